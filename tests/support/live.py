"""Help for tests of the live service."""

import json
import threading
from functools import cache

import numpy as np
import pyxdf

from streambci import Pipeline
from streambci.io import headset
from tests.support.signals import simulated_model


@cache
def holding_left():
    """A minute of simulated EEG that the test model takes for `left` throughout."""
    head = headset.Headset(1)
    blocks = []
    while len(blocks) < 30:
        head.imagine("left")
        head.read(250)
        block = head.read(500)
        chances = [decision.probabilities["left"] for decision in Pipeline(simulated_model()).push(block)]
        if min(chances) > 0.97:
            blocks.append(block - np.linspace(block[0], block[-1], len(block)))
    return np.concatenate(blocks)


def recorded(path):
    """The streams of an XDF file by name, as pyxdf reads them, with their original stamps."""
    streams, _ = pyxdf.load_xdf(path, dejitter_timestamps=False, synchronize_clocks=False)
    return {stream["info"]["name"][0]: stream for stream in streams}


def messages(stream):
    return [json.loads(row[-1]) for row in stream["time_series"]]


def same_decisions(live, offline):
    keys = ("label", "probabilities", "quality", "model")
    assert [[one[key] for key in keys] for one in live] == [[one[key] for key in keys] for one in offline]


class Background:
    """Runs `work(stop)` in a thread until closed."""

    def __init__(self, work):
        self.stop = threading.Event()
        self.thread = threading.Thread(target=work, args=(self.stop,), daemon=True)
        self.thread.start()

    def close(self):
        self.stop.set()
        self.thread.join(60)
