"""Steady timestamps for samples that arrive in bursts."""

from collections import deque

import numpy as np

_MEMORY_S = 2.0  # longer than any burst
_SLEW = 0.02  # how far the pace of the stamps may differ from the declared rate
_LEAD_S = 0.02  # how far a stamp may lie ahead of its sample's arrival
_SLIP_S = 0.1  # a loss that would put samples this far into the future never happened
_STEP_S = 0.25  # when even the quickest samples are this late, some were lost uncounted


class Clock:
    """A sample can arrive late but never early, so the stamps follow the quickest arrivals at the board's own pace.

    Samples that were held up keep their true, old stamps, and lost ones leave a hole of their length.
    `cycle` is the number of samples after which the board's counter repeats.
    """

    def __init__(self, rate_hz: float, cycle: int | None = None) -> None:
        self._period_s, self._cycle = 1 / rate_hz, cycle
        self._starts: deque[tuple[float, float]] = deque()  # recent arrivals, and when each says that sample 0 was
        self._position = 0  # of the last sample, lost ones included
        self._stamp: float | None = None
        self._lead_in_s = 0.0  # when stamping began, or a silence ended
        self.lost = 0

    def stamp(self, lost: np.ndarray, arrival_s: float) -> np.ndarray:
        """Stamps for a chunk that has just arrived, given the samples lost before each of its own."""
        if self._stamp is None:
            self._stamp = arrival_s - (len(lost) + lost.sum()) * self._period_s
        places = np.cumsum(self._checked(lost, arrival_s - self._stamp) + 1)
        count = int(places[-1])
        self._position += count
        self.lost += count - len(lost)

        if not self._starts or arrival_s > self._starts[-1][0] + _MEMORY_S / 2:
            self._lead_in_s = arrival_s
        self._starts.append((arrival_s, arrival_s - self._position * self._period_s))
        while self._starts[0][0] < arrival_s - _MEMORY_S:
            self._starts.popleft()
        span_s = count * self._period_s
        late_s = min(start for _, start in self._starts) + self._position * self._period_s - self._stamp - span_s
        # Just after a silence, late samples may be a backlog that is still draining.
        if late_s > _STEP_S and arrival_s > self._lead_in_s + _MEMORY_S:
            self._stamp += late_s
            self.lost += round(late_s / self._period_s)
            late_s = 0.0
        span_s += min(max(late_s, -_SLEW * span_s), _SLEW * span_s)
        span_s = max(min(span_s, arrival_s + _LEAD_S - self._stamp), 1e-6 * count)
        stamps = self._stamp + span_s * places / count
        self._stamp = float(stamps[-1])
        return stamps

    def _checked(self, lost: np.ndarray, elapsed_s: float) -> np.ndarray:
        """The counter's losses, held against the time that has passed."""
        if not lost.any():
            return lost
        spare_s = elapsed_s - (len(lost) + lost.sum()) * self._period_s
        if spare_s < -_SLIP_S:
            return np.zeros_like(lost)
        if self._cycle:
            lost = lost.copy()
            lost[lost.argmax()] += self._cycle * int((spare_s + _SLIP_S) / (self._cycle * self._period_s))
        return lost
