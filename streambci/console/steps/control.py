"""Control: the service that decodes, and the commands that it has lately sent."""

from collections import deque
from typing import Any

from streambci.console import orders
from streambci.console.steps import folders
from streambci.console.steps.jobs import Job
from streambci.console.steps.practise import PracticeChair
from streambci.control.profiles import profile_named
from streambci.devices.settings import DriveSettings
from streambci.eeg import channels
from streambci.errors import StreambciError
from streambci.files import library
from streambci.model import load_model
from streambci.net import lsl
from streambci.service.intake import Intake
from streambci.service.live import Service
from streambci.service.orders import Order
from streambci.service.outputs import Message
from streambci.service.settings import Settings


class ControlStep:
    """At most one service: its own, or one that was started elsewhere and handed over by `attach`."""

    def __init__(self) -> None:
        self.service: Service | None = None
        self.problem: str | None = None  # why the last service ended
        # Each with its LSL time. When it is full the oldest go; they have long expired.
        self.commands: deque[tuple[float, Message]] = deque(maxlen=64)
        self._chair = PracticeChair(DriveSettings())
        self._job: Job | None = None

    @property
    def gave_up(self) -> bool:
        """Whether its own service has ended by itself, as it does on a stream that its model does not fit."""
        job = self._job
        return bool(job and not job.running)

    def running(self) -> Service:
        if service := self.service:
            return service
        raise StreambciError("No model is running. Start one in Control.")

    def attach(self, service: Service) -> None:
        self.commands.clear()
        self._chair = PracticeChair(service.settings.drive)
        service.outputs.listen(self._hear)
        self.service = service

    def start(self, order: orders.Decode, settings: Settings, intake: Intake | None) -> None:
        """`intake` is the signal as far as it is known, so that a model that does not fit is refused at once."""
        path = library.inside(library.home(settings.models), order.model)
        record = None if order.record is None else folders.new_recording(settings.recordings, order.record)
        if self.service:
            raise StreambciError("A model is running. Swap it, or end decoding first.")
        profile = (order.profile or settings.profile).strip().casefold()
        profile_named(profile)
        model = load_model(path)
        if intake:
            channels.find_for(model, intake.labels, intake.about.rate_hz, "The signal")
        service = Service(model, settings.model_copy(update={"profile": profile}), path=path, record=record)
        service.obey(Order("stop"))  # in every profile, nothing moves until a person arms it
        self.problem = None
        self.attach(service)
        self._job = Job("service", service.run)

    def tell(self, order: Order) -> None:
        """Pass it on, if a service runs."""
        if service := self.service:
            service.obey(order)

    def end(self) -> None:
        if job := self._job:
            job.end()
            self.service, self._job, self.problem = None, None, job.error

    def snapshot(self) -> dict[str, Any] | None:
        if not (service := self.service):
            return None
        profile, state = service.settings.control, service.snapshot()
        classes = list(state["evidence"])  # as a list, since a browser reorders keys that are numbers
        release = max(profile.threshold - profile.hysteresis, 1 / len(classes))
        return state | {"classes": classes, "release": release, "mode": profile.mode, "chair": self._chair.snapshot()}

    def _hear(self, topic: str, message: Message) -> None:
        if topic == "command":
            self.commands.append((lsl.now(), message))
            self._chair.hear(message)
