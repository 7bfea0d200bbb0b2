"""All that the console is doing: one input, and at most one calibration, one training and one service."""

import logging
import threading
from collections import deque
from typing import Any

from streambci.console import folders, inputs, orders, training
from streambci.console.cueing import CueSession
from streambci.console.jobs import Job
from streambci.console.prompter import Prompter
from streambci.console.scope import Scope
from streambci.control.profiles import PROFILES, profile_named
from streambci.errors import StreambciError
from streambci.io import channels, library, lsl
from streambci.model import load_model
from streambci.service.live import Service
from streambci.service.outputs import Message
from streambci.service.settings import Settings
from streambci.service.source import Source

log = logging.getLogger("streambci")

_TICK_S = 0.05
_SILENT_S = 1.0


class Workbench:
    """Orders take turns, except stop and arm. Everything else only reads.

    With `attached`, the service is the caller's, handed over by `attach`: pages cannot end it or change its input.
    """

    def __init__(self, settings: Settings, *, attached: bool = False) -> None:
        lsl.configure(settings.lsl.scope, settings.lsl.peers)
        self.settings, self.attached = settings, attached
        self.service: Service | None = None
        self.session: CueSession | None = None
        self.training: training.Training | None = None
        self.scope: Scope | None = None
        self.prompter = Prompter()
        # Each with its LSL time. When it is full the oldest go; they have long expired.
        self.commands: deque[tuple[float, Message]] = deque(maxlen=64)
        self.pages = self.frames_dropped = 0
        self.traces_wanted_at = 0.0
        self._input: inputs.Input | None = None
        self._monitor: inputs.Monitor | None = None
        self._decoding: Job | None = None
        self._housekeeping: Job | None = None
        self._problem: str | None = None
        self._closed = False
        self._turn = threading.Lock()

    def open(self) -> None:
        self._housekeeping = Job("workbench", self._keep_house)
        self.settings.broker()  # a bad address is refused now, and not at the fourth step
        if not self.attached and (self.settings.stream or self.settings.source_id):
            where = self.settings.model_dump(include={"source_id", "host"})
            self.obey(orders.Connect(action="connect", kind="stream", name=self.settings.stream or "", **where))

    def attach(self, service: Service) -> None:
        self.commands.clear()
        service.outputs.listeners += (self._hear,)
        self.service = service

    def close(self) -> None:
        with self._turn:
            self._closed = True
            self._end_service()
            if self.training:
                self.training.cancel()
            for job in (self.session.job if self.session else None, self._housekeeping):
                if job:
                    job.end()
            self.prompter.tick(None)
            self._end_input()

    def stop(self) -> None:
        if service := self.service:
            service.commander.stop()
        if session := self._calibrating:
            session.pause()

    def obey(self, order: orders.Order) -> None:
        if order.action in orders.AT_ONCE:
            self.stop() if order.action == "stop" else self._arm()
            return
        with self._turn:
            if self._closed:
                raise StreambciError("The console is closing.")
            match order:
                case orders.Connect():
                    self._connect(order)
                case orders.Calibrate():
                    self._calibrate(order)
                case orders.Train():
                    self._train(order)
                case orders.Decode():
                    self._decode(order)
                case orders.Swap():
                    self._running_service().swap(order.model)
                case orders.Simple(action="release"):
                    self._check_own_service()
                    self._end_service()
                    self._watch()
                case orders.Simple(action="cancel"):
                    if self.training:
                        self.training.cancel()
                case _:
                    self._steer_calibration(order.action)

    def choices(self) -> dict[str, Any]:
        models = library.home(self.settings.models)
        return {
            "streams": [] if self.attached else inputs.streams(),
            "reach": lsl.reach().explanation,
            "recordings": folders.recordings(self.settings.recordings),
            "models": folders.models(models),
            "folders": {"recordings": str(self.settings.recordings), "models": str(models)},
            "decoders": training.decoders(),
            "profiles": list(PROFILES),
            "profile": self.settings.profile,
        }

    def snapshot(self) -> dict[str, Any]:
        service, session, trained = self.service, self.session, self.training
        return {
            "attached": self.attached,
            "input": self._describe_input(),
            "calibration": session.snapshot() if session else None,
            "training": trained.snapshot() if trained else None,
            "service": _describe_service(service) if service else None,
            "problem": self._problem,
        }

    @property
    def _source(self) -> Source | None:
        holder = self.service or self._monitor
        return holder.source if holder else None

    @property
    def _calibrating(self) -> CueSession | None:
        session = self.session
        return session if session and session.job.running else None

    def _describe_input(self) -> dict[str, Any] | None:
        chosen, source, monitor = self._input, self._source, self._monitor
        if not chosen and not source:
            return None
        about = source.intake.about if source and source.intake else None
        live = bool(source and source.inlet and lsl.now() < source.heard_at + _SILENT_S)
        problems = (chosen and chosen.error, monitor and monitor.job.error, source and source.problem)
        return {
            "kind": chosen.kind if chosen else "stream",
            "title": (chosen and chosen.title) or (about and about.name) or self.settings.stream or "EEG stream",
            "markers": chosen.markers if chosen else [],
            "live": live,
            "channels": len(about.channels) if about else 0,
            "rate_hz": about.rate_hz if about else 0,
            "problem": None if live else next(filter(None, problems), None),
        }

    def _signal_settings(self) -> Settings:
        if self.attached:
            intake = self._running_service().source.intake
            return self.settings.model_copy(update={"stream": intake.about.name}) if intake else self.settings
        if not self._input:
            raise StreambciError("There is no signal. Choose one in Connect.")
        return self._input.settings

    def _running_service(self) -> Service:
        if service := self.service:
            return service
        raise StreambciError("No model is running. Start one in Control.")

    def _check_own_service(self) -> None:
        if self.attached:
            raise StreambciError("This service was started from the command line, and is changed or ended there.")

    def _check_not_calibrating(self) -> None:
        if self._calibrating:
            raise StreambciError("A calibration is under way. End it first.")

    def _arm(self) -> None:
        self._check_not_calibrating()
        self._running_service().commander.arm()

    def _connect(self, order: orders.Connect) -> None:
        self._check_own_service()
        self._check_not_calibrating()
        chosen = inputs.Input(order, self.settings)  # if it is refused, what runs now goes on
        self._end_service()
        self._end_input()
        self._input, self._problem = chosen, None
        chosen.open()
        self._watch()

    def _calibrate(self, order: orders.Calibrate) -> None:
        self._check_not_calibrating()
        out = folders.new_recording(self.settings.recordings, order.name)
        self.session = CueSession(self._signal_settings(), order.design, out, force=order.force)
        if self.service:  # cued imagery must not drive a device
            self.service.commander.stop()

    def _steer_calibration(self, action: str) -> None:
        if not (session := self._calibrating):
            raise StreambciError("No calibration is under way.")
        reject, finish = session.calibration.reject, session.job.end
        {"pause": session.pause, "resume": session.resume, "reject": reject, "finish": finish}[action]()

    def _train(self, order: orders.Train) -> None:
        if self.training and self.training.job.running:
            raise StreambciError("A training is under way. Wait for it, or cancel it.")
        session = self._calibrating
        simulated = self._input if self._input and self._input.kind == "simulator" else None
        busy = [session.calibration.recorder.path] if session else []
        self.training = training.Training(order, simulated.settings if simulated else self.settings, busy)

    def _decode(self, order: orders.Decode) -> None:
        self._check_own_service()
        self._check_not_calibrating()
        path = library.inside(library.home(self.settings.models), order.model)
        record = None if order.record is None else folders.new_recording(self.settings.recordings, order.record)
        if self.service:
            raise StreambciError("A model is running. Swap it, or end decoding first.")
        profile = (order.profile or self.settings.profile).strip().casefold()
        profile_named(profile)
        settings, model, source = self._signal_settings(), load_model(path), self._source
        if source and (intake := source.intake):
            channels.find_for(model, intake.labels, intake.about.rate_hz, "The signal")
        service = Service(model, settings.model_copy(update={"profile": profile}), path=path, record=record)
        service.commander.stop()  # in every profile, nothing moves until a person arms it
        self._problem = None
        self.attach(service)
        self._decoding = Job("service", service.run)
        self._end_monitor()

    def _hear(self, topic: str, message: Message) -> None:
        if topic == "command":
            self.commands.append((lsl.now(), message))

    def _watch(self) -> None:
        if self._input and not self._monitor:
            self._monitor = inputs.Monitor(self._input.settings)

    def _end_service(self) -> None:
        if job := self._decoding:
            job.end()
            self.service, self._decoding, self._problem = None, None, job.error

    def _end_monitor(self) -> None:
        if self._monitor:
            self._monitor.job.end()
            self._monitor = None

    def _end_input(self) -> None:
        self._end_monitor()
        if self._input:
            self._input.close()
            self._input = None

    def _keep_house(self, stop: threading.Event) -> None:
        while not stop.wait(_TICK_S):
            if session := self._calibrating:
                session.tick()
            if self._decoding and not self._decoding.running and self._turn.acquire(blocking=False):
                try:  # the service gave up, as it does on a stream that its model does not fit
                    self._end_service()
                    self._watch()
                finally:
                    self._turn.release()
            try:
                self._follow_signal(prompting=bool(self.service and not session))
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
        if lsl.now() < self.traces_wanted_at + _SILENT_S:
            scope.follow()


def _describe_service(service: Service) -> dict[str, Any]:
    profile, state = service.settings.control, service.snapshot()
    classes = list(state["evidence"])  # as a list, since a browser reorders keys that are numbers
    release = max(profile.threshold - profile.hysteresis, 1 / len(classes))
    return state | {"classes": classes, "release": release, "mode": profile.mode}
