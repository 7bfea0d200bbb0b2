"""Move the mouse pointer with streambci's commands.

pip install pynput
streambci run me --profile cursor
python examples/pointer.py
"""

import sys
import time
from collections.abc import Callable, Iterator

import pylsl

TTL_S = 0.5  # LSL carries the bare command, so its time to live is set here
PIXELS_PER_S = 300
DIRECTIONS = {"left": (-1, 0), "right": (1, 0), "up": (0, -1), "down": (0, 1), "fists": (0, -1), "feet": (0, 1)}


def commands(name: str) -> Iterator[tuple[str, bool]]:
    """The command in force, and whether it has just arrived, at least every 20 ms. An old one is `stop`."""
    while not (found := pylsl.resolve_byprop("name", f"{name}-commands", timeout=1.0)):
        yield "stop", False
    inlet = pylsl.StreamInlet(found[0], processing_flags=pylsl.proc_clocksync)
    command, expires = "stop", 0.0
    while True:
        sample, stamp = inlet.pull_sample(timeout=0.02)
        if sample:
            command, expires = sample[0], stamp + TTL_S
        yield (command if pylsl.local_clock() < expires else "stop"), bool(sample)


def steer(name: str, move: Callable[[int, int], None]) -> None:
    before = time.monotonic()
    for command, _ in commands(name):
        now = time.monotonic()
        pixels, before = round(PIXELS_PER_S * min(now - before, 0.05)), now
        if command in DIRECTIONS:
            move(DIRECTIONS[command][0] * pixels, DIRECTIONS[command][1] * pixels)


if __name__ == "__main__":
    from pynput.mouse import Controller

    steer(sys.argv[1] if len(sys.argv) > 1 else "streambci", Controller().move)
