"""A calibration whose cues are shown by a page, and stamped with the time at which it painted them."""

import itertools
import threading
from collections import deque
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from streambci.console.jobs import Job
from streambci.io import cues, lsl
from streambci.service.calibration import Calibration
from streambci.service.protocol import DONE, Design
from streambci.service.settings import Settings

_PAINT_WITHIN_S = 1.0
_numbers = itertools.count(1)  # across sessions, so that a late report never fits a later session's marker


@dataclass(frozen=True)
class _Marker:
    number: int
    text: str
    issued: float


class CueSession:
    """Markers wait until a page reports painting them. If none does, the session pauses and the trial is rejected."""

    def __init__(self, settings: Settings, design: Design, out: Path, *, force: bool) -> None:
        self.calibration = Calibration(settings, design, out, force=force, display=self._issue)
        # Shorter than a trial, which must still be under way to be rejected.
        self._patience_s = min(_PAINT_WITHIN_S, 0.7 * (design.cue_s + design.imagery_s))
        self._waiting: deque[_Marker] = deque()
        self._latest = 0
        self._last_stamp = 0.0
        self._unseen = self._held = False
        self._lock = threading.Lock()
        self.job = Job("calibration", self.calibration.run)

    def snapshot(self) -> dict[str, Any]:
        """`marker` is the number to report once this state is on the screen."""
        while True:
            marker, state = self._latest, self.calibration.snapshot()
            if marker == self._latest:
                break
        running, path = self.job.running, self.calibration.recorder.path
        return state | {
            "marker": marker,
            "unseen": self._unseen,
            "running": running,
            "error": self.job.error,
            "name": path.name,
            "saved": not running and bool(marker),
        }

    def painted(self, number: int, stamp: float) -> None:
        self._release(number, min(stamp, lsl.now()))

    def pause(self) -> None:
        """Holds until `resume`, even if it comes during the signal check or while the signal is lost."""
        self._held = True
        self.calibration.pause()

    def resume(self) -> None:
        self._unseen = self._held = False
        self.calibration.resume()

    def tick(self) -> None:
        if self._held:
            self.calibration.pause()
        with self._lock:
            overdue = self._waiting and lsl.now() > self._waiting[0].issued + self._patience_s
        if overdue:
            self._unseen |= not self._held
            self.pause()
            self._release(self._latest, 0.0)

    def _issue(self, text: str) -> None:
        with self._lock:
            self._latest = next(_numbers)
            self._waiting.append(_Marker(self._latest, text, lsl.now()))
        if text == cues.PHASE + DONE:  # the file is about to close
            self._release(self._latest, 0.0)

    def _release(self, number: int, stamp: float) -> None:
        """Whatever a page claims, stamps stay in order and never precede the marker."""
        with self._lock:
            while self._waiting and self._waiting[0].number <= number:
                marker = self._waiting.popleft()
                self._last_stamp = max(stamp, marker.issued, self._last_stamp + 1e-6)
                self.calibration.mark(marker.text, self._last_stamp)
