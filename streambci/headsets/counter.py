"""Lost samples, from the number that a board gives each of its packets."""

from dataclasses import dataclass

import numpy as np

_PROOF = 50  # steps of exactly one in a row, before a counter of unknown habits is believed


@dataclass(frozen=True)
class Counting:
    """How a board counts. Without a `modulus` that is unknown, and a step backward says nothing."""

    modulus: int | None = None
    step: int = 1  # from one packet to the next
    samples: int = 1  # that share a number

    @property
    def cycle(self) -> int | None:
        """Samples until the numbers repeat. A loss of whole cycles does not show in them."""
        return self.modulus and self.modulus // self.step * self.samples


class Counter:
    def __init__(self, counting: Counting) -> None:
        self._counting = counting
        self._last: float | None = None
        self._regular = _PROOF if counting.modulus else 0

    def push(self, numbers: np.ndarray) -> np.ndarray:
        """How many samples were lost just before each of these."""
        how = self._counting
        steps = np.nan_to_num(np.diff(numbers, prepend=numbers[0] if self._last is None else self._last), posinf=0)
        self._last = float(numbers[-1])
        if how.modulus:
            steps %= how.modulus
        lost = (np.clip(steps // how.step - 1, 0, 2**31) * how.samples).astype(np.int64)
        for at, step in enumerate(steps):
            if self._regular >= _PROOF:
                break
            self._regular = self._regular + 1 if step == 1 else 0
            lost[at] = 0
        return lost
