"""Covariances of a sliding window, updated hop by hop."""

import numpy as np

# Added to the diagonal of X'X, in square microvolts, as in Hersche et al. (2020).
_FLOOR_UV2 = 0.1


class SlidingSum:
    """The sum of the last `length` arrays, at a constant cost for each, and without subtracting.

    Subtracting an old term would keep an artifact's rounding error for ever. Instead the terms of
    the lap before are turned into suffix sums, and those of this lap into one prefix sum.
    """

    def __init__(self, length: int, *shape: int) -> None:
        self._terms = np.zeros((length, *shape))
        self._prefix = np.zeros(shape)
        self._at = 0

    def push(self, term: np.ndarray) -> np.ndarray:
        self._terms[self._at] = term
        self._prefix += term
        self._at += 1
        if self._at < len(self._terms):
            return self._prefix + self._terms[self._at]
        for index in range(len(self._terms) - 2, 0, -1):
            self._terms[index] += self._terms[index + 1]
        total, self._prefix, self._at = self._prefix, np.zeros_like(self._prefix), 0
        return total


class SlidingCovariance:
    """(X'X + 0.1 I) / (n - 1) for each band, plus `shrinkage` times its mean variance on the diagonal.

    With `delays`, X holds the channels and then a delayed copy of them for each delay, so that the
    matrix also describes the spectrum inside the band.
    """

    def __init__(
        self, n_bands: int, n_channels: int, hop: int, hops: int, delays: tuple[int, ...], shrinkage: float
    ) -> None:
        self._size = n_channels * (1 + len(delays))
        self._sum = SlidingSum(hops, n_bands, self._size, self._size)
        self._scale = 1 / (hop * hops - 1)
        self._delays = delays
        self._past = np.zeros((n_bands, max(delays, default=0), n_channels))
        self._shrinkage = shrinkage

    def restart(self) -> None:
        """Forget the delayed samples. The sums need no clearing: a full window replaces them."""
        self._past = np.zeros_like(self._past)

    def push(self, block: np.ndarray) -> np.ndarray:
        """One hop, (bands, hop, channels), in; (bands, size, size) out. Valid once a window is full."""
        if self._delays:
            hop, reach = block.shape[1], self._past.shape[1]
            joined = np.concatenate((self._past, block), axis=1)
            self._past = joined[:, hop:]
            copies = [joined[:, reach - delay : reach - delay + hop] for delay in self._delays]
            block = np.concatenate((block, *copies), axis=2)
        covariances = self._sum.push((block.mT * self._scale) @ block)
        diagonal = covariances.reshape(len(block), -1)[:, :: self._size + 1]
        ridge = diagonal.sum(axis=1, keepdims=True) * (self._shrinkage / self._size)
        diagonal += ridge + _FLOOR_UV2 * self._scale
        return covariances
