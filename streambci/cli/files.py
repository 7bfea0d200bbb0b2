"""Commands that read one file: inspect, decode, export, models."""

import json
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument

from streambci.cli import flags
from streambci.errors import StreambciError, listing, plain

if TYPE_CHECKING:
    from streambci.io.recording import Recording


def inspect(
    file: Annotated[str, Argument(metavar="FILE_OR_MODEL")],
    as_json: flags.Json = False,
    labels: flags.Labels = None,
    unit: flags.Unit = None,
    stream: flags.Stream = None,
) -> None:
    """Show what a recording or a model holds, and what was assumed."""
    from streambci.cli import show, terminal
    from streambci.io import cues, library
    from streambci.io.files import is_recording
    from streambci.io.summary import summarise
    from streambci.model import has_model_header, load_model

    path = Path(file)
    if path.suffix.lower() == library.SUFFIX or has_model_header(path) or not (is_recording(path) or path.exists()):
        model = load_model(library.locate(file))
        terminal.print_json(library.describe(model)) if as_json else show.model(model)
        return
    recording = _one(flags.recordings([file], labels, unit, stream, quiet=True), file)
    if as_json:
        terminal.print_json(summarise(recording))
    else:
        terminal.say(recording.name)
        show.signal(summarise(recording), cues.summary(recording.cues))


def decode(
    model: flags.ModelName,
    file: Annotated[str, Argument(metavar="FILE")],
    labels: flags.Labels = None,
    unit: flags.Unit = None,
    stream: flags.Stream = None,
) -> None:
    """Print a recording's decisions as JSON Lines, as `run` would make them."""
    from streambci.io import library
    from streambci.io.messages import decision_message
    from streambci.model import load_model
    from streambci.offline.decoding import decisions

    loaded = load_model(library.locate(model))
    recording = _one(flags.recordings([file], labels, unit, stream), file)
    for seq, decision in enumerate(decisions(loaded, recording)):
        print(json.dumps(decision_message(decision, seq, float(recording.stamps[decision.sample]), loaded.id)))


def export(
    file: Annotated[str, Argument(metavar="FILE")],
    out: Annotated[Path, Argument(metavar="OUT.edf", help="A new .edf, .bdf or .fif file.")],
    labels: flags.Labels = None,
    unit: flags.Unit = None,
    stream: flags.Stream = None,
) -> None:
    """Convert a recording for other tools."""
    from streambci.cli import terminal
    from streambci.io.export import export as convert

    for text in convert(_one(flags.recordings([file], labels, unit, stream), file), out):
        terminal.note(text)
    terminal.say(f"Wrote {out}.")


def models(as_json: flags.Json = False) -> None:
    """List the models folder: ./models, or $STREAMBCI_MODELS."""
    from streambci.cli import terminal
    from streambci.io import library

    found = library.catalogue()
    if as_json:
        terminal.print_json(found)
        return
    rows = [
        [
            row["name"],
            row["decoder"],
            listing(row["classes"]),
            row["created"][:10],
            f"{row['accuracy']:.0%} (chance {row['chance']:.0%})",
        ]
        for row in found
        if "error" not in row
    ]
    if rows:
        terminal.table(["name", "decoder", "classes", "date", "score"], rows)
    else:
        terminal.say(f"No models in {library.home()}. Make one with `streambci train FILE... --out NAME`.")
    for row in found:
        if "error" in row:
            terminal.note(row["error"])


def _one(recordings: list["Recording"], pattern: str) -> "Recording":
    if len(recordings) > 1:
        raise StreambciError(f"{plain(pattern)} names {len(recordings)} recordings. Give one.")
    return recordings[0]
