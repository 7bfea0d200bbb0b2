"""Which windows of one signal are fit to act on and to learn from."""

import numpy as np

from streambci.dsp.quality import GOOD, OUTLIER, Limits, OutlierCheck, Quality, electrode_faults, first_fault


class Inspector:
    """Runs every check on a window. `step_s` is the time between two calls of `learn`."""

    def __init__(self, n_channels: int, rate_hz: float, limits: Limits, step_s: float, window_s: float) -> None:
        self._n_channels, self._rate_hz, self._limits = n_channels, rate_hz, limits
        self._outliers = OutlierCheck(step_s, window_s)

    def judge(self, raw: np.ndarray, covariance: np.ndarray) -> Quality:
        """From a window's raw (samples, channels), and its covariance in each band."""
        faults = electrode_faults(raw.T, self._rate_hz, self._limits)
        return first_fault(faults | self._outliers.faults(self._of_channels(covariance)))

    def learn(self, covariance: np.ndarray, quality: Quality) -> bool:
        """Take in one step. Returns whether the signal has changed for good, as when the cap was put back on."""
        if quality is GOOD:
            self._outliers.learn(self._of_channels(covariance))
        return quality.reason == OUTLIER and self._outliers.endure()

    def _of_channels(self, covariance: np.ndarray) -> np.ndarray:
        """All bands together, without the delayed copies."""
        n = self._n_channels
        return covariance[0, :n, :n] if len(covariance) == 1 else covariance[:, :n, :n].sum(axis=0)
