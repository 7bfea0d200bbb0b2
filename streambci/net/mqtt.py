"""A service's link to its broker. It never holds up decoding, and carries motion only while it could carry a stop."""

import contextlib
import json
import math
import secrets
import threading
import time
from collections import deque
from typing import Any, Protocol

from streambci.control.arming import Lookout
from streambci.net import access
from streambci.net.broker import Broker, advice
from streambci.net.session import Answer, Heard, Session

Message = dict[str, Any]

_ANSWER_S = 1.5  # a broker that takes longer counts as hung
_PING_EVERY_S = 0.1
_RETRY_S = 0.5
_ASK_AGAIN_S = 3.0  # after a refused subscription
_CATCH_UP_S = 10.0  # at most, since a remote that keeps sending must not keep the link down
_SLOW_PINGS = 5  # in a row, for the link to count as slow


class Owner(Protocol):
    """What the link reports, from its own thread."""

    def ordered(self, payload: bytes, given: float | None) -> None:
        """`given` is the earliest time at which it was sent, on the monotonic clock, or None for an old order."""

    def linked(self, problem: str | None) -> None:
        """None on connecting, which must be answered with a stop; the cause and remedy on failing."""

    def timed(self, round_trip_s: float) -> None:
        """The quickest of the latest round trips."""

    def displaced(self) -> None:
        """An older service has this name. The link has ended."""


