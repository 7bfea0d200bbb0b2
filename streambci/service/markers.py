"""Recording marker streams, which may come and go while the signal runs."""

import dataclasses
import logging
import math
import threading
from collections.abc import Sequence

from streambci.errors import StreambciError, listing, plain
from streambci.net import lsl
from streambci.net.inlet import Inlet, StreamLost
from streambci.net.liblsl import pylsl
from streambci.service.recorder import Recorder

log = logging.getLogger("streambci")

_RETRY_S = 2.0
_FOREIGN_CLOCK_S = 600.0  # markers may be back-dated or held up, but not by this much


class MarkerTaps:
    """Copies every stream with one of `names` into a recording, from a thread of its own."""

    def __init__(
        self, recorder: Recorder, names: Sequence[str], found: Sequence[pylsl.StreamInfo], *, required: Sequence[str]
    ) -> None:
        self._recorder, self._names, self._required = recorder, names, required
        self._taps: dict[Inlet, int] = {}
        self._tried: dict[str, float] = {}  # by uid, when to try again
        self._signal_shift_s = 0.0
        self.seen: set[str] = set()
        self._attach(found)  # before the signal is opened, so that no early cue is missed
        self._closing = threading.Event()
        self._thread = threading.Thread(target=self._work, name="markers", daemon=True)
        self._thread.start()

    def follow(self, signal_shift_s: float) -> None:
        """The signal's stamps are this far off the LSL clock."""
        self._signal_shift_s = signal_shift_s

    def close(self) -> None:
        self._closing.set()
        self._thread.join(10)
        if missing := [name for name in self._required if name not in self.seen]:
            log.warning("The marker stream %s never appeared, so it was not recorded.", listing(missing))

    def _attach(self, found: Sequence[pylsl.StreamInfo]) -> None:
        present = {info.uid() for info in found} | {inlet.uid for inlet in self._taps}
        self._tried = {uid: when for uid, when in self._tried.items() if uid in present and when > lsl.now()}
        for info in found:
            if info.name() in self._names and info.uid() not in self._tried:
                self._tried[info.uid()] = math.inf
                try:
                    inlet = Inlet(info, lossless=True).open()
                except StreambciError as error:
                    log.warning("Not recording '%s'. %s", plain(info.name()), error)
                    continue
                except StreamLost:
                    self._tried[info.uid()] = lsl.now() + _RETRY_S
                    continue
                about = inlet.about
                xml = inlet.xml if about.format == "string" else dataclasses.replace(about, format="string").to_xml()
                self._taps[inlet] = self._recorder.add_stream(xml)
                self.seen.add(about.name)
                log.info("Recording the markers of '%s'.", plain(about.name))

    def _align(self, inlet: Inlet, stamp: float) -> None:
        """Markers on another clock than LSL's take the signal's shift if it fits them, else go by arrival."""
        if _FOREIGN_CLOCK_S < abs(age_s := lsl.now() - stamp - inlet.clock.offset_s) < math.inf:
            shift_s = inlet.clock.shift_s + age_s
            inlet.clock.shift_s = (
                self._signal_shift_s if abs(shift_s - self._signal_shift_s) < _FOREIGN_CLOCK_S else shift_s
            )
            log.warning("The stamps of '%s' are not on the LSL clock. They are aligned.", plain(inlet.about.name))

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
                    self._tried[inlet.uid] = lsl.now() + _RETRY_S
                    log.info("The markers of '%s' have ended.", plain(inlet.about.name))
                    continue
                if rows:
                    self._align(inlet, float(stamps[-1]))
                    self._recorder.clock(number, inlet.clock.offset_s)
                    self._recorder.samples(number, rows, stamps.copy())
            self._attach([] if last else resolver.results())
