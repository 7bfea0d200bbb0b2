"""A single-band `riemann` model without delays or recentring, written with pyRiemann."""

import numpy as np
from pyriemann.geometry.base import invsqrtm, logm
from pyriemann.geometry.tangentspace import upper


class Decoder:
    """The reference is inverted once, and logistic regression is one product: no estimator checks its input."""

    def __init__(self, weights: str) -> None:
        with np.load(weights) as saved:
            self.sos, self.band_hz, self.rate_hz = saved["sos"], saved["band_hz"].tolist(), float(saved["rate_hz"])
            self.hop, self.window = int(saved["hop"]), int(saved["window"])
            self.classes = saved["classes"].tolist()
            self._whitener = invsqrtm(saved["reference"])
            self._shrinkage = float(saved["shrinkage"])
            self._coef, self._intercept = saved["coef"].astype(float), saved["intercept"].astype(float)

    def __call__(self, filtered: np.ndarray) -> np.ndarray:
        """Class probabilities of a (samples, channels) window."""
        n_channels = filtered.shape[1]
        scatter = filtered.T @ filtered
        scatter.flat[:: n_channels + 1] += 0.1 + self._shrinkage * scatter.trace() / n_channels
        whitened = self._whitener @ scatter @ self._whitener / (len(filtered) - 1)
        scores = self._coef @ upper(logm(whitened)) + self._intercept
        odds = np.exp(scores - scores.max())
        return odds / odds.sum()
