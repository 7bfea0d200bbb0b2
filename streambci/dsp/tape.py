"""The latest samples in one piece, so that overlapping windows are views and not copies."""

import numpy as np
from numpy.typing import DTypeLike


class Tape:
    """Holds the latest block and the `keep` samples before it, laid out by channel. It starts as silence."""

    def __init__(self, n_channels: int, keep: int, dtype: DTypeLike = float) -> None:
        self._values = np.zeros((n_channels, 2 * keep), dtype)
        self._keep = self._end = keep

    def write(self, block: np.ndarray) -> None:
        """Take in (samples, channels). Views from before are then no longer valid."""
        values, keep, count = self._values, self._keep, len(block)
        if self._end + count > values.shape[1]:
            if keep + count > values.shape[1]:
                self._values = np.zeros((len(values), 2 * keep + count), values.dtype)
            self._values[:, :keep], self._end = values[:, self._end - keep : self._end], keep
        self._values[:, self._end : self._end + count] = block.T
        self._end += count

    def last(self, length: int, ago: int = 0) -> np.ndarray:
        """(channels, length), ending `ago` samples before the latest."""
        return self._values[:, self._end - ago - length : self._end - ago]

    def windows(self, length: int, ago: range) -> np.ndarray:
        """A `last` for each of `ago`, which counts down: (windows, channels, length)."""
        values, size = self._values, self._values.itemsize
        offset, strides = (self._end - ago[0] - length) * size, (-ago.step * size, *values.strides)
        return np.ndarray((len(ago), len(values), length), values.dtype, values, offset, strides)
