"""Causal Butterworth band-pass filters, all bands in one matrix product."""

from collections.abc import Sequence

import numpy as np

# The product costs the square of a block's length, so a longer hop is cut into blocks.
_LONGEST_BLOCK = 160


def design(bands: Sequence[tuple[float, float]], order: int, rate_hz: float) -> np.ndarray:
    """Second-order sections, (bands, order, 6). Stored models depend on them.

    They are the filters of `scipy.signal.butter`, which takes longer to import than a training takes to filter.
    """
    sos = np.zeros((len(bands), order, 6))
    prototype = -np.exp(1j * np.pi * np.arange(order - 1, -1, -2) / (2 * order))  # one of each conjugate pair
    for sections, (low, high) in zip(sos, np.tan(np.pi * np.array(bands) / rate_hz), strict=True):
        half = prototype * (high - low) / 2
        root = np.sqrt(half**2 - low * high)
        pairs = [(pole, pole.conjugate()) for pole in np.r_[(half + root)[: order // 2], (half - root)[: order // 2]]]
        pairs += [(half[-1] + root[-1], half[-1] - root[-1])] * (order % 2)
        for section, (p, q) in zip(sections, pairs, strict=True):  # the bilinear transform of s / (s - p)(s - q)
            denominator = np.real([(1 - p) * (1 - q), 2 * (p * q - 1), (1 + p) * (1 + q)])
            section[:] = np.r_[high - low, 0, low - high, denominator] / denominator[0]
    return sos


def is_stable(sos: np.ndarray) -> bool:
    """Whether every section is normalised and has its poles inside the unit circle."""
    a0, a1, a2 = sos[..., 3], sos[..., 4], sos[..., 5]
    return bool(np.all((a0 == 1) & (np.abs(a2) < 1) & (np.abs(a1) < 1 + a2)))


class FilterBank:
    """Equals `scipy.signal.sosfilt` on each band, started in the first sample's steady state.

    A band-pass filter passes no constant, so that steady state amounts to subtracting the first
    sample. Without it an electrode's offset would ring for seconds. Of its output, only every `thinning`-th sample
    is computed, which must divide the hop.
    """

    def __init__(self, sos: np.ndarray, n_channels: int, hop: int, thinning: int = 1) -> None:
        lengths = range(thinning, max(thinning, min(hop, _LONGEST_BLOCK)) + 1, thinning)
        self._block = max(length for length in lengths if hop % length == 0)
        step, n_states = _step_matrix(sos, self._block), 2 * sos.shape[1]
        self._step = np.concatenate((step[:, n_states + thinning - 1 :: thinning], step[:, :n_states]), axis=1)
        self._state = np.zeros((len(sos), n_states, n_channels))
        self._offset: np.ndarray | None = None

    def restart(self) -> None:
        self._state = np.zeros_like(self._state)
        self._offset = None

    def process(self, samples: np.ndarray) -> np.ndarray:
        """Whole hops of (samples, channels) in, (bands, samples, channels) out."""
        (n_bands, n_states, n_channels), count = self._state.shape, len(samples) // self._block
        if self._offset is None:
            self._offset = samples[0].astype(float)
        # Each block's rows are the output before it, its state and its input, so that one product leads to the next.
        inputs = self._step.shape[1]
        state = inputs - n_states
        rows = np.empty((count + 1, n_bands, inputs + self._block, n_channels))
        rows[0, :, state:inputs] = self._state
        rows[:count, :, inputs:] = (samples - self._offset).reshape(count, 1, self._block, n_channels)
        for before, after in zip(rows[:count, :, state:], rows[1:, :, :inputs], strict=False):
            np.matmul(self._step, before, after)
        self._state = rows[count, :, state:inputs]
        return rows[1:, :, :state].swapaxes(0, 1).reshape(n_bands, -1, n_channels)


def _step_matrix(sos: np.ndarray, length: int) -> np.ndarray:
    """The linear map from [state; input] to [next state; output], for each band.

    It is found by running the transposed direct form II recursion on the identity matrix.
    """
    n_bands, n_sections, _ = sos.shape
    step = np.tile(np.eye(2 * n_sections + length), (n_bands, 1, 1))
    for row in range(2 * n_sections, 2 * n_sections + length):
        for section in range(n_sections):
            b0, b1, b2, _, a1, a2 = sos[:, section].T[:, :, None]
            x = step[:, row]
            y = b0 * x + step[:, 2 * section]
            step[:, 2 * section] = b1 * x - a1 * y + step[:, 2 * section + 1]
            step[:, 2 * section + 1] = b2 * x - a2 * y
            step[:, row] = y
    return step
