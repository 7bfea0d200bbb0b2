"""Commands that read one file: inspect, decode, export, models."""

import json
from pathlib import Path
from typing import Annotated

from typer import Argument

from streambci.cli import flags
from streambci.cli.reading import Reading
from streambci.errors import listing


def inspect(
    *,
    file: Annotated[str, Argument(metavar="FILE_OR_MODEL")],
    as_json: flags.Json = False,
    reading: Reading,
) -> None:
    """Show what a recording or a model holds, and what was assumed."""
    from streambci.cli import show, terminal
    from streambci.eeg import cues
    from streambci.eeg.summary import summarise
    from streambci.files import library
    from streambci.files.formats import has_known_suffix
    from streambci.model import has_model_header, load_model

    path = Path(file)
    if path.suffix.lower() == library.SUFFIX or has_model_header(path) or not (has_known_suffix(path) or path.exists()):
        model = load_model(library.locate(file))
        terminal.print_json(library.describe(model)) if as_json else show.model(model)
        return
    recording = reading.open_one(file, quiet=True)
    if as_json:
        terminal.print_json(summarise(recording))
    else:
        terminal.say(recording.name)
        show.signal(summarise(recording), cues.summary(recording.cues))


def decode(
    *,
    model: flags.ModelName,
    file: Annotated[str, Argument(metavar="FILE")],
    reading: Reading,
) -> None:
    """Print a recording's decisions as JSON Lines, as `run` would make them."""
    from streambci.files import library
    from streambci.model import load_model
    from streambci.net.messages import decision_message
    from streambci.offline.decoding import decisions

    loaded = load_model(library.locate(model))
    recording = reading.open_one(file)
    for seq, decision in enumerate(decisions(loaded, recording)):
        print(json.dumps(decision_message(decision, seq, float(recording.stamps[decision.sample]), loaded.id)))


def export(
    *,
    file: Annotated[str, Argument(metavar="FILE")],
    out: Annotated[Path, Argument(metavar="OUT.edf", help="A new .edf, .bdf or .fif file.")],
    reading: Reading,
) -> None:
    """Convert a recording for other tools."""
    from streambci.cli import terminal
    from streambci.files.export import export as convert

    for text in convert(reading.open_one(file), out):
        terminal.note(text)
    terminal.say(f"Wrote {out}.")


def models(as_json: flags.Json = False) -> None:
    """List the models folder: ./models, or $STREAMBCI_MODELS."""
    from streambci.cli import terminal
    from streambci.files import library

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
