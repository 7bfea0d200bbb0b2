"""Recording marker streams, which may come and go while the signal runs."""

import dataclasses
import logging
import threading
from collections.abc import Sequence

import pylsl

from streambci.errors import StreambciError, plain
from streambci.io.inlet import Inlet, StreamLost
from streambci.service.recorder import Recorder

log = logging.getLogger("streambci")


class MarkerTaps:
    """Copies every stream with one of `names` into a recording, from a thread of its own."""

    def __init__(self, recorder: Recorder, names: Sequence[str], found: Sequence[pylsl.StreamInfo]) -> None:
        self._recorder, self._names = recorder, names
        self._taps: dict[Inlet, int] = {}
        self._tried: set[str] = set()
        self.seen: set[str] = set()
        self._attach(found)  # before the signal is opened, so that no early cue is missed
        self._closing = threading.Event()
        self._thread = threading.Thread(target=self._work, name="markers", daemon=True)
        self._thread.start()

    def close(self) -> None:
        self._closing.set()
        self._thread.join(10)

    def _attach(self, found: Sequence[pylsl.StreamInfo]) -> None:
        self._tried &= {info.uid() for info in found} | {inlet.uid for inlet in self._taps}
        for info in found:
            if info.name() in self._names and info.uid() not in self._tried:
                self._tried.add(info.uid())
                try:
                    inlet = Inlet(info).open()
                except (StreamLost, StreambciError):
                    continue
                about = inlet.about
                xml = inlet.xml if about.format == "string" else dataclasses.replace(about, format="string").to_xml()
                self._taps[inlet] = self._recorder.add_stream(xml)
                self.seen.add(about.name)
                log.info("Recording the markers of '%s'.", plain(about.name))

    def _work(self) -> None:
        resolver = pylsl.ContinuousResolver()
        last = False
        while not last:
            last = self._closing.wait(0.1)
            for inlet, number in list(self._taps.items()):
                try:
                    rows, stamps = inlet.pull_texts()
                except StreamLost:
                    del self._taps[inlet]
                    continue
                self._recorder.clock(number, inlet.offset_s)
                if rows:
                    self._recorder.samples(number, rows, stamps.copy())
            self._attach([] if last else resolver.results())
