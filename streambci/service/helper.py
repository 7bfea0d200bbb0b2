"""A thread beside the live loop, without which the service must not go on."""

import threading
from collections.abc import Callable

from streambci.errors import StreambciError, plain

_CLOSE_S = 2.0


class Helper:
    """`work` must return soon after `closing` is set. The live loop calls `check`."""

    def __init__(self, name: str, work: Callable[[], None]) -> None:
        self.closing = threading.Event()
        self._error: Exception | None = None
        self._thread = threading.Thread(target=self._run, args=(work,), name=name, daemon=True)

    def start(self) -> None:
        self._thread.start()

    def check(self) -> None:
        """Raises once the work has failed."""
        if error := self._error:
            raise StreambciError(
                f"The service's {self._thread.name} thread has failed, so it has stopped: {plain(repr(error))}. "
                "Start it again, and report this if it recurs."
            ) from error

    def close(self) -> None:
        self.closing.set()
        if self._thread.is_alive():
            self._thread.join(_CLOSE_S)

    def _run(self, work: Callable[[], None]) -> None:
        try:
            work()
        except Exception as error:  # whatever it is, it must not pass unnoticed
            self._error = error
