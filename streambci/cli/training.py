"""Commands that learn and score: train, evaluate, compare."""

import dataclasses
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from streambci.cli import flags
from streambci.cli.reading import Reading
from streambci.errors import StreambciError, listing, plain

if TYPE_CHECKING:
    from streambci.offline.plan import Donor, Recipe


@dataclasses.dataclass(frozen=True)
class Shape:
    """What to learn, and from whom."""

    events: flags.Events = None
    channels: Annotated[str | None, Option(metavar="C3,Cz,C4", help="Channels to use, or 'all'.")] = None
    trial: flags.Trial = None
    window: Annotated[float | None, flags.seconds("Signal behind each decision.")] = None
    hop: Annotated[float | None, flags.seconds("Time between decisions.")] = None
    donor: Annotated[list[str] | None, Option(metavar="GLOB", help="One other person or day. Repeatable.")] = None

    def over(self, base: "Recipe", reading: Reading) -> "Recipe":
        given: dict[str, Any] = {
            "events": flags.event_map(self.events),
            "channels": flags.items(self.channels),
            "trial": flags.span(self.trial),
            "window_s": self.window,
            "hop_s": self.hop,
            "labels": flags.items(reading.labels),
        }
        return dataclasses.replace(base, **{key: value for key, value in given.items() if value is not None})

    def donors(self, reading: Reading) -> list["Donor"]:
        from streambci.offline.plan import Donor

        return [Donor(Path(one).name or one, reading.open([one])) for one in self.donor or []]


def train(
    *,
    files: flags.Files,
    out: Annotated[str, Option(metavar="MODEL", help="A file, or a bare name for the models folder.")],
    shape: Shape,
    decoder: Annotated[
        str | None, Option(metavar="D", help="riemann (default), svm, rp-svm, csp-lp, rlda or iva.")
    ] = None,
    options: Annotated[list[str] | None, Option("--set", metavar="KEY=VALUE", help="A decoder option.")] = None,
    like: Annotated[str | None, Option(metavar="MODEL", help="Start from this model's settings.")] = None,
    false_per_minute: Annotated[float, Option(min=0, help="The rate to suggest thresholds for.")] = 1.0,
    reading: Reading,
) -> None:
    """Train a model, and report its cross-validated accuracy."""
    from streambci.cli import show, terminal
    from streambci.eeg.channels import named
    from streambci.files import library
    from streambci.model import check_destination, load_model
    from streambci.offline import training
    from streambci.offline.plan import Recipe
    from streambci.offline.timing import speed_warning

    destination = library.destination(out)
    check_destination(destination)
    base = Recipe.like(load_model(library.locate(like))) if like else Recipe()
    name = decoder.strip().casefold() if decoder else base.decoder
    inherited = base.options if name == base.decoder else {}
    recipe = shape.over(base, reading)
    recipe = dataclasses.replace(
        recipe,
        decoder=name,
        options={**inherited, **_pairs(options or [])},
        false_per_minute=false_per_minute,
    )
    recordings = reading.open(files)
    donors = shape.donors(reading)
    for recording in [*recordings, *(one for other in donors for one in other.recordings)]:
        recording.labels = named(recording.labels, recipe.labels)
    with terminal.progress() as progress:
        model = training.train(recordings, recipe, donors, progress)
    model.save(destination)
    terminal.say(f"Saved {destination}: {name} on {len(model.channels)} channels, id {model.id}.")
    suggested = listing(f"{profile} {value:g}" for profile, value in model.manifest.thresholds.items())
    terminal.say(f"Suggested thresholds (false commands a minute: {false_per_minute:g}): {suggested}.")
    show.training_result(model)
    if warning := speed_warning(model):
        terminal.note(warning, "yellow")


def evaluate(
    *,
    model: flags.ModelName,
    files: flags.Files,
    events: flags.Events = None,
    trial: flags.Trial = None,
    profile: flags.Profile = None,
    config: flags.Config = None,
    report: Annotated[Path | None, Option(metavar="OUT.html", help="Write a page of plots.")] = None,
    as_json: flags.Json = False,
    reading: Reading,
) -> None:
    """Score a model on recordings, replayed through the live pipeline."""
    from streambci.cli import show, terminal
    from streambci.files import library
    from streambci.model import load_model
    from streambci.offline import evaluation
    from streambci.offline.control_score import score_profile

    if report:
        from streambci.offline.report import check_destination, write_report

        check_destination(report)
    loaded = load_model(library.locate(model))
    control = flags.settings(config, profile=profile).control if profile or config else None
    recordings = reading.open(files)
    with terminal.progress() as progress:
        result = evaluation.evaluate(loaded, recordings, flags.event_map(events), flags.span(trial), progress)
    summary: dict[str, Any] = result.summary() | ({"control": score_profile(result, control)} if control else {})
    for warning in summary["warnings"]:
        terminal.note(f"Warning: {warning}", "yellow")
    if as_json:
        terminal.print_json(summary)
    else:
        terminal.table(["", ""], evaluation.in_words(summary))
        show.score(loaded.classes, summary["confusion"], summary["chance"], summary["p_value"])
    if report:
        write_report(result, summary, report)
        terminal.note(f"Wrote {report}.")


def compare(
    *,
    files: flags.Files,
    shape: Shape,
    as_json: flags.Json = False,
    decoders: Annotated[str | None, Option(metavar="D,D", help="Only these. Default: all that can run.")] = None,
    jobs: Annotated[int | None, Option(min=1, metavar="N", help="Processes. Default: one a core.")] = None,
    scheduler: Annotated[str | None, Option(metavar="ADDRESS", help="Run on this Dask cluster.")] = None,
    reading: Reading,
) -> None:
    """Cross-validate every decoder on the same folds."""
    from streambci.cli import terminal
    from streambci.offline import comparison
    from streambci.offline.plan import Recipe

    recipe = shape.over(Recipe(), reading)
    recordings = reading.open(files)
    donors = shape.donors(reading)
    names = [name.casefold() for name in flags.items(decoders) or ()]
    with terminal.progress() as progress:
        rows = comparison.compare(recordings, recipe, donors, names, jobs=jobs, scheduler=scheduler, progress=progress)
    if as_json:
        terminal.print_json(rows)
        return
    scored = [row for row in rows if "error" not in row]
    terminal.table(
        ["decoder", "accuracy", "95% interval", "ms a hop", "size"], [_comparison_row(row) for row in scored]
    )
    terminal.say(f"{scored[0]['trials']} trials, split by {scored[0]['split']}; chance is {scored[0]['chance']:.0%}.")
    for row in rows:
        if "error" in row:
            terminal.say(f"Not scored: {row['error']}")


def _comparison_row(row: dict[str, Any]) -> list[str]:
    interval = "{:.0%} to {:.0%}".format(*row["interval"])
    return [
        row["decoder"],
        f"{row['accuracy']:.1%}",
        interval,
        f"{row['hop_ms']:.2f}",
        f"{row['bytes'] / 1000:.0f} kB",
    ]


def _pairs(texts: Sequence[str]) -> dict[str, str]:
    if broken := [text for text in texts if "=" not in text]:
        raise StreambciError(f"--set cannot use '{plain(broken[0])}'. Write KEY=VALUE, as in --set bands=paper.")
    pairs = (text.casefold().partition("=") for text in texts)
    return {key.strip().replace("-", "_"): value.strip() for key, _, value in pairs}
