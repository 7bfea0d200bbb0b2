"""What the page can ask for."""

from typing import Annotated, Literal

from pydantic import BaseModel, ConfigDict, Field, TypeAdapter, ValidationError

from streambci.errors import StreambciError, explain
from streambci.service.protocol import Design

# These never wait for a thread or for another order: an arm that had waited could undo a later stop.
AT_ONCE = ("stop", "arm")


class _Order(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True)


class Stop(BaseModel):
    """Unknown fields are ignored, so that a stop is never refused for one."""

    action: Literal["stop"]


class Simple(_Order):
    action: Literal["arm", "pause", "resume", "reject", "finish", "cancel", "release"]


class Connect(_Order):
    action: Literal["connect"]
    kind: Literal["stream", "recording", "simulator"]
    name: str = ""
    source_id: str | None = None
    host: str | None = None


class Calibrate(_Order):
    action: Literal["calibrate"]
    name: str
    design: Design = Design()
    force: bool = False


class Train(_Order):
    action: Literal["train"]
    name: str
    recordings: tuple[str, ...] = Field(min_length=1)
    decoder: str = "riemann"
    events: str = ""


class Decode(_Order):
    action: Literal["decode"]
    model: str
    profile: str | None = None
    record: str | None = None


class Swap(_Order):
    action: Literal["swap"]
    model: str


Order = Stop | Simple | Connect | Calibrate | Train | Decode | Swap
_ORDER: TypeAdapter[Order] = TypeAdapter(Annotated[Order, Field(discriminator="action")])


def parse(body: bytes) -> Order:
    try:
        return _ORDER.validate_json(body)
    except ValidationError as error:
        raise StreambciError(f"Cannot use {explain(error)}") from None
