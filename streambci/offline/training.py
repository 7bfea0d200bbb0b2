"""Training: cross-validate, calibrate on what was held out, then learn from everything."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import UTC, datetime

import numpy as np

from streambci.decoders import DECODERS, read_options
from streambci.decoders.base import Fit, probabilities, trial_blocks
from streambci.eeg.recording import Recording
from streambci.errors import StreambciError, listing, plain
from streambci.manifest import Manifest, Score, Source
from streambci.model import Model
from streambci.offline import metrics
from streambci.offline.dataset import Dataset, Progress, Trials, collect, quietly
from streambci.offline.plan import LEAST_TRIALS, Donor, Plan, Recipe, make_plan
from streambci.offline.signature import learn_signature
from streambci.offline.thresholds import suggest_thresholds

_FOLDS = 5


def train(
    recordings: Sequence[Recording],
    recipe: Recipe,
    donors: Sequence[Donor] = (),
    progress: Progress = quietly,
) -> Model:
    plan = make_plan(recordings, recipe, donors)
    trials = Trials.of(recordings, plan.events, plan.classes)
    learner = _Learner(plan, recordings, donors, progress)
    folds, split = make_folds(trials, len(plan.classes))

    scores = np.zeros((len(learner.data.good), len(plan.classes)))
    owners = learner.data.examples.trials
    for fold in range(folds.max() + 1):
        progress("Cross-validating", fold / (folds.max() + 2))
        fit, data = learner.fit(_apart(trials, folds == fold, plan.trial))
        if (held_out := folds[owners] == fold).any():
            scores[held_out] = learner.decoder.scores(fit.weights, data.examples.inputs[held_out])
    progress("Cross-validating", 1 - 1 / (folds.max() + 2))
    fit, data = learner.fit(np.ones(len(trials), bool))
    progress("Cross-validating", 1.0)

    labels, good = data.examples.labels, data.good
    sharpness = calibrate(scores[good], labels[good], len(trials))
    chances = probabilities(scores, sharpness)
    predicted = metrics.predictions(metrics.trial_means(chances, owners, len(trials)))
    correct, chance = int(np.sum(predicted == trials.labels)), metrics.chance(trials.labels)
    notes = plan.notes + fit.notes
    if not good.all():
        notes.append(f"Kept {np.sum(~good)} of {len(good)} windows out of training: {data.fault_summary()}.")
    if undecided := int(np.sum(predicted == metrics.UNDECIDED)):
        notes.append(f"{undecided} trials have no whole window, from gaps or the recording's end, and count as wrong.")
    manifest = Manifest(
        **plan.signal.model_dump(),
        classes=plan.classes,
        sharpness=sharpness,
        events=plan.events,
        trial=plan.trial,
        labels=recipe.labels,
        created=datetime.now(UTC).strftime("%Y-%m-%dT%H:%M:%SZ"),
        sources=(
            *(Source(name=plain(one.name), sha256=one.sha256) for one in recordings),
            *(
                Source(name=plain(one.name), sha256=one.sha256, donor=plain(donor.name))
                for donor in donors
                for one in donor.recordings
            ),
        ),
        score=Score(
            accuracy=correct / len(trials),
            trials=len(trials),
            chance=chance,
            p_value=metrics.p_value(correct, len(trials), chance),
            confusion=metrics.confusion(trials.labels, predicted, len(plan.classes)).tolist(),
            split=split,
        ),
        thresholds=suggest_thresholds(plan, chances[good], labels[good], owners[good], recipe.false_per_minute),
        notes=tuple(map(plain, notes)),
    )
    signature = learn_signature(learner.path, plan.signal.channels, recordings)
    return Model.assemble(manifest, learner.path.sos, data.reference, fit.weights, signature)


def make_folds(trials: Trials, n_classes: int) -> tuple[np.ndarray, str]:
    """A fold for each trial: by run where the other runs always have every class, else by blocks."""
    runs, run_of = np.unique(trials.runs, return_inverse=True)
    folds = run_of * min(_FOLDS, len(runs)) // len(runs)
    rest = (np.bincount(trials.labels[folds != fold], minlength=n_classes) for fold in np.unique(folds))
    if all(counts.min() >= LEAST_TRIALS for counts in rest):
        return folds, "run"
    return trial_blocks(trials.labels, min(_FOLDS, np.bincount(trials.labels).min())), "blocks of trials"


def _apart(trials: Trials, held_out: np.ndarray, span: tuple[float, float]) -> np.ndarray:
    """The trials that share no sample with a held-out one."""
    same_run = trials.runs[:, None] == trials.runs[held_out]
    overlap = np.abs(trials.times[:, None] - trials.times[held_out]) < span[1] - span[0]
    return ~(same_run & overlap).any(axis=1)


def calibrate(scores: np.ndarray, labels: np.ndarray, n_trials: int) -> float:
    """The factor on held-out scores whose softmax has the least log loss.

    One positive factor cannot change a window's class, so it leaves the reported accuracy honest.
    The targets are softened by the rule of succession, so a few perfect trials do not claim certainty.
    """
    from scipy.optimize import minimize_scalar

    n_classes = scores.shape[1]
    targets = (np.eye(n_classes)[labels] * n_trials + 1) / (n_trials + n_classes)
    spread = float(scores.std(axis=1).mean()) or 1.0

    def loss(log_factor: float) -> float:
        return -float(np.sum(targets * np.log(probabilities(scores, np.exp(log_factor) / spread) + 1e-300)))

    return float(np.exp(minimize_scalar(loss, bounds=(-5, 4), method="bounded").x) / spread)


class _Learner:
    """Fits the decoder on any subset of the trials."""

    def __init__(
        self, plan: Plan, recordings: Sequence[Recording], donors: Sequence[Donor], progress: Progress
    ) -> None:
        name = plan.signal.decoder
        self.path = plan.signal.build()
        self.decoder = DECODERS[name](read_options(name, plan.signal.options), len(plan.classes))
        self._plan, self._progress = plan, progress
        self.data = self._collect(recordings, "Filtering")
        self._donors = []
        for donor in donors:  # each is centred on its own signal
            data = self._collect(donor.recordings, f"Filtering {plain(donor.name)}")
            self._donors.append(replace(self._ready(data, data.good).examples[data.good], name=donor.name))

    def fit(self, trials: np.ndarray) -> tuple[Fit, Dataset]:
        rows = trials[self.data.examples.trials] & self.data.good
        data = self._ready(self.data, rows)
        return self.decoder.fit(data.examples[rows], self._donors), data

    def _collect(self, recordings: Sequence[Recording], stage: str) -> Dataset:
        return collect(self._plan, self.path, self.decoder, recordings, lambda done: self._progress(stage, done))

    def _ready(self, data: Dataset, rows: np.ndarray) -> Dataset:
        trials, labels = data.examples.trials[rows], data.examples.labels[rows]
        if few := [name for k, name in enumerate(self._plan.classes) if len(np.unique(trials[labels == k])) < 2]:
            cause = f"Faults in windows: {data.fault_summary()}." if data.faults else "Gaps or NaN may break them up."
            raise StreambciError(
                f"Too few trials of {listing(few)} have a clean window. {cause} "
                "Look at the files with `streambci inspect`; leave out bad channels, shorten --window, or record more."
            )
        return data.referenced(self.decoder, rows)
