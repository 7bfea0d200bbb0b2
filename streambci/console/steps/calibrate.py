"""Calibrate: a session whose cues a page shows."""

import threading
from collections.abc import Callable
from typing import Any

from streambci.console import orders
from streambci.console.steps import folders
from streambci.console.steps.jobs import Job
from streambci.errors import StreambciError
from streambci.service.calibration import Calibration
from streambci.service.orders import Order
from streambci.service.settings import Settings


class CalibrateStep:
    """At most one calibration. The last one stays, so that the page can show how it ended."""

    def __init__(self) -> None:
        self._latest: tuple[Calibration, Job] | None = None

    @property
    def running(self) -> Calibration | None:
        latest = self._latest
        return latest[0] if latest and latest[1].running else None

    def check_idle(self) -> None:
        if self.running:
            raise StreambciError("A calibration is under way. End it first.")

    def start(self, order: orders.Calibrate, settings: Settings, tell: Callable[[Order], None]) -> None:
        """`tell` passes an order to the service, since cued imagery must not drive a device."""
        self.check_idle()
        out = folders.new_recording(settings.recordings, order.name)
        session = Calibration(settings, order.design, out, force=order.force)

        def work(stop: threading.Event) -> None:
            try:
                session.run(stop)
            finally:
                tell(Order("calibrated"))

        tell(Order("calibrating"))
        self._latest = session, Job("calibration", work)

    def steer(self, action: str) -> None:
        if not (session := self.running):
            raise StreambciError("No calibration is under way.")
        {"pause": session.pause, "resume": session.resume, "reject": session.reject, "finish": self.end}[action]()

    def painted(self, number: int, stamp: float) -> None:
        if session := self.running:
            session.display.shown(number, stamp)

    def end(self) -> None:
        if self._latest:
            self._latest[1].end()

    def snapshot(self) -> dict[str, Any] | None:
        if not (latest := self._latest):
            return None
        session, job = latest
        running, state = job.running, session.snapshot()
        saved = not running and bool(state["marker"])
        return state | {"running": running, "error": job.error, "name": session.recorder.path.name, "saved": saved}
