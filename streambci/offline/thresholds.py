"""Thresholds for a chosen rate of false commands, from held-out trials."""

import numpy as np

from streambci.control.evidence import Evidence, is_rest
from streambci.control.profiles import PROFILES, Profile
from streambci.offline.plan import Plan

_CANDIDATES = [percent / 100 for percent in range(55, 100, 2)]


def suggest_thresholds(
    plan: Plan, chances: np.ndarray, labels: np.ndarray, owners: np.ndarray, false_per_minute: float
) -> dict[str, float]:
    """For each profile, the lowest threshold from which on the false commands stay within the rate.

    The rest trials are played end to end as one long rest. With no `rest` class, each class's trials
    are, and a command of another class is false.
    """
    signal = plan.signal
    decided_s = plan.trial[1] - plan.trial[0] - (signal.window - signal.hop) / signal.sample_rate
    step_s = decided_s * len(np.unique(owners)) / len(owners)
    calm = [k for k, name in enumerate(plan.classes) if is_rest(name)] or range(len(plan.classes))
    runs = {
        plan.classes[k]: [dict(zip(plan.classes, row, strict=True)) for row in chances[labels == k].tolist()]
        for k in calm
    }
    allowed = false_per_minute * sum(map(len, runs.values())) * step_s / 60

    def false_commands(profile: Profile) -> int:
        count = 0
        for meant, rows in runs.items():
            evidence = Evidence(profile, plan.classes)
            for row in rows:
                before = evidence.active
                evidence.add(row, step_s)
                count += evidence.active not in (None, before, meant)
        return count

    suggested = {}
    for name, profile in PROFILES.items():
        suggested[name] = _CANDIDATES[-1]
        # Too little time to expect even one false command is no ground for lowering a threshold.
        lowest = profile.threshold if allowed < 1 or profile.cautious else 0
        for threshold in reversed(_CANDIDATES):
            if threshold < lowest or false_commands(profile.model_copy(update={"threshold": threshold})) > allowed:
                break
            suggested[name] = threshold
    return suggested
