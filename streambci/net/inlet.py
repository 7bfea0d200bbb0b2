"""One connection to one LSL stream, with a timeout on every wait."""

import contextlib
from typing import Any

import numpy as np

from streambci.eeg.description import Description
from streambci.eeg.timeline import JUMP_S
from streambci.net.liblsl import LostError, LslTimeoutError, pylsl
from streambci.net.lsl import now

_CONNECT_S = 3.0
_MOST_SAMPLES = 1024
_FOREIGN_CLOCK_S = 2.0


class StreamLost(Exception):
    """The source is gone, or does not answer."""


class Inlet:
    """Gives raw samples with their original stamps. It never reconnects: a returning source needs checking.

    `offset_s` takes a stamp to the local LSL clock. Beside LSL's own correction it holds `shift_s`,
    for a signal stamped by another clock than LSL's, such as Unix time.
    """

    def __init__(self, info: pylsl.StreamInfo) -> None:
        self.uid = info.uid()
        self._inlet = pylsl.StreamInlet(info, recover=False, as_numpy=True)
        try:
            full = self._inlet.info(_CONNECT_S)
        except (LostError, LslTimeoutError):
            raise StreamLost from None
        self.xml: str = full.as_xml()
        self.about = Description.parse(self.xml)
        self.shift_s = self._correction_s = self._corrected_at = 0.0
        self._last_stamp: float | None = None
        self._age_s = self._least_age_s = np.inf
        self._period_s = 1 / ((self.about.rate_hz or np.inf) * self.about.speed)
        self._jump_s = JUMP_S + self._period_s
        self._after_jump: tuple[np.ndarray, np.ndarray] | None = None

    @property
    def offset_s(self) -> float:
        return self._correction_s + self.shift_s

    def open(self) -> "Inlet":
        """Start receiving. The clock is measured first, so that no samples queue up meanwhile."""
        try:
            self._correction_s = self._inlet.time_correction(_CONNECT_S)
            self._inlet.open_stream(_CONNECT_S)
        except (LostError, LslTimeoutError):
            raise StreamLost from None
        return self

    def pull(self, timeout_s: float, at_least: int = 1) -> tuple[np.ndarray, np.ndarray]:
        """What had arrived, or `at_least` samples as soon as they have, or fewer after `timeout_s`."""
        if held := self._after_jump:
            self._after_jump = None
            return self._follow_clock(*held)
        try:
            if now() > self._corrected_at + 2:
                self._corrected_at = now()
                with contextlib.suppress(LslTimeoutError):
                    self._correction_s = self._inlet.time_correction(0.0)
            count = min(max(at_least, self._inlet.samples_available()), _MOST_SAMPLES)
            values, stamps = self._inlet.pull_chunk(timeout_s, count)
        except LostError:
            raise StreamLost from None
        return self._follow_clock(values, stamps) if len(stamps) and self.about.is_signal else (values, stamps)

    def pull_texts(self) -> tuple[list[list[str]], np.ndarray]:
        """Markers that have arrived, as text whatever their format."""
        values, stamps = self.pull(0.0, _MOST_SAMPLES)
        rows = [[v.decode(errors="replace") if isinstance(v, bytes) else f"{v:.10g}" for v in row] for row in values]
        return rows, stamps

    def lateness_s(self, stamps: Any) -> Any:
        """How much older than this stream's freshest samples one stamp, or each of an array, is now."""
        return now() - stamps - self.offset_s - max(0.0, self._least_age_s)

    def close(self) -> None:
        self._inlet.close_stream()

    def _follow_clock(self, values: np.ndarray, stamps: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Adjust `shift_s` to a jump. A chunk is cut before one, so that one offset serves all of it."""
        surplus_s = float(stamps[-1] - stamps[0]) - len(stamps) * self._period_s
        if abs(surplus_s) > JUMP_S / 2 and (jumps := np.abs(np.diff(stamps)) > self._jump_s).any():
            at = jumps.argmax() + 1
            self._after_jump, values, stamps = (values[at:], stamps[at:]), values[:at], stamps[:at]
        age_s = now() - float(stamps[-1]) - self.offset_s
        if self._last_stamp is None:
            # A source that sends faster than real time starts with a long chunk, which begins about now.
            age_s += max(0.0, float(stamps[-1] - stamps[0]) - JUMP_S) if abs(age_s) > _FOREIGN_CLOCK_S else 0.0
            foreign = abs(age_s) > _FOREIGN_CLOCK_S
        elif stamps[0] < self._last_stamp - self._jump_s:
            foreign = age_s > JUMP_S
        else:
            # After a step forward, old samples are a backlog; only a leap into the future is a new clock.
            foreign = stamps[0] > self._last_stamp + self._jump_s and age_s < -JUMP_S < self._age_s
        if foreign and np.isfinite(age_s):
            self.shift_s += age_s
            age_s = 0.0
        self._last_stamp, self._age_s = float(stamps[-1]), age_s
        self._least_age_s = min(self._least_age_s, age_s)
        return values, stamps
