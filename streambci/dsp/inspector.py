"""Which windows of one signal are fit to act on and to learn from."""

import math

import numpy as np

from streambci.dsp import spectrum
from streambci.dsp.history import History
from streambci.dsp.likeness import FAULTS, FOREIGN, NOISE, SWAPPED, Likeness, Suspicion
from streambci.dsp.quality import GOOD, OUTLIER, Limits, OutlierCheck, Quality, electrode_faults, first_fault
from streambci.dsp.signature import Signature

LOOPED = "looped"
_LASTING = (LOOPED, *FAULTS)
_DOUBT_S = 0.25  # `Likeness` is scaled for one look in this time
_SHORTEST_S = 0.7  # less signal than this says too little


class Inspector:
    """Runs every check. `step_s` is the time between two calls of `learn`.

    Those for loops and against the signature run once a step, and their verdict holds in between.
    """

    def __init__(
        self, n_channels: int, rate_hz: float, limits: Limits, step_s: float, window_s: float, signature: Signature
    ) -> None:
        self._n_channels, self._rate_hz, self._limits, self._step_s = n_channels, rate_hz, limits, step_s
        self._outliers = OutlierCheck(step_s, window_s)
        self._history = History(n_channels, rate_hz)
        self._likeness = Likeness(signature) if signature else None
        self._suspicion = Suspicion(n_channels)
        self._unbroken = self._unseen = 0  # samples since the last restart, and since the last look
        self._due = False
        # A verdict stays until the samples behind it have left the window.
        beyond_s = [window_s + step_s] + [window_s - spectrum.SPAN_S] * len(FAULTS)
        self._hold = np.array([[max(1, math.ceil(seconds / step_s))] for seconds in beyond_s])
        self._held = np.zeros((len(_LASTING), n_channels), int)  # steps to go
        self._lasting: dict[str, np.ndarray] = {}

    def restart(self) -> None:
        """After a gap. What was found stands, since a gap mends nothing."""
        self._unbroken = 0

    def watch(self, block: np.ndarray, *, step: bool) -> None:
        """Take in one hop of raw (samples, channels). `step` says that `learn` will follow its window."""
        self._history.write(block)
        self._unbroken += len(block)
        self._unseen += len(block)
        self._due = step

    def judge(self, raw: np.ndarray, covariance: np.ndarray) -> Quality:
        """From the latest window's raw (samples, channels), and its covariance in each band."""
        if self._due:
            self._look()
        faults = electrode_faults(raw.T, self._rate_hz, self._limits)
        if faults or self._lasting:
            faults = _explained({name: mask for name, mask in faults.items() if mask.any()} | self._lasting)
        return first_fault(faults or self._outliers.faults(self._of_channels(covariance)))

    def learn(self, covariance: np.ndarray, quality: Quality) -> bool:
        """Take in one step. Returns whether the signal has changed for good, as when the cap was put back on."""
        if quality is GOOD:
            self._outliers.learn(self._of_channels(covariance))
        return quality.reason == OUTLIER and self._outliers.endure()

    def _look(self) -> None:
        self._due = False
        looped = self._history.repeating()
        count = min(self._unbroken, round(spectrum.SPAN_S * self._rate_hz))
        if self._likeness and count >= _SHORTEST_S * self._rate_hz:
            found, correlation = spectrum.measure(self._history.last(count), self._rate_hz)
            doubts = self._likeness.doubts(found, correlation, looped | self._lasting.get(LOOPED, False))
            # The first look has a whole span of new signal behind it, and counts for that much.
            self._suspicion.add(doubts * (min(self._unseen, count) / self._rate_hz / _DOUBT_S))
            self._unseen = 0
        if self._lasting or looped.any() or self._suspicion.faulty.any():
            self._held = np.where(np.vstack((looped, self._suspicion.faulty)), self._hold, self._held - 1).clip(0)
            self._lasting = {name: row > 0 for name, row in zip(_LASTING, self._held, strict=True) if row.any()}

    def _of_channels(self, covariance: np.ndarray) -> np.ndarray:
        """All bands together, without the delayed copies."""
        n = self._n_channels
        return covariance[0, :n, :n] if len(covariance) == 1 else covariance[:, :n, :n].sum(axis=0)


def _explained(faults: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
    """Bad channels disturb the pattern of the whole cap, which is no fault of the others."""
    own = {name: mask for name, mask in faults.items() if name not in (SWAPPED, FOREIGN)}
    if len(own) > 1 and len(own.get(NOISE, ())) <= 4:  # so few have no other neighbour to be judged by
        own.pop(NOISE, None)
    # One lead of a swapped pair may fit its new place so badly that it is noise as well.
    if SWAPPED in faults and (not own or (set(own) == {NOISE} and (faults[SWAPPED] & own[NOISE]).any())):
        return own | {SWAPPED: faults[SWAPPED]}
    return own or faults
