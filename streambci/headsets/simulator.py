"""The simulated headset as a live stream."""

import math
import threading
from collections.abc import Sequence

import numpy as np

from streambci.eeg import cues
from streambci.eeg.cues import Cue
from streambci.eeg.description import Description
from streambci.headsets import simulation
from streambci.headsets.player import CHUNK_S, Player
from streambci.net import lsl
from streambci.net.inlet import Inlet, StreamLost


def simulate(
    name: str,
    stop: threading.Event,
    *,
    seed: int = 0,
    duration_s: float | None = None,
    wait: bool = False,
    dead: Sequence[str] = (),
    dead_at_s: float = 0.0,
) -> None:
    """Stream until stopped. The head cues itself, except while someone cues it on `name-cues`."""
    head = simulation.Headset(seed, dead, dead_at_s)
    player = Player(Description(name, "EEG", "float32", simulation.RATE_HZ, simulation.CHANNELS, waits=wait), stop)
    coach = _Coach(lsl.cue_stream(name))
    own = simulation.schedule(seed)
    upcoming = next(own)
    size = round(CHUNK_S * simulation.RATE_HZ)
    player.start()
    try:
        while head.position < (duration_s or math.inf) * simulation.RATE_HZ:
            times = (head.position + np.arange(size)) / simulation.RATE_HZ
            coached = coach.direct(head)
            if upcoming.time <= times[0]:
                if not coached:
                    head.imagine(upcoming.text)
                    if upcoming.text:
                        player.mark(upcoming)
                upcoming = next(own)
            samples = head.read(size)
            if not player.wait_until(times[-1]):
                break
            player.send(samples, times)
        player.finish()
    finally:
        coach.close()


class _Coach:
    """Listens for an outside cue stream. Connecting takes time, so it has a thread of its own."""

    def __init__(self, name: str) -> None:
        self._name = name
        self._inlet: Inlet | None = None
        self._following = False
        self._classes: list[str] = []
        self._closed = threading.Event()
        self._thread = threading.Thread(target=self._search, name="coach", daemon=True)
        self._thread.start()

    def direct(self, head: simulation.Headset) -> bool:
        """Pass new cues on to the head. Returns whether someone is cueing it."""
        inlet = self._inlet
        if bool(inlet) != self._following:
            self._following = bool(inlet)
            head.imagine(None)
        try:
            for text, *_ in inlet.pull_texts()[0] if inlet else []:
                if plan := cues.calibration_plan([Cue(0, text)]):
                    self._classes = plan[0]
                elif text != cues.PHASE + "imagery":
                    head.imagine(None if text.startswith(cues.PHASE) else text, self._classes)
        except StreamLost:
            self._inlet = None
        return self._following

    def close(self) -> None:
        self._closed.set()
        self._thread.join(10)

    def _search(self) -> None:
        while not self._closed.wait(0.2):
            found = [] if self._inlet else [info for info in lsl.discover() if info.name() == self._name]
            try:
                self._inlet = Inlet(found[0]).open() if found else self._inlet
            except StreamLost:
                continue
