"""The order and timing of a calibration. Pure, so that any display can show it."""

import math
import random
from collections import deque

from pydantic import BaseModel, ConfigDict, Field, field_validator

from streambci.eeg import cues

READY, FIXATION, CUE, IMAGERY, RELAX, PAUSED, DONE = (
    "ready",
    "fixation",
    "cue",
    "imagery",
    "relax",
    "paused",
    "done",
)


class Design(BaseModel):
    """A trial is fixation, cue, imagery, then a rest that varies by a fifth so that it cannot be timed."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)

    classes: tuple[str, ...] = ("left", "right", "rest")
    trials: int = Field(default=20, ge=1, le=1000)  # of each class
    fixation_s: float = Field(default=1.5, ge=0, le=60)
    cue_s: float = Field(default=0.5, ge=0, le=60)
    imagery_s: float = Field(default=4.0, ge=0.5, le=60)
    rest_s: float = Field(default=2.0, ge=0, le=600)
    seed: int | None = None

    @field_validator("classes")
    @classmethod
    def _usable(cls, classes: tuple[str, ...]) -> tuple[str, ...]:
        cues.check_classes(classes)
        return classes


class Protocol:
    """Each method takes the time and returns the markers to send."""

    def __init__(self, design: Design) -> None:
        self.design = design
        self._random = random.Random(design.seed)
        # Shuffled round by round, so that a session cut short is still balanced.
        rounds = (self._random.sample(design.classes, len(design.classes)) for _ in range(design.trials))
        self._to_do = deque(name for names in rounds for name in names)
        self.total = len(self._to_do)
        self.phase = READY
        self.ends_at = math.inf
        self._last: str | None = None  # the latest cue, while it can still be rejected

    @property
    def cue(self) -> str | None:
        """What to imagine now."""
        return self._last if self.phase in (CUE, IMAGERY) else None

    @property
    def completed(self) -> int:
        return self.total - len(self._to_do) - bool(self.cue)

    def start(self, now: float) -> list[str]:
        design = self.design
        return [cues.start_marker(design.classes, design.cue_s + design.imagery_s), *self._enter(RELAX, now)]

    def advance(self, now: float) -> list[str]:
        """At most one step, timed from now: after a hiccup, no phase is cut short."""
        if now < self.ends_at:
            return []
        following = {FIXATION: CUE, CUE: IMAGERY, IMAGERY: RELAX, RELAX: FIXATION if self._to_do else DONE}
        return self._enter(following[self.phase], now)

    def pause(self, now: float) -> list[str]:
        """A trial under way is rejected, and comes again later."""
        if self.phase in (READY, PAUSED, DONE):
            return []
        return (self._take_back() if self.cue else []) + self._enter(PAUSED, now)

    def resume(self, now: float) -> list[str]:
        return self._enter(RELAX, now) if self.phase == PAUSED else []

    def reject(self, now: float) -> list[str]:
        """Discard the trial under way, or else the last one. It comes again later."""
        if self._last is None or self.phase == DONE:
            return []
        under_way = self.cue
        return self._take_back() + (self._enter(RELAX, now) if under_way else [])

    def finish(self, now: float) -> list[str]:
        """End early."""
        return [] if self.phase in (READY, DONE) else (self._take_back() if self.cue else []) + self._enter(DONE, now)

    def _take_back(self) -> list[str]:
        assert self._last
        self._to_do.insert(self._random.randint(0, len(self._to_do)), self._last)
        self._last = None
        return [cues.REJECT]

    def _enter(self, phase: str, now: float) -> list[str]:
        design = self.design
        rest_s = design.rest_s * self._random.uniform(0.8, 1.2)
        lengths = {FIXATION: design.fixation_s, CUE: design.cue_s, IMAGERY: design.imagery_s, RELAX: rest_s}
        self.phase, self.ends_at = phase, now + lengths.get(phase, math.inf)
        if phase != CUE:
            return [cues.PHASE + phase]
        self._last = self._to_do.popleft()
        return [self._last]
