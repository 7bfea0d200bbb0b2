"""Whether a broker delivers a service's stops."""

import contextlib

from streambci.errors import plain
from streambci.net.broker import Broker, advice
from streambci.net.session import Heard, Session

_ECHO_S = 1.5


def check(broker: Broker, prefix: str) -> str | None:
    """Connect once as a service would, and say what is wrong and how to put it right."""
    try:
        with contextlib.closing(Session(broker, broker.client())) as session:
            return listen(broker, session, prefix)
    except OSError as error:
        return advice(error)


def listen(broker: Broker, session: Session, prefix: str) -> str | None:
    """Subscribe, or say why that is in vain. On return, the orders that the broker had kept have arrived."""
    control = f"{prefix}/control"
    if session.answer(session.subscribe((control, 1), (f"{prefix}/status", 0)))[0] or _withholds(broker, control):
        return (
            f"it keeps {plain(control)} from streambci, so no stop could arrive. Allow reading it in the access list."
        )
    session.answer(session.ping(f"{prefix}/ping"))
    return None


def _withholds(broker: Broker, topic: str) -> bool:
    """Whether it grants a subscription and then delivers nothing, as Mosquitto's `acl_file` makes it do.

    Only a message that it has accepted can show that, and only MQTT 5 says whether it has. Otherwise this is False.
    """
    with contextlib.suppress(OSError), contextlib.closing(Session(broker, broker.client(version_5=True))) as session:
        session.answer(session.subscribe((topic, 0)))
        if session.answer(session.offer(topic, '{"action":"check"}'))[0]:
            return False
        session.answer(session.ping(f"{topic}/ping"))
        return not isinstance(session.receive(_ECHO_S), Heard)
    return False
