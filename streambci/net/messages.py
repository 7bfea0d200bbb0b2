"""The JSON messages of the contract."""

from typing import Any, Literal

from pydantic import BaseModel, ValidationError

from streambci import limits
from streambci.errors import StreambciError, explain
from streambci.pipeline import Decision

VERSION = 1


def decision_message(decision: Decision, seq: int, time: float, model_id: str) -> dict[str, Any]:
    return {
        "v": VERSION,
        "seq": seq,
        "time": time,
        "label": decision.label,
        "probabilities": decision.probabilities,
        "quality": decision.quality,
        "bad_channels": list(decision.bad_channels),
        "model": model_id,
    }


class Order(BaseModel):
    """A message on `OUT/control`. Unknown fields are ignored, so that a stop is never refused for one."""

    action: Literal["stop", "arm", "swap", "check"]
    model: Any = None
    sent: Any = None  # Unix time; an arm that bears it cannot be held up unnoticed on its way to the broker


def parse_order(payload: bytes) -> Order:
    limits.check("The control message's size in bytes", len(payload), limits.MESSAGE_BYTES, "Send a shorter one.")
    try:
        order = Order.model_validate_json(payload.removeprefix(b"\xef\xbb\xbf"))
    except ValidationError as error:
        raise StreambciError(f'Not a control message: {explain(error)} Send JSON, as {{"action":"stop"}}.') from None
    if order.action == "swap" and not isinstance(order.model, str):
        raise StreambciError('A swap needs the name of a model, as {"action":"swap","model":"me"}.')
    if (
        order.action == "arm"
        and order.sent is not None
        and not (type(order.sent) in (int, float) and 0 < order.sent < 1e11)
    ):
        raise StreambciError("In a control message, `sent` is Unix time in seconds. Correct it, or leave it out.")
    return order
