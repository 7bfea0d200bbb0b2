"""Move the mouse pointer with streambci's commands. `streambci drive pointer` also reaches both axes, and clicks.

pip install pynput
streambci run me --profile cursor
python examples/pointer.py [NAME]
"""

import functools
import sys
import time
from collections.abc import Callable

import streambci

PIXELS_PER_S = 300
STEPS = {"left": (-1, 0), "right": (1, 0), "up": (0, -1), "down": (0, 1)}
WORDS = {"left": "left", "right": "right", "up": "up", "down": "down", "fists": "up", "feet": "down"}


@functools.cache
def direction(label: str) -> str | None:
    """`left hand` is left."""
    found = next((way for word, way in WORDS.items() if word in label.casefold()), None)
    if not found and label != "stop":
        print(f"The class {label!r} has no direction. Add it to WORDS in pointer.py.", file=sys.stderr)
    return found


def steer(name: str, move: Callable[[int, int], None]) -> None:
    before = time.monotonic()
    for command in streambci.listen(name, repeat_s=0.02, stop_on_signals=True):
        now = time.monotonic()
        pixels, before = round(PIXELS_PER_S * min(now - before, 0.05)), now
        if way := direction(command.command):
            move(STEPS[way][0] * pixels, STEPS[way][1] * pixels)


if __name__ == "__main__":
    from pynput.mouse import Controller

    steer(sys.argv[1] if len(sys.argv) > 1 else "streambci", Controller().move)
