"""The fitted rule for self-paced control: a command starts when its margin stands well clear of rest."""

import math
from collections.abc import Mapping, Sequence

from streambci.control.profiles import Profile
from streambci.rule import Rule

_LARGEST = 9.0  # spreads; bounds what one window can do
_RELEASE = 0.7  # of the threshold
_FADING_SPEED = 4  # a command that has lost its support ends this much faster than it began
_LINE = 0.75
_UNSETTLED = 3.0  # spreads that a cautious profile asks for besides, while the centre is still that of another day
_FEW = 0.35  # of the training's share of strong evidence; below this, the centre is moving to rest


class Intent:
    """Smooths each class's margin, in units of its spread at rest. It runs on the signal's own time.

    Recentring takes the recent average as its centre. In training that lay between rest and the movements;
    after minutes of rest it is rest itself, and every margin has risen. So this tracks, with recentring's own
    weights (`prior_s`, `memory_s`), how often evidence was strong, and takes that rise off as it gets rare.
    """

    line = _LINE

    def __init__(self, profile: Profile, rule: Rule, classes: Sequence[str], prior_s: float, memory_s: float) -> None:
        self._classes, self._levels, self._tau_s = classes, rule.levels, rule.tau_s
        self._scales = [(name, level.rest, level.spread, level.drift) for name, level in rule.levels.items()]
        self._press, self._pause_s = profile.mode == "press", profile.refractory_s
        self._threshold = max(0.5, rule.threshold - profile.eagerness)
        self._strong, self._usual = rule.strong, rule.busy * _FEW
        self._busy, self._weight_s, self._memory_s = rule.busy, prior_s, memory_s
        self._unsettled = _UNSETTLED * prior_s if profile.cautious and memory_s < math.inf else 0.0
        self._free = dict.fromkeys(rule.levels, 0.0)  # never reset
        self._gathered = dict.fromkeys(rule.levels, 0.0)
        self._refractory_s = 0.0
        self.active: str | None = None

    @property
    def levels(self) -> dict[str, float]:
        shares = {name: self._gathered.get(name, 0.0) / self._threshold for name in self._classes}
        return {name: min(1.0, max(0.0, share * _LINE)) for name, share in shares.items()}

    @property
    def strength(self) -> float:
        """Of the active command: 0 where it would end, 1 where the person's trials usually got to."""
        if self.active is None or self._press:
            return float(self.active is not None)
        release = _RELEASE * self._threshold
        full = max(self._levels[self.active].full, 1.3 * self._threshold)
        return min(1.0, (self._gathered[self.active] - release) / (full - release))

    def clear(self) -> None:
        self._gathered = dict.fromkeys(self._gathered, 0.0)
        if self.active:
            self.active, self._refractory_s = None, self._pause_s

    def doubt(self, duration_s: float) -> None:
        self.clear()

    def add(self, probabilities: object, duration_s: float, margins: Mapping[str, float]) -> None:
        if self.active and self._press:
            self.clear()
        share = -math.expm1(-duration_s / self._tau_s)
        quiet = 1 - self._busy / self._usual if self._busy < self._usual else 0.0
        free, gathered, gathering = self._free, self._gathered, self._refractory_s <= 0
        strong, best, lead, active = False, None, -math.inf, self.active
        doubt = self._unsettled * (1 / self._weight_s - 1 / self._memory_s)
        for name, rest, spread, drift in self._scales:
            units = (margins[name] - rest) / spread - quiet * drift
            units = _LARGEST if units > _LARGEST else -_LARGEST if units < -_LARGEST else units
            level = free[name]
            free[name] = level = level + (units - level) * share
            strong = strong or level > self._strong
            if gathering:
                units -= doubt
                fading, level = name == active and units < _RELEASE * self._threshold, gathered[name]
                level += (units - level) * (1 - (1 - share) ** _FADING_SPEED if fading else share)
                gathered[name] = level
                if level > lead:
                    best, lead = name, level
        weight_s = self._weight_s + duration_s
        self._weight_s = weight_s = weight_s if weight_s < self._memory_s else self._memory_s
        self._busy += (strong - self._busy) * duration_s / weight_s
        if not gathering:
            self._refractory_s -= duration_s
        elif self.active is None:
            self.active = best if lead >= self._threshold else None
        elif best != self.active or lead < _RELEASE * self._threshold:
            self.active, self._refractory_s = None, self._pause_s
