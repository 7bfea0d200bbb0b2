"""`train` and `evaluate` on the OpenBCI recordings, as whole commands, beside a checkout of an earlier commit.

Each side trains on the five runs of day 1 and evaluates its own model on the five of day 2. They take turns in
rounds, with the same Python and the same libraries. Make the checkout with `git worktree add ../earlier COMMIT`.
"""

from support import harness

import argparse
import json
import os
import subprocess
import sys
import time
from pathlib import Path

import numpy as np

TRAIN_FLAGS = ("--events", "1=rest,2=left,3=right", "--trial", "0.5:5")


def timed(checkout: Path, *args: object) -> tuple[float, float, str]:
    """Seconds on the clock and on the processor, and what the command printed."""
    before, start = os.times(), time.perf_counter()
    said = harness.run_checkout(checkout, *args)
    seconds, after = time.perf_counter() - start, os.times()
    return seconds, sum(after[2:4]) - sum(before[2:4]), said


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("checkout", type=Path, help="a folder that holds the earlier commit")
    parser.add_argument("--rounds", type=int, default=5)
    args = parser.parse_args()
    if not (args.checkout / "streambci" / "__main__.py").is_file():
        parser.error(f"{args.checkout} is not a checkout of streambci")
    sides = {"earlier": args.checkout.resolve(), "now": harness.ROOT}
    first, second = (harness.recordings(f"openbci/p1-day{day}-run*.xdf") for day in (1, 2))
    times, accuracy = np.zeros((2, args.rounds, len(sides), 2)), {}
    for checkout in sides.values():  # so that neither is timed while Python compiles it
        subprocess.run([sys.executable, "-m", "compileall", "-q", checkout / "streambci"], check=True)
    for index in range(args.rounds):
        for side, (name, checkout) in enumerate(sides.items()):
            *times[0, index, side], _ = timed(checkout, "train", *first, *TRAIN_FLAGS, "--out", f"{name}{index}.bci")
        for side, (name, checkout) in enumerate(sides.items()):
            *times[1, index, side], said = timed(checkout, "evaluate", f"{name}{index}.bci", *second, "--json")
            accuracy[name] = json.loads(said)["accuracy"]
    rows = []
    for command, own in zip(("`train`", "`evaluate`"), times, strict=True):
        clock, processor = (own[:, 0] / own[:, 1]).T
        ratio = f"{np.median(clock):.1f} ({clock.min():.1f} to {clock.max():.1f})"
        rows.append(
            [command, *(f"{s:.2f}" for s in np.median(own[..., 0], axis=0)), ratio, f"{np.median(processor):.1f}"]
        )
    print(harness.machine("scipy"))
    harness.table(["Command", "Earlier, s", "Now, s", "Ratio (least to most of rounds)", "By processor time"], rows)
    print("Accuracy on day 2: " + ", ".join(f"{name} {value:.3f}" for name, value in accuracy.items()))


if __name__ == "__main__":
    main()
