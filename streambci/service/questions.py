"""Markers that ask a question in the profile `paced`."""

import contextlib
import logging
import time
from collections.abc import Callable, Sequence

from streambci.control.arming import Lookout
from streambci.eeg import cues, markers
from streambci.errors import StreambciError, plain
from streambci.model import Model
from streambci.net import lsl
from streambci.net.inlet import Inlet, StreamLost, outline, texts
from streambci.net.liblsl import pylsl
from streambci.service.helper import Helper

log = logging.getLogger("streambci")

ASK = "ask"
_POLL_S = 0.02
_SEARCH_EVERY = 10


class MarkerQuestions:
    """Hears the `chosen` marker streams, and those that belong to the signal by name.

    The marker `ask` asks, and so does each of the model's cues, whose class is not looked at. `ask` gets the
    earliest time at which the marker was sent, on the monotonic clock, and may refuse it.
    """

    def __init__(
        self, chosen: Sequence[str], current: Callable[[], tuple[Model, str | None]], ask: Callable[[float], None]
    ) -> None:
        self._chosen = markers.names(chosen)
        self._current, self._ask = current, ask
        self._inlets: dict[str, Inlet | None] = {}  # by uid; None for one that cannot be read
        helper = Helper("questions", self._work)
        self.start, self.check, self.close, self._closing = helper.start, helper.check, helper.close, helper.closing

    def _work(self) -> None:
        resolver, turn, lookout = pylsl.ContinuousResolver(), 0, Lookout(time.monotonic())
        while not self._closing.wait(_POLL_S):
            model, signal_name = self._current()
            if signal_name and (turn := turn + 1) % _SEARCH_EVERY == 1:
                self._attach(resolver.results(), signal_name)
            looked_at = time.monotonic()
            for uid, inlet in list(self._inlets.items()):
                try:
                    heard = [
                        text
                        for values, _ in (inlet.pending() if inlet else ())
                        for row in texts(values)
                        for text in row
                    ]
                except StreamLost:
                    del self._inlets[uid]
                    continue
                if heard and _asks(model, heard):
                    try:
                        self._ask(lookout.given(time.monotonic()))
                    except StreambciError as refusal:
                        log.warning("Ignored a marker. %s", refusal)
            lookout.clear(time.monotonic(), looked_at)
        for inlet in filter(None, self._inlets.values()):
            inlet.close()

    def _attach(self, found: Sequence[pylsl.StreamInfo], signal_name: str) -> None:
        for info in found:
            about = outline(info)
            wanted = markers.is_wanted(about, signal_name, self._chosen, lsl.usual_markers(signal_name))
            if wanted and info.uid() not in self._inlets:
                try:
                    with contextlib.suppress(StreamLost):
                        self._inlets[info.uid()] = Inlet(info, lossless=True, markers=True).open()
                        log.info("Taking questions from the markers of '%s'.", plain(about.name))
                except StreambciError as error:
                    self._inlets[info.uid()] = None
                    log.warning("No questions from '%s'. %s", plain(about.name), error)


def _asks(model: Model, heard: Sequence[str]) -> bool:
    return not {cues.key(text) for text in (ASK, *model.manifest.events, *model.classes)}.isdisjoint(
        map(cues.key, heard)
    )
