"""Tap an arrow key for each of streambci's commands. `streambci drive keys` does this and more.

pip install pynput
streambci run me --profile game
python examples/keys.py [NAME]
"""

import sys
import time
from collections.abc import Callable

from pointer import direction

import streambci

TAP_S = 0.12  # a game looks at the keyboard once a frame


def play(name: str, tap: Callable[[str], None]) -> None:
    for command in streambci.listen(name, stop_on_signals=True):
        if key := direction(command.command):
            tap(key)


if __name__ == "__main__":
    from pynput.keyboard import Controller, Key

    keyboard = Controller()

    def tap(key: str) -> None:
        with keyboard.pressed(Key[key]):
            time.sleep(TAP_S)

    play(sys.argv[1] if len(sys.argv) > 1 else "streambci", tap)
