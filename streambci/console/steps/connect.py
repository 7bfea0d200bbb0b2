"""Connect: the chosen signal. A recording or the simulated headset is published on LSL and read back from there."""

import secrets
import threading
from collections import Counter
from dataclasses import replace
from typing import Any

from streambci.console import orders
from streambci.console.steps import folders
from streambci.console.steps.jobs import Job
from streambci.eeg import cues
from streambci.errors import StreambciError
from streambci.files import reading
from streambci.headsets import player
from streambci.net import lsl
from streambci.service.settings import Settings
from streambci.service.source import Source

_MOST_MARKERS = 24
_SILENT_S = 1.0


class ConnectStep:
    """At most one input, and a monitor of it while no service listens."""

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self.input: Input | None = None
        self._monitor: Monitor | None = None

    @property
    def source(self) -> Source | None:
        monitor = self._monitor
        return monitor.source if monitor else None

    def signal_settings(self) -> Settings:
        if not self.input:
            raise StreambciError("There is no signal. Choose one in Connect.")
        return self.input.settings

    def change_to(self, chosen: "Input") -> None:
        self.end()
        self.input = chosen
        chosen.open()
        self.watch()

    def watch(self) -> None:
        if self.input and not self._monitor:
            self._monitor = Monitor(self.input.settings)

    def unwatch(self) -> None:
        if self._monitor:
            self._monitor.job.end()
            self._monitor = None

    def end(self) -> None:
        self.unwatch()
        if self.input:
            self.input.close()
            self.input = None

    def snapshot(self, source: Source | None) -> dict[str, Any] | None:
        """`source` is whoever listens to the signal now."""
        chosen, monitor = self.input, self._monitor
        if not chosen and not source:
            return None
        about = source.intake.about if source and source.intake else None
        live = bool(source and source.inlet and lsl.now() < source.heard_at + _SILENT_S)
        problems = (chosen and chosen.error, monitor and monitor.job.error, source and source.problem)
        return {
            "kind": chosen.kind if chosen else "stream",
            "title": (chosen and chosen.title) or (about and about.name) or self._settings.stream or "EEG stream",
            "markers": chosen.markers if chosen else [],
            "live": live,
            "channels": len(about.channels) if about else 0,
            "rate_hz": about.rate_hz if about else 0,
            "problem": None if live else next(filter(None, problems), None),
        }


class Input:
    """`settings` selects its stream. Nothing is published before `open`."""

    def __init__(self, order: orders.Connect, settings: Settings) -> None:
        self.kind, self.title = order.kind, order.name
        self.markers: list[tuple[str, int]] = []
        self._recording = None
        self._job: Job | None = None
        self._stream = f"console-{order.kind}-{secrets.token_hex(2)}"
        # What the user said of labels and unit is about their amplifier or file, not about our own stream.
        chosen = {"stream": self._stream, "source_id": None, "host": None, "labels": None, "unit": None}
        if order.kind == "stream":
            if not (order.name or order.source_id):
                raise StreambciError("Name the stream to connect to.")
            chosen = {"stream": order.name or None, "source_id": order.source_id or None, "host": order.host or None}
        elif order.kind == "recording":
            path = folders.recording(settings.recordings, order.name)
            self._recording = reading.open_recording(path, replace(settings.hints, stream=None))
            counts = Counter(cue.text[:100] for cue in self._recording.cues if not cue.text.startswith(cues.PHASE))
            self.markers = counts.most_common(_MOST_MARKERS)
        else:
            self.title = "Simulated headset"
        self.settings = settings.model_copy(update=chosen)

    @property
    def error(self) -> str | None:
        return self._job.error if self._job else None

    def open(self) -> None:
        if self.kind != "stream":
            self._job = Job(self.kind, self._publish)

    def close(self) -> None:
        if self._job:
            self._job.end()

    def _publish(self, stop: threading.Event) -> None:
        if self._recording:
            player.replay([self._recording], self._stream, stop, loop=True)
        else:
            from streambci.headsets.simulator import simulate

            simulate(self._stream, stop, seed=secrets.randbelow(2**16))


class Monitor:
    """Keeps a signal's recent history while no service does."""

    def __init__(self, settings: Settings) -> None:
        self.source = Source(settings)
        self.job = Job("monitor", self._pump)

    def _pump(self, stop: threading.Event) -> None:
        try:
            while not stop.is_set():
                self.source.pump()
        finally:
            self.source.close()


def streams() -> list[dict[str, Any]]:
    """The signals on LSL, less the console's own. None is opened, since that could start a waiting replay."""
    return [
        {
            "name": info.name(),
            "source_id": info.source_id(),
            "host": info.hostname(),
            "type": info.type(),
            "channels": info.channel_count(),
            "rate_hz": info.nominal_srate(),
        }
        for info in lsl.discover()
        if info.nominal_srate() > 0
        and info.type().casefold() != "markers"
        and not info.name().startswith(("console-simulator-", "console-recording-"))
    ]
