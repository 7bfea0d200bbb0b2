"""Multinomial logistic regression. It is scikit-learn's model, whose import takes longer than all of a refit."""

from collections import deque
from collections.abc import Callable

import numpy as np

_TOLERANCE = 0.02  # about the error of a coefficient, which is its slope over the ridge
_MOST_STEPS = 1000
_REMEMBERED_STEPS = 10


def regress(features: np.ndarray, labels: np.ndarray, weight: np.ndarray, c: float) -> tuple[np.ndarray, np.ndarray]:
    """Coefficients and intercepts, a row for each class, with the least c Σ weight x loss + |coefficients|² / 2."""
    targets, share = np.eye(labels.max() + 1)[:, labels], weight / weight.sum()
    # Two classes have one vector between them, which is their difference.
    ridge = (2 if len(targets) == 2 else 1) / (c * weight.sum())
    # The intercept as a feature of the others' size, so that one step length suits all.
    unit = float(np.sqrt(np.vecdot(features, features).mean() / features.shape[1] * 10)) or 1.0

    def cost(flat: np.ndarray) -> tuple[float, np.ndarray]:
        both = flat.reshape(len(targets), -1)
        coef = both[:, :-1]
        scores = np.array([features @ row for row in coef.astype(features.dtype)]) + both[:, -1:] * unit
        scores -= scores.max(axis=0)
        odds = np.exp(scores)
        total = odds.sum(axis=0)
        errors = (odds / total - targets) * share
        slopes = np.array([row @ features for row in errors.astype(features.dtype)]) + ridge * coef
        loss = share @ (np.log(total) - (scores * targets).sum(axis=0)) + ridge / 2 * np.vdot(coef, coef)
        return loss, np.column_stack((slopes, errors.sum(axis=1) * unit)).ravel()

    both = _descend(cost, np.zeros(len(targets) * (features.shape[1] + 1)), _TOLERANCE * min(ridge, 0.005))
    return both.reshape(len(targets), -1)[:, :-1], both.reshape(len(targets), -1)[:, -1] * unit


def _descend(cost: Callable[[np.ndarray], tuple[float, np.ndarray]], x: np.ndarray, tolerance: float) -> np.ndarray:
    """L-BFGS for a convex cost. It also ends where rounding hides any further gain."""
    past: deque[tuple[np.ndarray, np.ndarray, float]] = deque(maxlen=_REMEMBERED_STEPS)
    value, slope = cost(x)
    for _ in range(_MOST_STEPS):
        if np.abs(slope).max() <= tolerance:
            break
        step, parts = -slope, []
        for moved, turned, curvature in reversed(past):
            parts.append(moved @ step / curvature)
            step -= parts[-1] * turned
        step *= past[-1][2] / (past[-1][1] @ past[-1][1]) if past else 1 / np.linalg.norm(slope)
        for (moved, turned, curvature), part in zip(past, reversed(parts), strict=True):
            step += (part - turned @ step / curvature) * moved
        for _ in range(20):
            new_value, new_slope = cost(x + step)
            if new_value < value + 1e-4 * (slope @ step):
                break
            step /= 2
        else:
            break
        if (curvature := step @ (new_slope - slope)) > 0:
            past.append((step, new_slope - slope, curvature))
        x, value, slope = x + step, new_value, new_slope
    return x
