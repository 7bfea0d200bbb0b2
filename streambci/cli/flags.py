"""Flags that several commands share, and reading their values."""

import math
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from streambci.errors import StreambciError, plain

if TYPE_CHECKING:
    from streambci.io.recording import Recording
    from streambci.service.settings import Settings


def _positive(value: float | None) -> float | None:
    if value is not None and not 0 < value < math.inf:
        raise StreambciError(f"{value:g} is not a length of time. Give seconds, above 0.")
    return value


def seconds(help: str) -> Any:
    return Option(metavar="S", callback=_positive, help=help)


Files = Annotated[list[str], Argument(metavar="FILE...", help="Recordings, folders or quoted patterns.")]
ModelName = Annotated[str, Argument(metavar="MODEL", help="A model file, or a name in the models folder.")]
Json = Annotated[bool, Option("--json", help="Print JSON.")]
Duration = Annotated[float | None, seconds("End after this many seconds.")]
Config = Annotated[Path | None, Option(metavar="FILE.toml", help="A settings file. Flags override it.")]
Stream = Annotated[str | None, Option(metavar="N", help="The signal's name. Default: the only EEG stream.")]
SourceId = Annotated[str | None, Option(metavar="ID", help="Choose among streams of one name by source id.")]
Host = Annotated[str | None, Option(metavar="NAME", help="Choose among streams of one name by host.")]
Labels = Annotated[str | None, Option(metavar="C3,C4,...", help="Name the source's channels, in order.")]
Unit = Annotated[str | None, Option(metavar="uV|mV|V", help="The source's unit, whatever it declares.")]
Markers = Annotated[list[str] | None, Option(metavar="N", help="A marker stream to record. Repeatable.")]
Scope = Annotated[str | None, Option(metavar="machine|lan", help="How far LSL discovery reaches.")]
Peers = Annotated[list[str] | None, Option(metavar="HOST", help="Also look for streams there. Repeatable.")]
Mqtt = Annotated[str | None, Option(metavar="URL", help="A broker: mqtt://host:port, or mqtts:// for TLS.")]
Profile = Annotated[str | None, Option(metavar="P", help="cursor, game or wheelchair.")]
Port = Annotated[int | None, Option(metavar="P", help="The console's port; 0 picks a free one.")]
NoBrowser = Annotated[bool, Option("--no-browser", help="Do not open a browser.")]
Events = Annotated[list[str] | None, Option(metavar="CUE=CLASS,...", help="Which cue marks which class.")]
Trial = Annotated[str | None, Option(metavar="A:B", help="Seconds after a cue that belong to its class.")]
Channels = Annotated[str | None, Option(metavar="C3,Cz,C4", help="Channels to use, or 'all'.")]
Window = Annotated[float | None, seconds("Signal behind each decision.")]
Hop = Annotated[float | None, seconds("Time between decisions.")]
Donors = Annotated[list[str] | None, Option(metavar="GLOB", help="One other person or day. Repeatable.")]


def items(text: str | None) -> tuple[str, ...] | None:
    """A comma-separated list, whatever its spaces."""
    return tuple(item.strip() for item in text.split(",") if item.strip()) or None if text else None


def span(text: str | None) -> tuple[float, float] | None:
    if text is None:
        return None
    try:
        start, end = map(float, text.split(":"))
        if -math.inf < start < end < math.inf:
            return start, end
    except ValueError:
        pass
    raise StreambciError(f"--trial cannot use '{plain(text)}'. Write START:END in seconds, as in 0.5:3.5.")


def event_map(texts: Sequence[str] | None) -> dict[str, str] | None:
    from streambci.io.cues import parse_events

    return parse_events(",".join(texts)) if texts else None


def settings(config: Path | None = None, **flags: Any) -> "Settings":
    """Settings under the given flags, by their names on the command line. LSL is configured from them."""
    from streambci.io import lsl
    from streambci.service.settings import load_settings

    keys = {"lsl_scope": "lsl.scope", "lsl_peer": "lsl.peers", "mqtt": "mqtt.url"}
    flags["labels"] = items(flags.get("labels"))
    loaded = load_settings(config, {keys.get(name, name): value for name, value in flags.items()})
    lsl.configure(loaded.lsl.scope, loaded.lsl.peers)
    return loaded


def recordings(
    patterns: Sequence[str], labels: str | None, unit: str | None, stream: str | None, *, quiet: bool = False
) -> list["Recording"]:
    """Open the files, and say what had to be assumed about them, each thing once."""
    from streambci.cli.terminal import note
    from streambci.errors import listing
    from streambci.io.files import expand, open_recording
    from streambci.io.recording import Hints

    opened = [open_recording(path, Hints(items(labels), unit, stream)) for path in expand(patterns)]
    for text in dict.fromkeys(text for one in opened for text in one.notes if not quiet):
        note(f"{listing((one.name for one in opened if text in one.notes), 2)}: {text}")
    return opened
