"""From a stream of guesses to an intention."""

import math
from collections.abc import Mapping, Sequence

from streambci.control.profiles import Profile

_FLOOR = 0.003  # added to each probability, which bounds what one decision can do
_FADING_SPEED = 3  # a command that has lost its support ends this much faster than it began


def is_rest(label: str) -> bool:
    return label.casefold() == "rest"


class Evidence:
    """A leaky geometric mean of each class's probability, with a threshold, hysteresis and refractory period.

    Averaging logarithms lets a confident decision count for more than a hesitant one. It runs on the
    signal's own time, so bursts and replay speed change nothing.
    """

    def __init__(self, profile: Profile, classes: Sequence[str]) -> None:
        self._profile = profile
        self._chance = 1 / len(classes)
        self.levels = dict.fromkeys(classes, self._chance)
        self.active: str | None = None
        self._refractory_s = 0.0

    @property
    def strength(self) -> float:
        """Of the active command: 0 where it would end, 1 at certainty."""
        if self.active is None:
            return 0.0
        if self._profile.mode == "press":
            return 1.0
        return (self.levels[self.active] - self._release) / (1 - self._release)

    @property
    def _release(self) -> float:
        # Doubt tends to chance, and must end a command whatever the settings.
        return max(self._profile.threshold - self._profile.hysteresis, self._chance + 0.02)

    def clear(self) -> None:
        self.levels = dict.fromkeys(self.levels, self._chance)
        if self.active:
            self.active, self._refractory_s = None, self._profile.refractory_s

    def add(self, probabilities: Mapping[str, float], duration_s: float) -> None:
        if self.active and self._profile.mode == "press":
            self.clear()
        if self._refractory_s > 0:
            self._refractory_s -= duration_s
            return
        fading = self.active and probabilities[self.active] < self._release
        share = -math.expm1(-duration_s / self._profile.tau_s * (_FADING_SPEED if fading else 1))
        means = {k: level ** (1 - share) * (probabilities[k] + _FLOOR) ** share for k, level in self.levels.items()}
        total = sum(means.values())
        self.levels = levels = {label: mean / total for label, mean in means.items()}
        best = max(levels, key=levels.__getitem__)
        if self.active is None:
            if levels[best] >= max(self._profile.threshold, self._release) and not is_rest(best):
                self.active = best
        elif levels[self.active] < self._release or best != self.active:
            self.active, self._refractory_s = None, self._profile.refractory_s
