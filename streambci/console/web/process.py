"""The console's process. Its standard input and output are the line to the host."""

import logging
import os
import time

from streambci import scheduling
from streambci.console.line import Line
from streambci.console.web.server import serve
from streambci.console.workbench import Workbench
from streambci.errors import StreambciError

_MOST_WAITING = 1000
_LAST_FRAME_S = 0.3


class _ToHost(logging.Handler):
    """The host owns the terminal. While it does not read, lines are lost."""

    def __init__(self, line: Line) -> None:
        super().__init__()
        self._line = line

    def emit(self, record: logging.LogRecord) -> None:
        if self._line.backlog < _MOST_WAITING and record.threadName != "monitor":  # the service says the same
            self._line.send("log", record.levelno, record.getMessage())


def run(line: Line) -> None:
    """Serve until the host closes the line, or dies."""
    try:
        if opening := line.receive():
            _, settings, attached = opening
            bench = Workbench(settings, line, attached=attached)
            with serve(bench) as link:
                line.send("ready", link)
                bench.ending = bench.control.listen(bench.pause) or {}
                time.sleep(_LAST_FRAME_S if bench.viewer.pages else 0)
    except StreambciError as error:
        line.send("failed", str(error))
    finally:
        line.close()


if __name__ == "__main__":
    scheduling.take_usual_turns()
    pipes = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)  # whatever a library prints stays off the line
    to_host = Line(*pipes)
    logging.getLogger("streambci").addHandler(_ToHost(to_host))
    logging.getLogger("streambci").setLevel(logging.INFO)
    run(to_host)
