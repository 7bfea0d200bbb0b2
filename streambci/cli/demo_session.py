"""The demo: simulate a calibration, train, then decode another simulated day over real LSL."""

import logging
import secrets
import threading
from collections import deque
from typing import Any

import numpy as np

from streambci.cli import flags, terminal
from streambci.console.web.server import serve
from streambci.console.workbench import Workbench
from streambci.eeg.cues import Cue
from streambci.eeg.recording import in_memory
from streambci.headsets import simulation
from streambci.headsets.simulator import simulate
from streambci.model import Model
from streambci.net import lsl
from streambci.net.inlet import Inlet, StreamLost
from streambci.offline.plan import Recipe
from streambci.offline.training import train
from streambci.service.live import Service

_CALIBRATION_S = 362


def run_demo(duration_s: float, *, open_browser: bool) -> None:
    name = f"streambci-demo-{secrets.token_hex(2)}"
    settings = flags.settings(stream=f"{name}-eeg", name=name, port=0)
    terminal.say("Everything here is simulated EEG.")
    samples, cues = simulation.session(_CALIBRATION_S, seed=1)
    with terminal.progress() as progress:
        calibration = in_memory("simulated", samples, simulation.CHANNELS, simulation.RATE_HZ, cues)
        model = train([calibration], Recipe(), progress=progress)
    score = model.manifest.score
    terminal.say(f"Trained on {score.trials} trials: {score.accuracy:.0%} cross-validated, chance {score.chance:.0%}.")
    terminal.say(f"Decoding another simulated day over LSL for {duration_s:g} s.")

    bench = Workbench(settings, attached=True)
    with terminal.serving(logging.ERROR) as stop, serve(bench) as link:
        service = Service(model, settings)
        bench.control.attach(service)
        terminal.announce(link, open_browser=open_browser)
        judge = _Judge(model)
        service.outputs.listen(judge.hear)

        def wear() -> None:
            simulate(f"{name}-eeg", stop, seed=2, duration_s=duration_s, wait=True)
            stop.set()

        threads = [
            threading.Thread(target=wear),
            threading.Thread(target=judge.watch, args=(f"{name}-eeg-markers", stop)),
        ]
        for thread in threads:
            thread.start()
        try:
            with terminal.live(lambda: judge.line(service.latest)):
                service.run(stop)
        finally:
            stop.set()
            for thread in threads:
                thread.join(10)
    if judge.results:
        right, count = sum(judge.results), len(judge.results)
        terminal.say(f"Accuracy: {right} of {count} trials ({right / count:.0%}) on simulated EEG.")
    else:
        terminal.say("Accuracy: no trial was completed. The first ends after 6 s; give a longer --duration.")
    if latency_ms := service.snapshot()["latency_ms"]:
        terminal.say(
            "Latency from sample to decision: median {:.1f} ms, 99th percentile {:.1f} ms.".format(*latency_ms)
        )


class _Judge:
    """Scores each cued trial as `evaluate` does, as soon as it ends."""

    def __init__(self, model: Model) -> None:
        self._model = model
        self._decisions: deque[dict[str, Any]] = deque(maxlen=500)
        self._cue: Cue | None = None
        self.results: list[bool] = []

    def hear(self, topic: str, message: dict[str, Any]) -> None:
        if topic == "decision":
            self._decisions.append(message)

    def line(self, decision: dict[str, Any] | None) -> str:
        cue = self._cue.text if self._cue else "-"
        return f"cue {cue:<6} | {terminal.bars(decision['probabilities']) if decision else 'filling the window'}"

    def watch(self, marker_stream: str, stop: threading.Event) -> None:
        inlet = None
        try:
            while not stop.wait(0.05):
                if not inlet:
                    info = lsl.Selector(marker_stream).choose(lsl.discover())
                    inlet = Inlet(info).open() if info else None
                    continue
                for row, stamp in zip(*inlet.pull_texts(), strict=True):
                    self._cue = Cue(stamp, row[0])
                if self._cue and lsl.now() > self._cue.time + simulation.IMAGERY_S - 0.2:
                    self._score(self._cue)
                    self._cue = None
        except StreamLost:
            pass

    def _score(self, cue: Cue) -> None:
        manifest = self._model.manifest
        first, last = manifest.trial[0] + manifest.window / manifest.sample_rate, manifest.trial[1]
        rows = [
            list(d["probabilities"].values()) for d in self._decisions.copy() if first <= d["time"] - cue.time <= last
        ]
        label = manifest.classes[np.mean(rows, axis=0).argmax()] if rows else "nothing"
        self.results.append(label == cue.text)
        terminal.say(f"  cue {cue.text:<6} decoded {label:<6} {'hit' if label == cue.text else 'miss'}")
