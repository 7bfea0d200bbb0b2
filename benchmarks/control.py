"""The `game` profile beside a plain exponential accumulator, on the same decisions across p1's two days."""

from support import harness, tasks

import numpy as np

from streambci.control.profiles import PROFILES
from streambci.offline.control_score import Episode, score_commands, score_profile
from streambci.offline.evaluation import Run, evaluate
from streambci.offline.training import train

CLASSES = list(tasks.OPENBCI.events.values())


def plain_accumulator(run: Run, alpha: float = 0.96, threshold: float = 0.7) -> list[Episode]:
    """Smooth the probabilities hop by hop; at the threshold, send that class and start again."""
    found, level = [], np.full(3, 1 / 3)
    for time_s, probabilities in zip(run.times, run.probabilities, strict=True):
        level = alpha * level + (1 - alpha) * probabilities
        if level.max() > threshold:
            found += [Episode(name, time_s, time_s)] if (name := CLASSES[level.argmax()]) != "rest" else []
            level = np.full(3, 1 / 3)
    return found


def main() -> None:
    results = [evaluate(train(tasks.day(a), tasks.OPENBCI), tasks.day(b)) for a, b in ((1, 2), (2, 1))]
    profiles = {f"`{name}`": profile for name, profile in PROFILES.items()}
    profiles["`game`, threshold 0.68"] = PROFILES["game"].model_copy(update={"threshold": 0.68})
    scores = {"Plain accumulator": [score_commands(result, plain_accumulator) for result in results]}
    scores |= {name: [score_profile(result, one) for result in results] for name, one in profiles.items()}
    rows = []
    for name, both in scores.items():
        hits, wrong, false, seconds = np.mean([list(one.values()) for one in both], axis=0)
        rows.append([name, f"{hits:.1%}", f"{wrong:.1%}", f"{false:.1f}", f"{seconds:.2f}"])
    harness.table(["Rule", "Hits", "Wrong", "False a minute", "Median, s"], rows)
    print(f"Usable windows over the ten files: {np.mean([r.summary()['usable_windows'] for r in results]):.1%}")


if __name__ == "__main__":
    main()
