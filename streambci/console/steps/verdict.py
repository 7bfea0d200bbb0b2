"""Whether a model is good enough to control something, in plain words."""

from collections.abc import Sequence
from itertools import combinations
from typing import Any

from streambci.manifest import Score

# Of the way from chance to perfect: 75% with two balanced classes, 67% with three.
_GOOD_SHARE = 0.5
_ENOUGH_TRIALS = 20  # of each class


def judge(classes: Sequence[str], score: Score) -> dict[str, Any]:
    aim = score.chance + _GOOD_SHARE * (1 - score.chance)
    if score.p_value >= 0.05:
        grade, headline = "chance", "Not usable yet"
        reason = f"With {score.trials} trials, guessing could have scored this well."
    elif score.accuracy < aim - 1e-9:
        grade, headline = "weak", "Better than chance, but not good enough"
        reason = f"It would often do the wrong thing. Aim for {aim:.0%} or more."
    else:
        grade, headline = "good", "Good enough to try"
        reason = "It tells your classes apart clearly better than guessing. Practise before you drive anything real."
    advice = []
    if score.trials < _ENOUGH_TRIALS * len(classes):
        advice.append(f"Record more: a score from under {_ENOUGH_TRIALS} trials of each class is rough.")
    if grade != "good":
        counts = score.confusion
        a, b = max(combinations(range(len(classes)), 2), key=lambda p: counts[p[0]][p[1]] + counts[p[1]][p[0]])
        if len(classes) > 2 and counts[a][b] + counts[b][a]:
            advice.append(f"'{classes[a]}' and '{classes[b]}' are mixed up most. Drop or replace one of them.")
        advice += [
            "Check the electrodes over the motor cortex (C3, Cz, C4) in Connect.",
            "Imagine how the movement feels, not how it looks, and keep jaw and eyes still.",
            "Try another pair of movements, such as both hands against both feet.",
        ]
    return {"grade": grade, "headline": headline, "reason": reason, "advice": advice, "aim": aim}
