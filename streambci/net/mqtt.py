"""MQTT in a thread of its own, so that a slow or absent broker never holds up decoding."""

import asyncio
import contextlib
import json
import logging
import socket
import ssl
import threading
import time
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any
from urllib.parse import unquote, urlsplit

import aiomqtt

from streambci.errors import StreambciError, plain

_ANSWER_S = 1.5  # a broker that takes longer counts as hung
_CONNECT_S = 4.0
_RETRY_S = 0.5
_KEEPALIVE_S = 5
_QUEUE = 4096  # messages; when it is full the oldest are dropped

_quiet = logging.getLogger("streambci.mqtt.client")
_quiet.disabled = True


@dataclass(frozen=True)
class Broker:
    host: str
    port: int
    username: str | None = None
    password: str | None = field(default=None, repr=False)
    tls: ssl.SSLContext | None = None

    def __str__(self) -> str:
        return plain(f"{'mqtts' if self.tls else 'mqtt'}://{self.host}:{self.port}")

    @classmethod
    def parse(
        cls, url: str, username: str | None = None, password: str | None = None, ca_file: Path | None = None
    ) -> "Broker":
        """From `mqtt://user:password@host:port`, or `mqtts://` for TLS. Messages never repeat the URL."""
        try:
            parts = urlsplit(url.strip() if "://" in url else f"mqtt://{url.strip()}")
            if parts.scheme not in ("mqtt", "mqtts") or not parts.hostname or parts.path.strip("/") or parts.port == 0:
                raise ValueError
            parts.hostname.encode("idna")
        except ValueError:
            raise StreambciError(
                "The broker's address is not valid. Write mqtt://host:port, or mqtts:// for TLS."
            ) from None
        secure = parts.scheme == "mqtts"
        if ca_file and not secure:
            raise StreambciError(
                "A certificate authority is given, but the address does not ask for TLS. Use mqtts://."
            )
        try:
            tls = ssl.create_default_context(cafile=ca_file) if secure else None
        except (OSError, ValueError) as error:
            raise StreambciError(f"Cannot use {plain(ca_file)}: {plain(error)}. Give a PEM certificate.") from None
        return cls(
            parts.hostname,
            parts.port or (8883 if secure else 1883),
            unquote(parts.username) if parts.username else username,
            unquote(parts.password) if parts.password else password,
            tls,
        )

    def client(self, will: aiomqtt.Will | None = None) -> aiomqtt.Client:
        return aiomqtt.Client(
            self.host,
            self.port,
            username=self.username,
            password=self.password,
            tls_context=self.tls,
            will=will,
            keepalive=_KEEPALIVE_S,
            timeout=_CONNECT_S,
            logger=_quiet,
            max_queued_incoming_messages=_QUEUE,
            socket_options=[(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)],
        )

    def problem(self) -> str | None:
        """Connect once, and say what went wrong."""

        async def connect() -> None:
            async with self.client():
                pass

        try:
            with _runner() as runner:
                runner.run(connect())
        except aiomqtt.MqttError as error:
            return plain(error)
        return None


def _runner() -> asyncio.Runner:
    return asyncio.Runner(loop_factory=asyncio.SelectorEventLoop)  # Windows' default loop cannot serve paho


