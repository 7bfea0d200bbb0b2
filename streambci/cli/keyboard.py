"""Single key presses, on POSIX and Windows terminals."""

import contextlib
import os
import sys
import threading
import time
from collections.abc import Callable, Iterator, Mapping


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
        try:
            in_front = os.tcgetpgrp(stdin) == os.getpgrp()
        except OSError:
            in_front = True  # not the controlling terminal, so job control does not apply
        if not in_front:
            yield None
            return

        def read() -> str:
            pressed = b""
            with contextlib.suppress(OSError):
                pressed = os.read(stdin, 32) if select.select([stdin], [], [], 0.2)[0] else b"\0"
            time.sleep(0 if pressed else 0.2)  # the terminal has closed
            # An arrow key is a sequence that ends in a letter, and must not count as that letter.
            return " " if b" " in pressed else pressed[:1].decode(errors="ignore")

        before = termios.tcgetattr(stdin)
        tty.setcbreak(stdin)
        try:
            yield read
        finally:
            with contextlib.suppress(termios.error):
                termios.tcsetattr(stdin, termios.TCSADRAIN, before)
