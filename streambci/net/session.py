"""One connection to an MQTT broker, with a timeout on every wait."""

import contextlib
import select
import threading
import time
from collections import deque
from dataclasses import dataclass
from typing import Any

import paho.mqtt.client as paho

from streambci.net.broker import CONNECT_S, Broker

_CONNECTED = 0  # no packet has this number


@dataclass(frozen=True)
class Answer:
    """To the request with this number."""

    number: int
    refusals: tuple[str | None, ...]  # for each of its parts; None where it was granted


@dataclass(frozen=True)
class Heard:
    topic: str
    payload: bytes
    retained: bool


class Session:
    """Any thread may send, and writes to the socket itself without blocking. One thread calls `receive`.

    Opening, `receive` and `answer` raise `OSError` when the connection fails.
    """

    def __init__(self, broker: Broker, client: paho.Client) -> None:
        self._client = client
        self._lock = threading.Lock()  # paho's own thread is not used: waking it would delay every message
        self._arrived: deque[Answer | Heard] = deque()
        client.on_connect = lambda _, __, flags, code, ___: self._answered(_CONNECTED, [code])
        client.on_subscribe = client.on_unsubscribe = lambda _, __, number, codes, ___: self._answered(number, codes)
        client.on_message = lambda _, __, m: self._arrived.append(Heard(m.topic, bytes(m.payload), bool(m.retain)))
        try:
            broker.connect(client)
            if refusal := self.answer(_CONNECTED)[0]:
                raise ConnectionRefusedError(refusal)
        except BaseException:
            self.abandon()
            raise

    def publish(self, topic: str, payload: str, *, retain: bool = False) -> None:
        with self._lock:
            self._client.publish(topic, payload, retain=retain)

    def offer(self, topic: str, payload: str, *, retain: bool = False) -> int:
        """Publish, and have the broker answer. Returns the request's number. It slows later messages down."""
        with self._lock:
            self._client.on_publish = lambda _, __, number, code, ___: self._answered(number, [code])
            return self._client.publish(topic, payload, 1, retain).mid

    def subscribe(self, *topics: tuple[str, int]) -> int:
        with self._lock:
            return self._client.subscribe(list(topics))[1] or -1

    def ping(self, topic: str) -> int:
        """A round trip with no side effect, if `topic` is not subscribed to. Unlike MQTT's own, it is numbered."""
        with self._lock:
            return self._client.unsubscribe(topic)[1] or -1

    def receive(self, timeout_s: float) -> Answer | Heard | None:
        """The next thing that the broker sent, in order."""
        deadline = time.monotonic() + timeout_s
        while not self._arrived and self._exchange(max(0.0, deadline - time.monotonic())):
            pass
        return self._arrived.popleft() if self._arrived else None

    def answer(self, number: int, timeout_s: float = CONNECT_S) -> tuple[str | None, ...]:
        """Wait for a request's refusals. What else arrives is kept for `receive`."""
        deadline = time.monotonic() + timeout_s
        while True:
            for arrival in self._arrived:
                if isinstance(arrival, Answer) and arrival.number == number:
                    self._arrived.remove(arrival)
                    return arrival.refusals
            if not self._exchange(max(0.0, deadline - time.monotonic())) and time.monotonic() >= deadline:
                raise TimeoutError("it does not answer")

    def close(self) -> None:
        """Say goodbye, which keeps the broker from publishing the will."""
        with self._lock:
            self._client.disconnect()
        self.abandon()

    def abandon(self) -> list[Heard]:
        """Returns the messages that had arrived and were not yet taken."""
        with self._lock, contextlib.suppress(OSError):
            if line := self._client.socket():
                line.close()
        return [arrival for arrival in self._arrived if isinstance(arrival, Heard)]

    def _answered(self, number: int, codes: list[Any]) -> None:
        self._arrived.append(Answer(number, tuple(str(code) if code.is_failure else None for code in codes)))

    def _exchange(self, timeout_s: float) -> bool:
        """Whether there was anything to read."""
        client = self._client
        with self._lock:
            line: Any = client.socket()
            decrypted, writing = hasattr(line, "pending") and line.pending(), client.want_write()
        try:
            readable = decrypted or select.select([line], [line] if writing else [], [], timeout_s)[0]
        except (TypeError, ValueError):  # a failed write has closed it
            raise ConnectionError("the connection was closed") from None
        with self._lock:
            failed = (readable and client.loop_read()) or (writing and client.loop_write())
        if failed and not self._arrived:
            raise ConnectionError("the connection was closed")
        return bool(readable)