class MqttLink:
    """Publishes under `prefix` and listens on `prefix/control`, reconnecting for as long as it lives.

    Nothing is kept across an outage but the status. `on_change` gets None on connecting, and the
    cause on losing the broker. Both callbacks run in the link's thread.
    """

    def __init__(
        self,
        broker: Broker,
        prefix: str,
        status: dict[str, Any],
        on_control: Callable[[bytes], None],
        on_change: Callable[[str | None], None],
    ) -> None:
        self._broker, self._prefix, self._status = broker, prefix, status
        self._on_control, self._on_change = on_control, on_change
        self._queue: deque[tuple[str, dict[str, Any]]] = deque(maxlen=_QUEUE)
        self._wake = asyncio.Event()
        self._runner = _runner()
        self._loop = self._runner.get_loop()
        self._closing = False
        self._idle: aiomqtt.Client | None = None  # the connected client, while nothing is being sent
        self._tried = threading.Event()
        self.connected = False
        self._thread = threading.Thread(target=self._work, name="mqtt", daemon=True)

    def start(self) -> None:
        """Returns after the first attempt, or a second, so that the first decisions are not lost."""
        self._thread.start()
        self._tried.wait(1.0)

    def publish(self, topic: str, message: dict[str, Any]) -> None:
        """Never blocks. `topic` is "decision", "command" or "status"."""
        if topic == "status":
            self._status = message
        if self.connected:
            self._queue.append((topic, message))
            self._nudge()

    def close(self) -> None:
        """Send what is queued, then the offline status, which a clean disconnect keeps the will from doing."""
        self._closing = True
        self._nudge()
        if self._thread.is_alive():
            self._thread.join(2 * _ANSWER_S if self.connected else 0.2)

    def _nudge(self) -> None:
        with contextlib.suppress(RuntimeError):  # the loop has ended
            self._loop.call_soon_threadsafe(self._hurry)

    def _hurry(self) -> None:
        """Write a decision at once if nothing is ahead of it: aiomqtt's `publish` takes four turns of the loop."""
        if self._idle and self._queue and self._queue[0][0] == "decision":
            paho = self._idle._client  # aiomqtt 2 offers no other way to its socket
            # Without this callback, paho writes by itself. A write that blocks ends as a hung broker does.
            register, paho.on_socket_register_write = paho.on_socket_register_write, None
            paho.publish(f"{self._prefix}/decision", json.dumps(self._queue.popleft()[1]))
            paho.on_socket_register_write = register
        if self._queue or self._closing:
            self._wake.set()

    def _work(self) -> None:
        # aiomqtt leaves the futures of a broken connection unread, which asyncio would log.
        self._loop.set_exception_handler(lambda loop, context: None)
        with self._runner:
            self._runner.run(self._stay_connected())

    async def _stay_connected(self) -> None:
        while not self._closing:
            client = self._broker.client(aiomqtt.Will(f"{self._prefix}/status", self._offline(), 1, retain=True))
            try:
                async with client:
                    try:
                        await self._serve(client)
                    except aiomqtt.MqttError as error:
                        self._lose(error)  # before the disconnect, which may wait on a hung broker
                        raise
            except (aiomqtt.MqttError, OSError) as error:
                self._lose(error)
                await asyncio.sleep(_RETRY_S)

    def _lose(self, error: Exception) -> None:
        if self.connected or not self._tried.is_set():
            self.connected = False
            self._on_change(plain(error))
            self._tried.set()

    def _offline(self) -> str:
        return json.dumps({"v": self._status["v"], "state": "offline", "model": self._status["model"]})

    async def _serve(self, client: aiomqtt.Client) -> None:
        await client.subscribe(f"{self._prefix}/control", qos=1)
        self._queue.clear()
        self.connected = True
        self._on_change(None)
        self._queue.append(("status", self._status))
        self._tried.set()
        listener = asyncio.create_task(self._listen(client))
        listener.add_done_callback(lambda _: self._wake.set())
        try:
            answered = time.monotonic()
            while self._queue or not self._closing:
                if listener.done():
                    raise aiomqtt.MqttError("the connection was closed")
                if self._queue:
                    await self._send(client, *self._queue.popleft())
                elif time.monotonic() > answered + 0.5:
                    await self._ping(client)
                    answered = time.monotonic()
                else:
                    self._wake.clear()
                    timer = self._loop.call_later(0.5, self._wake.set)
                    self._idle = client
                    await self._wake.wait()
                    self._idle = None
                    timer.cancel()
            await client.publish(f"{self._prefix}/status", self._offline(), 1, retain=True, timeout=_ANSWER_S)
        finally:
            listener.cancel()

    async def _send(self, client: aiomqtt.Client, topic: str, message: dict[str, Any]) -> None:
        if topic == "command" and message["command"] != "stop":
            # What is written to a hung broker is delivered when it wakes. So a moving command goes
            # only to a broker that has just answered, and only while it is still fresh.
            def expired() -> bool:
                return bool(time.time() > message["sent"] + message["ttl_ms"] / 2000)

            if not expired():
                await self._ping(client)
            if expired():
                return
        await client.publish(
            f"{self._prefix}/{topic}", json.dumps(message), retain=topic == "status", timeout=_ANSWER_S
        )

    async def _ping(self, client: aiomqtt.Client) -> None:
        """A round trip with no side effect."""
        await client.unsubscribe(f"{self._prefix}/ping", timeout=_ANSWER_S)

    async def _listen(self, client: aiomqtt.Client) -> None:
        with contextlib.suppress(aiomqtt.MqttError):
            async for message in client.messages:
                if not message.retain:  # a retained message is an old order
                    self._on_control(message.payload)
