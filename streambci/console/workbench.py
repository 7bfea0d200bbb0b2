"""All that the console is doing: its steps, and what one step's order means for the others."""

import logging
import threading
from typing import Any

from streambci.console import orders
from streambci.console.steps import connect, folders, train
from streambci.console.steps.calibrate import CalibrateStep
from streambci.console.steps.control import ControlStep
from streambci.console.steps.jobs import Job
from streambci.console.steps.practise import Prompter
from streambci.console.steps.scope import Scope
from streambci.control.profiles import PROFILES
from streambci.errors import StreambciError
from streambci.files import library
from streambci.net import lsl
from streambci.service.live import Service
from streambci.service.orders import Order
from streambci.service.settings import Settings
from streambci.service.source import Source

log = logging.getLogger("streambci")

_TICK_S = 0.05
_TRACES_FOR_S = 1.0  # after a page last asked for them


class Workbench:
    """Orders take turns, except stop and arm. Everything else only reads.

    With `attached`, the service is the caller's, handed over by `control.attach`: pages cannot end it or change
    its input.
    """

    def __init__(self, settings: Settings, *, attached: bool = False) -> None:
        lsl.configure(settings.lsl.scope, settings.lsl.peers)
        self.settings, self.attached = settings, attached
        self.connect = connect.ConnectStep(settings)
        self.calibrate = CalibrateStep()
        self.train = train.TrainStep()
        self.control = ControlStep()
        self.prompter = Prompter()
        self.scope: Scope | None = None
        self.pages = self.frames_dropped = 0
        self.traces_wanted_at = 0.0
        self._housekeeping: Job | None = None
        self._closed = False
        self._turn = threading.Lock()

    @property
    def service(self) -> Service | None:
        return self.control.service

    def open(self) -> None:
        self._housekeeping = Job("workbench", self._keep_house)
        self.settings.broker()  # a bad address is refused now, and not at the fourth step
        if not self.attached and (self.settings.stream or self.settings.source_id):
            where = self.settings.model_dump(include={"source_id", "host"})
            self.obey(orders.Connect(action="connect", kind="stream", name=self.settings.stream or "", **where))

    def close(self) -> None:
        with self._turn:
            self._closed = True
            self.control.end()
            self.train.cancel()
            self.calibrate.end()
            if self._housekeeping:
                self._housekeeping.end()
            self.prompter.tick(None)
            self.connect.end()

    def stop(self) -> None:
        self.control.tell(Order("stop"))
        if session := self.calibrate.running:
            session.pause()

    def obey(self, order: orders.Order, given: float | None = None) -> None:
        """`given` is the earliest time, on the monotonic clock, at which a person gave it. By default, now."""
        if order.action in orders.AT_ONCE:
            self.stop() if order.action == "stop" else self.control.running().obey(Order("arm", given))
            return
        with self._turn:
            if self._closed:
                raise StreambciError("The console is closing.")
            match order:
                case orders.Connect():
                    self._connect(order)
                case orders.Calibrate():
                    self.calibrate.start(order, self._signal_settings(), self.control.tell)
                case orders.Train():
                    self._train(order)
                case orders.Decode():
                    self._decode(order)
                case orders.Swap():
                    self.control.running().obey(Order("swap", model=order.model))
                case orders.Simple(action="release"):
                    self._check_own_service()
                    self._release()
                case orders.Simple(action="cancel"):
                    self.train.cancel()
                case _:
                    self.calibrate.steer(order.action)

    def choices(self) -> dict[str, Any]:
        models = library.home(self.settings.models)
        return {
            "streams": [] if self.attached else connect.streams(),
            "reach": lsl.reach().explanation,
            "recordings": folders.recordings(self.settings.recordings),
            "models": folders.models(models),
            "folders": {"recordings": str(self.settings.recordings), "models": str(models)},
            "decoders": train.decoders(),
            "profiles": list(PROFILES),
            "profile": self.settings.profile,
        }

    def snapshot(self) -> dict[str, Any]:
        return {
            "attached": self.attached,
            "input": self.connect.snapshot(self._source),
            "calibration": self.calibrate.snapshot(),
            "training": self.train.snapshot(),
            "service": self.control.snapshot(),
            "problem": self.control.problem,
        }

    @property
    def _source(self) -> Source | None:
        service = self.service
        return service.source if service else self.connect.source

    def _signal_settings(self) -> Settings:
        if not self.attached:
            return self.connect.signal_settings()
        intake = self.control.running().source.intake
        return self.settings.model_copy(update={"stream": intake.about.name}) if intake else self.settings

    def _check_own_service(self) -> None:
        if self.attached:
            raise StreambciError("This service was started from the command line, and is changed or ended there.")

    def _connect(self, order: orders.Connect) -> None:
        self._check_own_service()
        self.calibrate.check_idle()
        chosen = connect.Input(order, self.settings)  # if it is refused, what runs now goes on
        self.control.end()
        self.control.problem = None
        self.connect.change_to(chosen)

    def _train(self, order: orders.Train) -> None:
        session, chosen = self.calibrate.running, self.connect.input
        settings = chosen.settings if chosen and chosen.kind == "simulator" else self.settings
        self.train.start(order, settings, [session.recorder.path] if session else [])

    def _decode(self, order: orders.Decode) -> None:
        self._check_own_service()
        self.calibrate.check_idle()
        source = self._source
        self.control.start(order, self._signal_settings(), source.intake if source else None)
        self.connect.unwatch()

    def _release(self) -> None:
        self.control.end()
        self.connect.watch()

    def _keep_house(self, stop: threading.Event) -> None:
        while not stop.wait(_TICK_S):
            if self.control.gave_up and self._turn.acquire(blocking=False):
                try:
                    self._release()
                finally:
                    self._turn.release()
            try:
                self._follow_signal(prompting=bool(self.service and not self.calibrate.running))
            except (IndexError, ValueError) as error:  # the history moved on, or the stream's name is unusable
                log.debug("The console skipped a turn: %r", error)
                self.scope = None

    def _follow_signal(self, *, prompting: bool) -> None:
        source = self._source
        intake = source.intake if source else None
        self.prompter.tick(intake.about.name if intake and prompting else None)
        if not intake or not self.pages:
            self.scope = None
            return
        scope = self.scope = self.scope if self.scope and self.scope.intake is intake else Scope(intake)
        scope.check()
        if lsl.now() < self.traces_wanted_at + _TRACES_FOR_S:
            scope.follow()
