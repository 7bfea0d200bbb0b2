"""The live signal: finding it, checking it, recording it, and finding it again."""

import dataclasses
import logging
import threading
from collections.abc import Callable, Sequence

import numpy as np

from streambci.eeg import timeline
from streambci.eeg.timeline import Gap
from streambci.errors import StreambciError, listing, plain
from streambci.net import lsl
from streambci.net.inlet import Inlet, StreamLost
from streambci.net.liblsl import pylsl
from streambci.service.intake import Intake
from streambci.service.markers import MarkerTaps
from streambci.service.recorder import Recorder
from streambci.service.settings import Settings

log = logging.getLogger("streambci")

_PULL_S = 0.02
_MUTE_S = 2.0  # then look whether another source has taken this one's place
_RATE_EVERY_S = 20.0
_FIND_S = 10.0


class Source:
    """Call `pull` in a loop. `check` may refuse a stream, before it is opened, by raising.

    With a recorder, every sample is recorded; so are the named marker streams, and with
    `own_markers` those that belong to the signal by name.
    """

    def __init__(
        self,
        settings: Settings,
        recorder: Recorder | None = None,
        check: Callable[[Intake], object] = lambda intake: None,
        *,
        own_markers: bool = True,
    ) -> None:
        lsl.configure(settings.lsl.scope, settings.lsl.peers)
        self._settings, self._recorder, self._check, self._own_markers = (
            settings,
            recorder,
            check,
            own_markers,
        )
        self._selector = settings.selector
        self.inlet: Inlet | None = None
        self.intake: Intake | None = None  # kept when the same kind of stream returns
        self.problem: str | None = None  # why there is no inlet
        self.heard_at = 0.0
        self.gaps = 0
        self._taps: MarkerTaps | None = None
        self._number = 0  # of the stream in the recording
        self._searched_at = self._rated_at = self._shift_s = 0.0
        self._said: set[str] = set()

    def connect(self) -> bool:
        """Search once. A stream that is ambiguous or refused raises the first time, and later is logged."""
        found = lsl.discover()
        try:
            info = self._selector.choose(self._prefer_known(found))
            if info:
                self._open(info, found)
            self._report(None if info else self._selector.not_found(found), logging.INFO)
        except StreamLost:
            pass
        except StreambciError as error:
            if self.intake is None:
                raise
            self._report(str(error), logging.ERROR)
        return self.inlet is not None

    def require(self, stop: threading.Event) -> None:
        """Connect, or give up after a while."""
        deadline = lsl.now() + _FIND_S
        while not self.connect():
            if lsl.now() > deadline or stop.is_set():
                raise StreambciError(self.problem or f"{self._selector} does not answer. Check the firewall.")

    def pull(self, at_least: int = 1) -> tuple[np.ndarray, list[Gap]]:
        """Wait briefly; return the stamps of the samples that came, and any new gaps. Raises `StreamLost`."""
        inlet, intake = self.inlet, self.intake
        assert inlet and intake
        try:
            samples, stamps = inlet.pull(_PULL_S, at_least)
            if not len(stamps):
                self._check_not_replaced(inlet)
                return stamps, []
        except StreamLost:
            self.drop()
            raise
        self.heard_at = lsl.now()
        if self._recorder:
            self._recorder.clock(self._number, inlet.offset_s)
            self._recorder.samples(self._number, samples, stamps)
        surveyed = intake.survey
        gaps = intake.push(samples, stamps)
        for gap in gaps:
            self.skip(gap.sample, gap.sample)
        self.gaps += len(gaps)
        if intake.survey and intake.survey is not surveyed:
            self._say_once("unit", intake.survey.unit_note)
        if inlet.shift_s != self._shift_s:
            self._shift_s = inlet.shift_s
            if self._taps:
                self._taps.signal_shift_s = inlet.shift_s
            self._say_once("clock", "The stream's stamps are not on the LSL clock. They are aligned by arrival.")
        if self.heard_at > self._rated_at + _RATE_EVERY_S:
            self._check_rate(intake)
        return stamps, gaps

    def pump(self) -> None:
        """Connect or pull, for callers that only want the samples kept."""
        try:
            self.pull(1024) if self.inlet else self.connect()
        except StreamLost:
            log.warning("The stream is gone. Waiting for it to return.")

    def skip(self, start: int, stop: int) -> None:
        """Keep windows from spanning or holding these samples."""
        assert self.intake
        self.intake.add_hole(start, stop)
        self.journal(event="gap", **{"from": start, "to": stop})

    def journal(self, **entry: object) -> None:
        if self._recorder:
            self._recorder.journal(stream=self._number, **entry)

    def drop(self) -> None:
        if self.inlet:
            self.inlet.close()
        self.inlet = None

    def close(self) -> None:
        self.drop()
        if self._taps:
            self._taps.close()
            if missing := [name for name in self._settings.markers if name not in self._taps.seen]:
                log.warning("The marker stream %s never appeared, so it was not recorded.", listing(missing))

    def _prefer_known(self, found: Sequence[pylsl.StreamInfo]) -> Sequence[pylsl.StreamInfo]:
        known = self.intake.about.source_id if self.intake else None
        return [info for info in found if known and info.source_id() == known] or found

    def _open(self, info: pylsl.StreamInfo, found: Sequence[pylsl.StreamInfo]) -> None:
        inlet = Inlet(info)
        about, before = inlet.about, self.intake
        if not about.is_signal:
            raise StreambciError(f"The stream {about} is not a regularly sampled signal. See `streambci streams`.")
        same = before and before.about.layout == about.layout
        intake = before if before and same else Intake(about, self._settings.hints)
        self._check(intake)
        if self._recorder and not self._taps:
            self._tap_markers(self._recorder, about.name, found)
        self.inlet, self.intake = inlet.open(), intake
        self._selector = dataclasses.replace(self._selector, name=about.name)
        self.heard_at = self._rated_at = lsl.now()
        self._said.clear()
        if same:
            self.skip(intake.settled, intake.end)
            intake.resume()
        elif self._recorder:
            self._number = self._recorder.add_stream(inlet.xml)
        log.info("Connected to '%s': %d channels at %g Hz.", plain(about.name), len(about.channels), about.rate_hz)

    def _tap_markers(self, recorder: Recorder, name: str, found: Sequence[pylsl.StreamInfo]) -> None:
        names = [
            *self._settings.markers,
            *([f"{name}-markers", lsl.cue_stream(name)] if self._own_markers else []),
        ]
        if names:
            self._taps = MarkerTaps(recorder, names, found)
            if not self._taps.seen:
                seen = listing(f"'{info.name()}'" for info in found if not info.nominal_srate())
                log.warning("No marker stream yet: looked for %s; saw %s. --markers names one.", listing(names), seen)

    def _check_not_replaced(self, inlet: Inlet) -> None:
        """A source that hangs never closes its connection."""
        if lsl.now() > max(self.heard_at, self._searched_at) + _MUTE_S:
            twins = [info for info in lsl.discover() if info.name() == inlet.about.name]
            self._searched_at = lsl.now()
            if twins and inlet.uid not in {info.uid() for info in twins}:
                raise StreamLost

    def _check_rate(self, intake: Intake) -> None:
        self._rated_at = lsl.now()
        about = intake.about
        stamps = intake.stamps.last(min(round(_RATE_EVERY_S * about.rate_hz), intake.end))
        steps = np.diff(stamps) * about.speed
        pauses = [Gap(0, step) for step in steps[np.abs(steps) > timeline.JUMP_S].tolist()]
        self._say_once("rate", timeline.measure(stamps, pauses, about.rate_hz, about.speed)[1])

    def _say_once(self, topic: str, note: str | None) -> None:
        if note and topic not in self._said:
            self._said.add(topic)
            log.warning(note)

    def _report(self, problem: str | None, level: int) -> None:
        # What else is on the network may change; say the same kind of problem once.
        if problem and problem[:40] != (self.problem or "")[:40]:
            log.log(level, "%s Waiting.", problem)
        self.problem = problem
