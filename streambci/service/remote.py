"""The service's side of MQTT: orders that come in, and what a lost broker means."""

import logging
from collections.abc import Callable

from streambci.errors import StreambciError
from streambci.net.messages import parse_order
from streambci.net.mqtt import Broker, MqttLink
from streambci.service.commander import Commander
from streambci.service.outputs import Outputs
from streambci.service.settings import Settings

log = logging.getLogger("streambci")


class Remote:
    def __init__(
        self,
        broker: Broker,
        settings: Settings,
        commander: Commander,
        outputs: Outputs,
        swap: Callable[[str], None],
    ) -> None:
        self._broker, self._commander, self._swap = broker, commander, swap
        self._trusted = settings.allow_remote_control
        self._was_up = self._was_down = False
        self._link = outputs.mqtt = MqttLink(broker, settings.name, commander.status, self._obey, self._changed)

    def start(self) -> None:
        self._link.start()

    def _changed(self, problem: str | None) -> None:
        self._commander.alarm("broker", problem)
        if problem:
            log.warning("Stop (broker): %s: %s. LSL goes on, and MQTT will reconnect.", self._broker, problem)
            # A chair on MQTT has just been stopped by its own timer, and must not start by itself.
            self._commander.interrupt("broker", lasting=self._was_up)
        else:
            log.info("Connected to %s.", self._broker)
            if self._was_down:  # nobody could send a stop meanwhile, so begin with one
                self._commander.interrupt("broker", lasting=True)
        self._was_up, self._was_down = not problem, bool(problem)

    def _obey(self, payload: bytes) -> None:
        try:
            order = parse_order(payload)
            if order.action == "stop":
                self._commander.stop()
            elif not self._trusted:
                raise StreambciError(f"'{order.action}' needs --allow-remote-control.")
            elif order.action == "arm":
                self._commander.arm()
            else:
                self._swap(order.model)
        except StreambciError as error:
            log.warning("Ignored a control message. %s", error)
