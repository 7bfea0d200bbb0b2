"""How a model does on recordings, replayed through the live pipeline."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from streambci.dsp.quality import OK
from streambci.eeg import cues
from streambci.eeg.recording import Recording
from streambci.errors import StreambciError, listing, plain
from streambci.model import Model
from streambci.offline import metrics
from streambci.offline.dataset import Progress, Trials, quietly, sample_range
from streambci.offline.decoding import decisions
from streambci.offline.plan import check_span


@dataclass(frozen=True)
class Run:
    """Every decision on one recording."""

    recording: Recording
    samples: np.ndarray  # index of each window's last sample
    probabilities: np.ndarray
    qualities: list[str]

    @property
    def times(self) -> np.ndarray:
        return self.recording.ordered_times[self.samples]


@dataclass(frozen=True)
class Evaluation:
    model: Model
    span: tuple[float, float]
    runs: list[Run]
    trials: Trials
    means: np.ndarray  # probabilities of each trial; all zero for one with no window

    def summary(self) -> dict[str, Any]:
        labels, classes = self.trials.labels, self.model.classes
        predicted = metrics.predictions(self.means)
        correct, chance = int(np.sum(predicted == labels)), metrics.chance(labels)
        bits = metrics.bits_per_trial(correct / len(labels), len(classes))
        qualities = [quality for run in self.runs for quality in run.qualities]
        path = self.model.path
        possible = sum(max(0, (len(run.recording) - path.window) // path.hop + 1) for run in self.runs)
        result = {
            "model": self.model.id,
            "classes": classes,
            "trials": len(labels),
            "correct": correct,
            "undecided": int(np.sum(predicted == metrics.UNDECIDED)),
            "accuracy": correct / len(labels),
            "interval": metrics.wilson_interval(correct, len(labels)),
            "kappa": metrics.kappa(labels, predicted),
            "chance": chance,
            "p_value": metrics.p_value(correct, len(labels), chance),
            "bits_per_trial": bits,
            "bits_per_minute": bits * 60 / (self.span[1] - min(0.0, self.span[0])),
            "confusion": metrics.confusion(labels, predicted, len(classes)).tolist(),
            "usable_windows": qualities.count(OK) / max(1, possible),
        }
        if len(classes) == 2:
            second = np.where(predicted == metrics.UNDECIDED, 1 - labels, self.means[:, 1])
            pairs = second[labels == 1, None] - second[labels == 0]
            result["auc"] = float(np.mean(np.sign(pairs)) + 1) / 2 if pairs.size else None
            result["mse"] = float(np.mean((second - labels) ** 2))
        return result | {"warnings": self._warnings(result["undecided"])}

    def _warnings(self, undecided: int) -> list[str]:
        learned = {source.sha256 for source in self.model.manifest.sources}
        warnings = []
        if seen := [run.recording.name for run in self.runs if run.recording.sha256 in learned]:
            warnings.append(f"The model's training data include {listing(seen)}, so this score is too high.")
        if empty := [run.recording.name for i, run in enumerate(self.runs) if i not in self.trials.runs]:
            warnings.append(f"There is no trial in {listing(empty)}.")
        if undecided:
            warnings.append(f"{undecided} trials have no whole window, and count as errors.")
        return warnings


def evaluate(
    model: Model,
    recordings: Sequence[Recording],
    events: Mapping[str, str] | None = None,
    span: tuple[float, float] | None = None,
    progress: Progress = quietly,
) -> Evaluation:
    """Each recording starts from the model's own reference, as a fresh `run` would."""
    manifest = model.manifest
    known = {cues.key(name): name for name in manifest.classes}
    if unknown := [name for name in (events or {}).values() if cues.key(name) not in known]:
        raise StreambciError(
            f"The model has no class {listing(unknown)}. In --events, name its own: {listing(manifest.classes)}."
        )
    events = {cue: known[cues.key(name)] for cue, name in (events or manifest.events).items()}
    span = span or manifest.trial
    trials = Trials.of(recordings, events, manifest.classes)
    if not len(trials):
        found = cues.summary([cue for recording in recordings for cue in recording.cues])
        raise StreambciError(
            f"The recordings have none of the cues {listing(events)}. Found: {found}. "
            f"Map them to classes, as in --events CUE={plain(manifest.classes[0])}."
        )
    check_span(recordings, events, span)
    if (span[1] - span[0]) * model.sample_rate < manifest.window:
        window_s = manifest.window / model.sample_rate
        raise StreambciError(f"The span is shorter than the model's window of {window_s:g} s. Lengthen --trial.")

    runs, means = [], np.zeros((len(trials), len(manifest.classes)))
    for index, recording in enumerate(recordings):
        progress("Decoding", index / len(recordings))
        made = list(decisions(model, recording))
        chances = np.array([list(one.probabilities.values()) for one in made]).reshape(-1, len(manifest.classes))
        run = Run(recording, np.array([one.sample for one in made], int), chances, [one.quality for one in made])
        runs.append(run)
        for trial in np.flatnonzero(trials.runs == index):
            start, stop = sample_range(recording, *(trials.times[trial] + span))
            inside = (run.samples + 1 - manifest.window >= start) & (run.samples < stop)
            means[trial] = chances[inside].mean(axis=0) if inside.any() else 0
    progress("Decoding", 1.0)
    return Evaluation(model, span, runs, trials, means)


def in_words(summary: Mapping[str, Any]) -> list[tuple[str, str]]:
    """A summary's figures, each with its name."""

    def shown(value: float | None, form: str) -> str:
        return "not measurable" if value is None else form.format(value)

    low, high = summary["interval"]
    counts = f"{summary['correct']} of {summary['trials']} trials"
    rows = [
        ("Accuracy", f"{summary['accuracy']:.1%}, {counts} (95% interval {low:.0%} to {high:.0%})"),
        ("Kappa", f"{summary['kappa']:.2f}"),
        (
            "Information",
            f"{summary['bits_per_trial']:.2f} bits a trial, {summary['bits_per_minute']:.1f} a minute",
        ),
        ("Usable windows", f"{summary['usable_windows']:.1%}"),
    ]
    if "auc" in summary:
        rows += [("AUC", shown(summary["auc"], "{:.3f}")), ("Mean squared error", f"{summary['mse']:.3f}")]
    if control := summary.get("control"):
        rows += [
            ("Hits", shown(control["hit_rate"], "{:.0%} of movement trials")),
            ("Wrong commands", shown(control["wrong_rate"], "{:.0%} of movement trials")),
            ("False commands", shown(control["false_per_minute"], "{:.1f} a minute of rest")),
            ("Time to command", shown(control["median_seconds"], "{:.1f} s (median)")),
        ]
    return rows
