"""What a model knows of its person's EEG, channel by channel."""

import numpy as np

Signature = dict[str, np.ndarray]


def from_reference(reference: np.ndarray, sos: np.ndarray, rate_hz: float, n_channels: int) -> Signature:
    """As much as a model that stores no signature can tell."""
    return {}
