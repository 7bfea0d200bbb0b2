"""The idle classifier: each movement against the others and against rest, whatever the decoder.

A decoder only ever chooses among its classes. This is what lets a command rule say "none of them".
"""

from collections.abc import Sequence

import numpy as np

from streambci.decoders.base import Bands, Weights
from streambci.decoders.linear import lda, row_products

ONSET_S = 1.0  # after a cue, windows count as its movement from here on
_RIDGE = 0.75  # rest is varied and windows overlap, so it takes far more than a decoder does
_MOST_BANDS = 4
_LEAST_ROWS = 8


def is_rest(label: str) -> bool:
    return label.casefold() == "rest"


def commands(classes: Sequence[str]) -> list[int]:
    """The classes that can be commands."""
    return [index for index, name in enumerate(classes) if not is_rest(name)]


def columns(bands: Bands, n_features: int) -> slice:
    """Which tangent features it reads: of many bands, only the one nearest to 8-30 Hz."""
    if len(bands) <= _MOST_BANDS:
        return slice(0, n_features)
    band, size = (
        min(range(len(bands)), key=lambda i: abs(bands[i][0] - 8) + abs(bands[i][1] - 30)),
        n_features // len(bands),
    )
    return slice(band * size, (band + 1) * size)


def fit(features: np.ndarray, labels: np.ndarray, n_commands: int, read: slice) -> Weights:
    """The label `n_commands` is rest. A class with hardly any rows scores zero, as an average window does."""
    present = np.flatnonzero(np.bincount(labels, minlength=n_commands + 1) >= _LEAST_ROWS)
    coef, intercept = np.zeros((n_commands + 1, features.shape[1]), np.float32), np.zeros(n_commands + 1, np.float32)
    if len(present) > 1:
        rows = np.isin(labels, present)
        spread = float(np.sqrt(features.var(axis=0).mean())) or 1.0
        weights = lda(features[rows] / spread, np.searchsorted(present, labels[rows]), len(present), _RIDGE)
        coef[present], intercept[present] = weights["coef"] / spread, weights["intercept"]
    step = np.abs(coef).max(axis=1, keepdims=True, initial=1e-9) / 127
    return {
        "coef": np.round(coef / step).astype(np.int8),
        "step": step,
        "intercept": intercept,
        "first": np.array([read.start], np.int32),
    }


def logits(weights: Weights, tangents: np.ndarray) -> np.ndarray:
    """(windows, commands + 1), rest last."""
    first = int(weights["first"][0])
    read = tangents[:, first : first + weights["coef"].shape[1]]
    return row_products(read, weights["coef"]) * weights["step"].T + weights["intercept"]


def margins(head: np.ndarray, probabilities: np.ndarray, mix: np.ndarray) -> np.ndarray:
    """(windows, commands): how far each leads the best of the others and rest.

    `mix` turns the idle classifier's logits and the decoder's log probabilities into one score for each.
    """
    scores = row_products(np.concatenate((head, np.log(probabilities + 1e-12)), axis=1), mix.T)
    ordered = scores.copy()
    ordered.sort()
    best, second = ordered[:, -1:], ordered[:, -2:-1]
    return (scores - np.where(scores == best, second, best))[:, :-1]
