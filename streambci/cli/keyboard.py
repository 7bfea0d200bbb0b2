"""Single key presses, on POSIX and Windows terminals."""

import contextlib
import os
import sys
import threading
import time
from collections.abc import Callable, Iterator, Mapping
from typing import Any


@contextlib.contextmanager
def keys(actions: Mapping[str, Callable[[], object]]) -> Iterator[None]:
    """Act on single key presses, when standard input is a terminal that this process has in the foreground."""
    done = threading.Event()

    def listen(read: Callable[[], str]) -> None:
        while not done.is_set():
            if action := actions.get(read().lower()):
                action()

    with _keyboard() as read:
        thread = threading.Thread(target=listen, args=(read,), name="keys", daemon=True)
        if read:
            thread.start()
        try:
            yield
        finally:
            done.set()
            if read:
                thread.join(1)


@contextlib.contextmanager
def _keyboard() -> Iterator[Callable[[], str] | None]:
    """A function that waits briefly for one key."""
    if not sys.stdin or not sys.stdin.isatty():
        yield None
    elif sys.platform == "win32":
        import msvcrt

        yield lambda: msvcrt.getwch() if msvcrt.kbhit() else time.sleep(0.02) or ""
    else:
        import select
        import termios
        import tty

        stdin = sys.stdin.fileno()
        before: list[Any] | None = None

        def in_front() -> bool:
            try:
                return os.tcgetpgrp(stdin) == os.getpgrp()
            except OSError:
                return True  # not the controlling terminal, so job control does not apply

        def read() -> str:
            nonlocal before
            pressed = b""
            with contextlib.suppress(OSError, termios.error):
                # Each time, since the shell takes the terminal back whenever the job is suspended.
                if in_front():
                    if (mode := termios.tcgetattr(stdin))[3] & termios.ICANON:
                        before = before or mode
                        tty.setcbreak(stdin, termios.TCSANOW)
                    ready = select.select([stdin], [], [], 0.2)[0] and in_front()
                    pressed = os.read(stdin, 32) if ready else b"\0"
            time.sleep(0 if pressed else 0.2)  # in the background, or the terminal has closed
            # A stop wins over all else. An arrow key is a sequence that ends in a letter, which must not count.
            return next((key for key in " s" if key.encode() in pressed), pressed[:1].decode(errors="ignore"))

        try:
            yield read
        finally:
            with contextlib.suppress(termios.error):
                if before and in_front():
                    termios.tcsetattr(stdin, termios.TCSADRAIN, before)
