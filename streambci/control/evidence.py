"""From a stream of guesses to an intention."""

import math
from collections.abc import Mapping, Sequence

from streambci.control.profiles import Profile


def is_rest(label: str) -> bool:
    return label.casefold() == "rest"


class Evidence:
    """A leaky average of each class's probability, with a threshold, hysteresis and a refractory period.

    It runs on the signal's own time, so bursts and replay speed change nothing. No level sinks
    below chance: a long rest builds up no debt for the next command to pay off.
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
        share = -math.expm1(-duration_s / self._profile.tau_s)
        levels = self.levels
        for label, level in levels.items():
            levels[label] = max(self._chance, level + share * (probabilities[label] - level))
        best = max(levels, key=levels.__getitem__)
        if self.active is None:
            if levels[best] >= max(self._profile.threshold, self._release) and not is_rest(best):
                self.active = best
        elif levels[self.active] < self._release or best != self.active:
            self.active, self._refractory_s = None, self._profile.refractory_s