class MqttLink:
    """Publishes under `prefix` and listens on `prefix/control`, reconnecting for as long as it lives.

    Nothing that it publishes is kept across an outage but the status. The broker keeps the orders meanwhile.
    """

    def __init__(self, broker: Broker, prefix: str, status: Message, owner: Owner) -> None:
        self._broker, self._prefix, self._status, self._owner = broker, prefix, status, owner
        # The same on every connection, so that a new one takes over the old, with its orders and its will.
        self._id = f"streambci{secrets.token_hex(7)}"
        self._started = time.time()  # tells this service's status from another's
        self._lock = threading.RLock()
        self._session: Session | None = None  # while messages may go out
        self._stopped = False  # whether this session has carried a stop yet
        self._receipt: int | None = None  # the ping that followed the last moving command, until it is answered
        self._held: Message | None = None  # the latest moving command, waiting for that answer
        self._hearing = False  # whether a stop could arrive
        self._tried, self._closing = threading.Event(), threading.Event()
        self._thread = threading.Thread(target=self._work, name="mqtt", daemon=True)

    @property
    def connected(self) -> bool:
        return self._hearing

    def start(self) -> None:
        """Returns after the first attempt, or a second, so that the first decisions are not lost."""
        self._thread.start()
        self._tried.wait(1.0)

    def publish(self, topic: str, message: Message) -> None:
        """Writes from the caller's thread, and never blocks. `topic` is what follows the prefix."""
        with self._lock:
            if topic == "status":
                self._status, message = message, message | {"started": self._started}
            if not (session := self._session):
                return
            if topic == "command" and message["command"] != "stop":
                self._held = message if self._hearing and self._stopped else None
                self._move(session)
                return
            if topic == "command":
                self._stopped, self._held = True, None
            session.publish(f"{self._prefix}/{topic}", json.dumps(message), retain=topic == "status")

    def close(self) -> None:
        """Leave the offline status, which a clean disconnect keeps the will from doing."""
        connected = self._session is not None
        self._closing.set()
        if self._thread.is_alive():
            self._thread.join(2 * _ANSWER_S if connected else 0.2)

    def _move(self, session: Session) -> None:
        """What is written to a hung broker is delivered when it wakes. So only one moving command is on its way."""
        if (message := self._held) and self._receipt is None:
            self._held = None
            if time.time() < message["sent"] + message["ttl_ms"] / 2000:
                session.publish(f"{self._prefix}/command", json.dumps(message))
                self._receipt = session.ping(f"{self._prefix}/ping")

    def _work(self) -> None:
        while not self._closing.is_set():
            try:
                self._connect_and_serve()
            except Exception as error:  # whatever it is, the owner must know that no stop can come
                if self._hearing or not self._tried.is_set():
                    self._fail(advice(error))
                self._closing.wait(_RETRY_S)

    def _connect_and_serve(self) -> None:
        client = self._broker.client(self._id, resume=True)
        client.will_set(f"{self._prefix}/status", self._offline(), 1, retain=True)
        session = Session(self._broker, client)
        try:
            while not self._closing.is_set():
                problem = access.listen(self._broker, session, self._prefix)
                self._catch_up(session)
                if not self._closing.is_set():
                    self._begin(session, problem)
                    self._serve(session, _ASK_AGAIN_S if problem else math.inf)
            self._leave(session)
        finally:
            with self._lock:
                self._session = None
            for heard in session.abandon():  # the broker has been told that these arrived, and keeps them no longer
                if heard.topic == f"{self._prefix}/control":
                    self._hear(heard, None)

    def _catch_up(self, session: Session) -> None:
        """Take the orders that the broker had kept. It may send only a few for each round trip."""
        deadline = time.monotonic() + _CATCH_UP_S
        while True:
            more = False
            while arrival := session.receive(0.0):
                self._hear(arrival, None)
                more |= isinstance(arrival, Heard) and arrival.topic == f"{self._prefix}/control"
            if not more or self._closing.is_set() or time.monotonic() > deadline:
                return
            session.answer(session.ping(f"{self._prefix}/ping"))

    def _begin(self, session: Session, problem: str | None) -> None:
        """A link that cannot hear a stop still carries all but motion, so that its status can say so."""
        with self._lock:
            known = self._session is session
            self._session, self._stopped, self._receipt, self._held = session, False, None, None
        self._repeat_status()
        if not problem:
            self._hearing = True
            self._owner.linked(None)
            self._tried.set()
        elif not known:
            self._fail(problem)

    def _fail(self, problem: str) -> None:
        self._hearing = False
        self._owner.linked(problem)
        self._tried.set()

    def _serve(self, session: Session, duration_s: float) -> None:
        """Pings show that the broker is there, and that no order is waiting in it."""
        asked_at = answered_at = time.monotonic()
        lookout, ping = Lookout(asked_at), None
        round_trips_s: deque[float] = deque([0.0], maxlen=_SLOW_PINGS)
        deadline = asked_at + duration_s
        while not self._closing.is_set() and answered_at < deadline:
            due_s = answered_at + _PING_EVERY_S - time.monotonic()
            if not ping and due_s <= 0:
                asked_at, ping = time.monotonic(), session.ping(f"{self._prefix}/ping")
            waited_s = time.monotonic() - asked_at
            arrival = session.receive(_PING_EVERY_S if ping else due_s)
            now = time.monotonic()
            if isinstance(arrival, Answer) and arrival.number == ping:
                ping, answered_at = None, now
                lookout.clear(now, asked_at)
                round_trips_s.append(now - asked_at)
                if self._hearing:
                    self._owner.timed(min(round_trips_s))
            elif arrival:
                self._hear(arrival, lookout.given(now))
            elif ping and waited_s > _ANSWER_S:
                raise TimeoutError("it does not answer")

    def _hear(self, arrival: Answer | Heard, given: float | None) -> None:
        if isinstance(arrival, Answer):
            with self._lock:
                if self._session and arrival.number == self._receipt:
                    self._receipt = None
                    self._move(self._session)
        elif arrival.topic == f"{self._prefix}/control":
            self._owner.ordered(arrival.payload, None if arrival.retained else given)
        elif not arrival.retained:
            self._hear_status(arrival.payload)

    def _hear_status(self, payload: bytes) -> None:
        """Answer a stray will, or a younger service, with the true status. Give way to an older service."""
        try:
            status = json.loads(payload)
            started = float(status.get("started", "inf"))
        except (ValueError, TypeError, AttributeError, RecursionError, OverflowError):
            return
        if started < self._started:
            with self._lock:
                self._session = None
            self._closing.set()
            self._owner.displaced()
        elif started > self._started:
            self._repeat_status()

    def _repeat_status(self) -> None:
        with self._lock:
            self.publish("status", self._status)

    def _leave(self, session: Session) -> None:
        with self._lock:
            owns_name, self._session = self._session is not None, None
        if owns_name:
            session.answer(session.offer(f"{self._prefix}/status", self._offline(), retain=True), _ANSWER_S)
        session.close()
        with contextlib.suppress(OSError):  # a fresh start is the only way to make the broker forget a session
            Session(self._broker, self._broker.client(self._id)).close()

    def _offline(self) -> str:
        return json.dumps({"v": self._status["v"], "state": "offline", "model": self._status["model"]})
