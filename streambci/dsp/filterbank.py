"""Causal Butterworth band-pass filters, all bands in one matrix product."""

from collections.abc import Sequence

import numpy as np

# The product costs the square of a block's length, so longer input is cut into blocks.
_BLOCK = 64


def design(bands: Sequence[tuple[float, float]], order: int, rate_hz: float) -> np.ndarray:
    """Second-order sections, (bands, order, 6). Models store these, so decoding never designs."""
    from scipy.signal import butter

    return np.stack([butter(order, band, "bandpass", fs=rate_hz, output="sos") for band in bands])


def is_stable(sos: np.ndarray) -> bool:
    """Whether every section is normalised and has its poles inside the unit circle."""
    a0, a1, a2 = sos[..., 3], sos[..., 4], sos[..., 5]
    return bool(np.all((a0 == 1) & (np.abs(a2) < 1) & (np.abs(a1) < 1 + a2)))


class FilterBank:
    """Equals `scipy.signal.sosfilt` on each band, started in the first sample's steady state.

    A band-pass filter passes no constant, so that steady state amounts to subtracting the first
    sample. Without it an electrode's offset would ring for seconds.
    """

    def __init__(self, sos: np.ndarray, n_channels: int) -> None:
        self._sos = sos
        self._steps: dict[int, np.ndarray] = {}
        self._state = np.zeros((len(sos), 2 * sos.shape[1], n_channels))
        self._offset: np.ndarray | None = None

    def restart(self) -> None:
        self._state = np.zeros_like(self._state)
        self._offset = None

    def process(self, samples: np.ndarray) -> np.ndarray:
        """(samples, channels) in, (bands, samples, channels) out."""
        n_bands, n_states, n_channels = self._state.shape
        if len(samples) > _BLOCK:
            blocks = range(0, len(samples), _BLOCK)
            return np.concatenate([self.process(samples[at : at + _BLOCK]) for at in blocks], axis=1)
        if self._offset is None and len(samples):
            self._offset = samples[0].astype(float)
        if len(samples) not in self._steps:
            self._steps[len(samples)] = _step_matrix(self._sos, len(samples))
        before = np.empty((n_bands, n_states + len(samples), n_channels))
        before[:, :n_states] = self._state
        if self._offset is not None:
            before[:, n_states:] = samples - self._offset
        after = self._steps[len(samples)] @ before
        self._state = after[:, :n_states]
        return after[:, n_states:]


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
