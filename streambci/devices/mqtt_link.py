"""A service's commands over MQTT. Their age comes from `sent`, so the machines' clocks must agree."""

import logging
import math
import sys
import time
from collections.abc import Callable
from typing import Any

import paho.mqtt.client as paho
from paho.mqtt.enums import CallbackAPIVersion

from streambci.devices.receiver import NO_SERVICE, SPEAKS_EVERY_S, Heard, parse
from streambci.errors import plain
from streambci.net.broker import Broker, advice

log = logging.getLogger("streambci")

_KEEPALIVE_S = 5


class MqttLink:
    """Subscribes to `name/command`, and reconnects for as long as it lives. It never publishes."""

    def __init__(self, name: str, broker: Broker, deliver: Callable[[Heard], None]) -> None:
        self._topic, self._broker, self._deliver = f"{name}/command", broker, deliver
        self._heed_from = math.inf
        self._complaint = ""
        self._closed = False
        self._client = client = paho.Client(CallbackAPIVersion.VERSION2)
        if broker.username:
            client.username_pw_set(broker.username, broker.password)
        if broker.tls:
            client.tls_set_context(broker.tls)
        client.on_connect, client.on_subscribe, client.on_message = self._connected, self._subscribed, self._receive
        client.on_connect_fail = self._failed
        client.on_disconnect = lambda *_: self._lose(self._complaint or "the connection has closed. Trying again.")
        client.reconnect_delay_set(1, 1)
        client.connect_async(broker.host, broker.port, _KEEPALIVE_S)
        client.loop_start()

    def close(self) -> None:
        self._closed = True
        self._client.disconnect()
        self._client.loop_stop()

    def _connected(self, client: paho.Client, data: Any, flags: Any, answer: Any, properties: Any) -> None:
        if answer.is_failure:
            self._lose(advice(ConnectionError(str(answer))))
        else:
            client.subscribe(self._topic)

    def _subscribed(self, client: paho.Client, data: Any, number: int, answers: Any, properties: Any) -> None:
        if answers[0].is_failure:
            self._lose(f"it refuses the subscription to {plain(self._topic)}. Check its access list.")
        else:
            # By then every service of this name has spoken, so a second one has shown itself.
            self._heed_from, self._complaint = time.monotonic() + 1.1 * SPEAKS_EVERY_S, ""

    def _receive(self, client: paho.Client, data: Any, packet: paho.MQTTMessage) -> None:
        message, now = parse(bytes(packet.payload)), time.monotonic()
        if not packet.retain and not isinstance(message, str):  # a retained message is an old command
            sent = now - (time.time() - message.sent) if message else now
            self._deliver(Heard(message, sent, heed=now >= self._heed_from))

    def _failed(self, client: paho.Client, data: Any) -> None:
        error = sys.exception()  # paho calls this while it handles the error, and does not pass it
        self._lose(advice(error if isinstance(error, Exception) else ConnectionError("no connection")))

    def _lose(self, why: str) -> None:
        self._heed_from = math.inf
        self._deliver(Heard(trouble=NO_SERVICE))
        if why != self._complaint and not self._closed:
            self._complaint = why
            log.warning("No commands from the broker %s: %s", self._broker, why)
