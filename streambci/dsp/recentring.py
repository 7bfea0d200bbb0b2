"""A tangent-space reference that follows the signal, using only the past and no labels."""

import numpy as np

from streambci.dsp import spd

# Moving the reference takes an eigendecomposition, so steps are gathered for up to this long.
_GATHER_S = 6.0


class Recentring:
    """A running geometric mean of covariances: a plain average at first, then an exponential one.

    Its memory, `memory_s`, is long enough that a held command is not learned away. A reference from another
    time counts as `prior_s` of the present signal.
    """

    def __init__(self, reference: np.ndarray, memory_s: float, prior_s: float = 8.0, *, trusted: bool = True) -> None:
        self.whitener = spd.power(reference, -0.5)
        self._memory_s, self._prior_s = memory_s, prior_s
        self._weight_s = prior_s if trusted else 0.0
        self._gathered = np.zeros(reference.shape, np.float32)
        self._gathered_s = 0.0

    @property
    def reference(self) -> np.ndarray:
        return spd.power(self.whitener, -2)

    def hasten(self) -> None:
        """Adapt fast again, as after the cap was put back on."""
        self._weight_s = min(self._weight_s, self._prior_s)

    def steps_to_move(self, duration_s: float) -> int:
        """With which `learn` of this duration the reference will next move, unless it is hastened."""
        steps, gathered_s, due_s = 1, self._gathered_s + duration_s, self._due_s
        while gathered_s < due_s:
            steps, gathered_s = steps + 1, gathered_s + duration_s
        return steps

    @property
    def _due_s(self) -> float:
        return min(_GATHER_S, self._weight_s / 10)

    def learn(self, logarithm: np.ndarray, duration_s: float) -> None:
        """Take in the logarithm of a whitened covariance that stands for `duration_s` of signal."""
        self._gathered += logarithm * duration_s
        self._gathered_s += duration_s
        if self._gathered_s < self._due_s:
            return
        self._weight_s = min(self._weight_s + self._gathered_s, self._memory_s)
        # The geodesic step R <- R^½ exp(S) R^½, written for the inverse of R.
        step = spd.exp(self._gathered.astype(float) / -self._weight_s)
        self.whitener = spd.power(self.whitener @ step @ self.whitener, 0.5)
        self._gathered[:] = 0
        self._gathered_s = 0.0
