"""One connection to one LSL stream, with a timeout on every wait."""

import contextlib

import numpy as np
import pylsl
from pylsl.util import LostError
from pylsl.util import TimeoutError as LslTimeoutError

from streambci.io.description import Description
from streambci.io.lsl import now
from streambci.io.timeline import JUMP_S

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
        self._least_age_s = np.inf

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
        """Whatever has arrived, after waiting up to `timeout_s` for `at_least` samples."""
        try:
            if now() > self._corrected_at + 2:
                self._corrected_at = now()
                with contextlib.suppress(LslTimeoutError):
                    self._correction_s = self._inlet.time_correction(0.0)
            values, stamps = self._inlet.pull_chunk(timeout_s, _MOST_SAMPLES, min_samples=min(at_least, _MOST_SAMPLES))
        except LostError:
            raise StreamLost from None
        if len(stamps) and self.about.is_signal:
            self._follow_clock(stamps)
        return values, stamps

    def pull_texts(self) -> tuple[list[list[str]], np.ndarray]:
        """Markers that have arrived, as text whatever their format."""
        values, stamps = self.pull(0.0)
        rows = [[v.decode(errors="replace") if isinstance(v, bytes) else f"{v:.10g}" for v in row] for row in values]
        return rows, stamps

    def lateness_s(self, stamps: np.ndarray | float) -> np.ndarray | float:
        """How much older than this stream's freshest samples these are now."""
        return now() - stamps - self.offset_s - max(0.0, self._least_age_s)

    def close(self) -> None:
        self._inlet.close_stream()

    def _follow_clock(self, stamps: np.ndarray) -> None:
        last = float(stamps[-1])
        age_s = now() - last - self.offset_s
        if self._last_stamp is None:
            foreign = abs(age_s) > _FOREIGN_CLOCK_S
        else:
            # Old samples after a step forward are a backlog, not a new clock.
            moved_s = last - self._last_stamp - len(stamps) / (self.about.rate_hz * self.about.speed)
            foreign = (moved_s < -JUMP_S and age_s > JUMP_S and self._stepped_back(stamps)) or (
                moved_s > JUMP_S and age_s < -JUMP_S
            )
        if foreign and np.isfinite(age_s):
            self.shift_s += age_s
            age_s = 0.0
        self._last_stamp = last
        self._least_age_s = min(self._least_age_s, age_s)

    def _stepped_back(self, stamps: np.ndarray) -> bool:
        return bool(np.diff(stamps, prepend=self._last_stamp or 0.0).min() < -JUMP_S)
