"""A streambci command that ends when its standard input closes, so that it never outlives the console."""

import os
import runpy
import signal
import threading


def _watch(lifeline: int) -> None:
    os.read(lifeline, 1)
    signal.raise_signal(signal.SIGTERM)


if __name__ == "__main__":
    # On Windows, loading a library can hang while another thread reads standard input itself.
    threading.Thread(target=_watch, args=(os.dup(0),), daemon=True).start()
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    runpy.run_module("streambci", run_name="__main__")
