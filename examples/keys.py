"""Press an arrow key for each of streambci's commands.

pip install pynput
streambci run me --profile game
python examples/keys.py
"""

import sys
from collections.abc import Callable

from pointer import commands

KEYS = {"left": "left", "right": "right", "up": "up", "down": "down", "fists": "up", "feet": "down"}


def play(name: str, tap: Callable[[str], None]) -> None:
    for command, is_new in commands(name):
        if is_new and command in KEYS:
            tap(KEYS[command])


if __name__ == "__main__":
    from pynput.keyboard import Controller, Key

    keyboard = Controller()
    play(sys.argv[1] if len(sys.argv) > 1 else "streambci", lambda key: keyboard.tap(Key[key]))
