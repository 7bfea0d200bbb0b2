"""Single key presses, on POSIX and Windows terminals."""

import contextlib
import logging
import math
import os
import re
import sys
import threading
import time
from collections.abc import Callable, Iterator, Mapping
from typing import Any

from streambci.control.arming import Lookout
from streambci.errors import StreambciError

log = logging.getLogger("streambci")

_POLL_S = 0.03
_ALONE_S = 0.06  # without another character, before and after, for a key to be a key press
_SEQUENCE_S = 0.5
_STOPS = " s"
# What a terminal sends for arrows, function keys and keys pressed with Alt.
_SEQUENCE = re.compile(r"\x1b(\[[0-?]*[ -/]*[@-~]|O.|[^ ])?", re.DOTALL)


class Presses:
    """Tells a key press from pasted text and from the characters that a special key sends, however they are cut up.

    A stop counts at once, even among others. Any other key counts only if it comes alone.
    """

    def __init__(self) -> None:
        self._lookout = Lookout(-math.inf)  # what was typed ahead is of any age
        self._typed, self._typed_at, self._given = "", -math.inf, -math.inf

    def feed(self, now: float, text: str) -> tuple[str, float] | None:
        """Take what one read gave. Returns the key that was pressed, and the earliest time at which it was."""
        if text:
            self._given = self._given if self._typed else self._lookout.given(now)
            self._typed, self._typed_at = (self._typed + text)[-64:], now
            if self._typed in tuple(_STOPS):
                self._typed = ""
            letters = _SEQUENCE.sub("", text).lower()
            return next(((key, now) for key in _STOPS if key in letters), None)
        self._lookout.clear(now, now)
        # A slow line may deliver the rest of a sequence late.
        unfinished = self._typed in ("\x1b", "\x1b[", "\x1bO")
        if now - self._typed_at < (_SEQUENCE_S if unfinished else _ALONE_S):
            return None
        key, self._typed = self._typed.lower().rstrip("\r\n"), ""
        return (key, self._given) if len(key) == 1 and key not in _STOPS else None


@contextlib.contextmanager
def keys(actions: Mapping[str, Callable[[], object]], **dated: Callable[[float], object]) -> Iterator[None]:
    """Act on single key presses, when standard input is a terminal that this process has in the foreground.

    A key in `dated` gets the earliest time, on the monotonic clock, at which it was pressed.
    """
    done = threading.Event()

    def listen(read: Callable[[], str | None]) -> None:
        presses = Presses()
        while not done.is_set():
            if (text := read()) is None:
                time.sleep(0.1)
            elif press := presses.feed(time.monotonic(), text):
                try:
                    if order := dated.get(press[0]):
                        order(press[1])
                    elif action := actions.get(press[0]):
                        action()
                except StreambciError as refusal:
                    log.warning("%s", refusal)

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


def read_windows(console: Any) -> str:
    """`console` is `msvcrt`. A special key comes as a prefix and then a scan code, which for F7 is `A`."""
    time.sleep(0 if console.kbhit() else _POLL_S)
    text = ""
    while console.kbhit():
        if (key := console.getwch()) in "\x00\xe0":
            # A typed à is the same as a prefix, and then the next key is read here. A stop must not be lost so.
            key = " " if console.getwch() == " " and key == "\xe0" else "\x00"
        text += key
    return text


@contextlib.contextmanager
def _keyboard() -> Iterator[Callable[[], str | None] | None]:
    """A function that waits briefly for what is typed. It gives None while the terminal is another job's, or closed."""
    if not sys.stdin or not sys.stdin.isatty():
        yield None
    elif sys.platform == "win32":
        import msvcrt

        yield lambda: read_windows(msvcrt)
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

        def read() -> str | None:
            nonlocal before
            with contextlib.suppress(OSError, termios.error):
                # Each time, since the shell takes the terminal back whenever the job is suspended.
                if in_front():
                    if (mode := termios.tcgetattr(stdin))[3] & termios.ICANON:
                        before = before or mode
                        tty.setcbreak(stdin, termios.TCSANOW)
                    if not (select.select([stdin], [], [], _POLL_S)[0] and in_front()):
                        return ""
                    return os.read(stdin, 4096).decode("latin-1") or None
            return None

        try:
            yield read
        finally:
            with contextlib.suppress(termios.error):
                if before and in_front():
                    termios.tcsetattr(stdin, termios.TCSADRAIN, before)
