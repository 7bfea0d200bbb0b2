"""The live loop: pull, decode, publish."""

import logging
import math
import threading
import time
from collections import deque
from pathlib import Path
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from streambci.control.controller import WAITING
from streambci.dsp.quality import NON_FINITE
from streambci.eeg import channels
from streambci.errors import listing, plain
from streambci.files import library
from streambci.model import Model
from streambci.net import lsl
from streambci.net.inlet import Inlet, StreamLost
from streambci.net.messages import decision_message
from streambci.pipeline import decide
from streambci.service.commander import Commander
from streambci.service.intake import Decoding, Intake
from streambci.service.outputs import Message, Outputs
from streambci.service.recorder import Recorder
from streambci.service.settings import Settings
from streambci.service.source import Source
from streambci.service.swap import Handover, Swapper

log = logging.getLogger("streambci")

_SKIP_S = 2.0  # samples this late are not even decoded; less late ones refill the window, but move nothing
_RECONNECT_S = 5.0  # samples that keep coming late for this long get a fresh connection
_FLUSH_S = 0.3


class Service:
    """Decodes one stream until told to stop. `path` is the model file to follow, if any.

    `run` blocks. From other threads, use `commander.stop`, `commander.arm`, `swap`, `snapshot`,
    `source.intake` and `outputs.listeners`.
    """

    def __init__(
        self,
        model: Model,
        settings: Settings,
        *,
        path: Path | None = None,
        armed: bool = False,
        record: Path | None = None,
    ) -> None:
        lsl.configure(settings.lsl.scope, settings.lsl.peers)
        self.model, self.settings = model, settings
        self._broker = settings.broker()
        self.recorder = Recorder(record) if record else None
        self.outputs = Outputs(settings.name, model.classes, self.recorder)
        self.commander = Commander(settings.control, model, self.outputs, armed=armed, name=settings.profile)
        self.source = Source(settings, self.recorder, self._check_stream)
        self._swapper = Swapper(path, lambda: (self.model, self._decoding), self.outputs, self._refuse_swap)
        self._decoding: Decoding | None = None
        self._late_since: float | None = None
        self.latest: Message | None = None
        self.decisions = self.skipped = self.swaps = 0
        self.latencies_s: deque[float] = deque(maxlen=1000)

    def run(self, stop: threading.Event, duration_s: float | None = None) -> None:
        deadline = time.monotonic() + (duration_s or math.inf)
        try:
            if self._broker:
                from streambci.service.remote import Remote

                Remote(self._broker, self.settings, self.commander, self.outputs, self.swap).start()
            self.commander.start()
            self._swapper.start()
            with threadpool_limits(1):  # at these sizes, more threads only add latency
                while not stop.is_set() and time.monotonic() < deadline:
                    self._turn()
        finally:
            self.commander.close()
            self._swapper.close()
            self.source.close()
            if self.outputs.mqtt:
                self.outputs.mqtt.close()
            if self.recorder:
                self.recorder.close()
            time.sleep(_FLUSH_S)  # closing an outlet discards what it has not yet sent, the last stop included
            self.outputs.close()

    def swap(self, name: str) -> None:
        """Ask for the model of this name in the models folder."""
        self._swapper.request(library.inside(library.home(self.settings.models), name))

    def snapshot(self) -> dict[str, Any]:
        """How things stand, for a status line or a page."""
        controller, inlet, mqtt = self.commander.controller, self.source.inlet, self.outputs.mqtt
        latencies_ms = 1000 * np.array(self.latencies_s.copy())
        return self.commander.status | {
            "model_name": self._swapper.path.stem if self._swapper.path else None,
            "profile": self.settings.profile,
            "stream": inlet.about.name if inlet else None,
            "broker": ("connected" if mqtt.connected else "down") if mqtt else None,
            "recording": ("failed" if self.recorder.error else self.recorder.path.name) if self.recorder else None,
            "decision": None if controller.fault in ("stalled", "source-lost") else self.latest,
            "command": vars(controller.current),
            "evidence": controller.evidence.levels.copy(),
            "threshold": controller.profile.threshold,
            "latency_ms": np.percentile(latencies_ms, [50, 99]).tolist() if len(latencies_ms) else None,
            "decisions": self.decisions,
            "commands": self.commander.sent,
            "gaps": self.source.gaps,
            "skipped_samples": self.skipped,
            "swaps": self.swaps,
        }

    def _turn(self) -> None:
        if handover := self._swapper.ready:
            self._take_over(handover)
        if self.recorder and self.recorder.error:
            self.commander.alarm("recording", self.recorder.error)
        inlet, decoding = self.source.inlet, self._decoding
        if not inlet or not decoding:
            if self.source.connect():
                self._attach()
            return
        shift_s = inlet.shift_s
        try:
            wanted = decoding.frontend.wanted - (decoding.intake.end - decoding.position)
            stamps, gaps = self.source.pull(max(1, wanted))
        except StreamLost:
            self.commander.fail("source-lost", "the stream is gone")
            return
        if not len(stamps):
            return
        self.commander.samples()
        self._skip_backlog(inlet, decoding, stamps)
        try:
            self._decode(inlet, decoding)
        except Exception as error:  # whatever went wrong, the device stops and the service lives on
            self.commander.fail("decoder-error", plain(repr(error)))
            self._begin(Decoding(self.model, decoding.intake, decoding.intake.settled))
        for gap in gaps:
            if gap.seconds < 0 or inlet.shift_s != shift_s:
                self.commander.fail("clock-jump", f"the stream's clock moved by {gap.seconds:+.2f} s")
            else:
                self.commander.fail("gap", f"{gap.seconds:.2f} s of samples were lost")
        if quality := decoding.frontend.broken:
            decoding.frontend.broken = None
            self.commander.fail(
                NON_FINITE, f"NaN or infinity on {listing(self.model.channels[i] for i in quality.channels)}"
            )

    def _decode(self, inlet: Inlet, decoding: Decoding) -> None:
        hop_s = decoding.model.path.hop / decoding.model.sample_rate
        for sample, window in decoding.windows(decoding.intake.settled):
            stamp, chances = decoding.intake.stamp(sample), decoding.model.classify(window)
            label = decoding.model.manifest.classes[chances.argmax()]
            self.outputs.announce(label, chances.tolist(), stamp + inlet.offset_s)
            decision = decide(decoding.model, window, chances, sample)
            self.latest = decision_message(decision, self.decisions, stamp + inlet.offset_s, decoding.model.id)
            self.outputs.decision(self.latest)
            self.latencies_s.append(lsl.now() - self.latest["time"])
            self.decisions += 1
            if (late_s := inlet.lateness_s(stamp)) <= self.settings.control.stale_s:
                self.commander.decision(decision, hop_s)
            elif self.commander.controller.fault != WAITING:
                self.commander.fail("backlog", f"samples are {late_s:.1f} s old")
                self.skipped += decoding.model.path.hop

    def _skip_backlog(self, inlet: Inlet, decoding: Decoding, stamps: np.ndarray) -> None:
        intake = decoding.intake
        oldest_s, late_s = inlet.lateness_s(float(stamps[0])), inlet.lateness_s(float(stamps[-1]))
        if oldest_s > _SKIP_S:
            until = min(intake.end - int(np.sum(inlet.lateness_s(stamps) <= _SKIP_S)), intake.settled)
            if until > decoding.position:
                self.commander.fail("backlog", f"samples are {oldest_s:.1f} s old")
                self.skipped += until - decoding.position
                self.source.skip(decoding.position, until)
                decoding.catch_up(until)
        if self.skipped and late_s <= self.settings.control.stale_s:
            self.commander.alarm("backlog", f"{self.skipped} late samples were skipped.")
        if late_s <= self.settings.control.stale_s or len(stamps) > intake.about.rate_hz * intake.about.speed / 2:
            self._late_since = None  # on time, or catching up
        elif self._late_since is None:
            self._late_since = lsl.now()
        elif lsl.now() > self._late_since + _RECONNECT_S:
            # Either the network holds a queue or the source's clock has slipped. This cures both.
            self._late_since = None
            self.source.drop()

    def _check_stream(self, intake: Intake) -> None:
        channels.find_for(self.model, intake.labels, intake.about.rate_hz, f"The stream '{intake.about.name}'")
        if channels.are_numbered(self.model.channels):
            log.info("The model's channels have no labels, so they are matched by position.")

    def _attach(self) -> None:
        intake = self.source.intake
        assert intake
        if not self._decoding or self._decoding.intake is not intake:
            self._begin(Decoding(self.model, intake, intake.end))

    def _begin(self, decoding: Decoding) -> None:
        self._decoding, decoding.frontend.broken = decoding, None  # what a warm-up met is past
        self.source.journal(event="model", model=decoding.model.id, at=decoding.position, **{"from": decoding.start})

    def _take_over(self, handover: Handover) -> None:
        self._swapper.ready = None
        old, new = self._decoding, handover.decoding
        try:
            if old:
                if not new or new.intake is not old.intake or new.position < old.intake.stamps.start:
                    new = Decoding(handover.model, old.intake, old.last_hop)  # the stream changed meanwhile
                new.catch_up(old.last_hop)
                self._begin(new)
        except Exception as error:
            self._refuse_swap(plain(error))
        else:
            self.model = handover.model
            if handover.outlet:
                self.outputs.probabilities, handover.outlet = handover.outlet, self.outputs.probabilities
            self.swaps += 1
            self.commander.swap(self.model)
            self.commander.alarm("swap", None)
            log.info("Swapped to the model %s (%s).", self.model.id, self.model.manifest.decoder)
        finally:
            handover.done.set()

    def _refuse_swap(self, reason: str) -> None:
        log.error("Refused the new model; the old one keeps running. %s", reason)
        self.commander.alarm("swap", reason)
