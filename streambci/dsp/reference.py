"""A reference as a model stores it."""

import numpy as np

from streambci.dsp import spd


def pack_reference(reference: np.ndarray) -> dict[str, np.ndarray]:
    """The reference's logarithm, with a byte for each entry off the diagonal.

    It is most of a small model's size, and recentring soon replaces it anyway.
    """
    logarithm = spd.exact_log(reference)
    rows, columns = np.triu_indices(reference.shape[-1], 1)
    upper = logarithm[:, rows, columns]
    step = (np.abs(upper).max(axis=1, keepdims=True, initial=1e-6) / 127).astype(np.float32)
    return {
        "reference.diagonal": np.diagonal(logarithm, axis1=1, axis2=2).astype(np.float16),
        "reference.upper": np.round(upper / step).astype(np.int8),
        "reference.step": step,
    }


def unpack_reference(arrays: dict[str, np.ndarray]) -> np.ndarray:
    diagonal = arrays["reference.diagonal"].astype(float)
    logarithm = diagonal[:, :, None] * np.eye(diagonal.shape[1])
    rows, columns = np.triu_indices(diagonal.shape[1], 1)
    upper = arrays["reference.upper"] * arrays["reference.step"]
    logarithm[:, rows, columns] = logarithm[:, columns, rows] = upper
    return spd.apply(logarithm, np.exp)
