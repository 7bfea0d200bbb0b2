"""Running recordings through the live signal path, and keeping the windows that lie inside trials."""

from bisect import bisect_left
from collections import Counter
from collections.abc import Callable, Container, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from streambci.decoders.base import Decoder, Examples
from streambci.dsp import spd
from streambci.dsp.frontend import Frontend, SignalPath, Window
from streambci.dsp.quality import GOOD
from streambci.eeg import channels
from streambci.eeg.recording import Recording
from streambci.errors import listing
from streambci.model import pack_reference, unpack_reference
from streambci.offline.plan import Plan, trials_of

Progress = Callable[[str, float], None]  # a stage, and how much of it is done

# More windows than this add little, since those of one trial overlap; the rest are thinned out.
_MOST_WINDOWS = 3000
_MOST_VALUES = 40_000_000


def quietly(stage: str, done: float) -> None:
    """The `Progress` that shows nothing."""


@dataclass(frozen=True)
class Trials:
    """Every cued trial, in order. Times are in seconds from the start of its run."""

    labels: np.ndarray
    runs: np.ndarray
    times: np.ndarray

    def __len__(self) -> int:
        return len(self.labels)

    @classmethod
    def of(cls, recordings: Sequence[Recording], events: dict[str, str], classes: Sequence[str]) -> "Trials":
        found = [(run, cue) for run, one in enumerate(recordings) for cue in trials_of(one, events)]
        return cls(
            np.array([classes.index(cue.text) for _, cue in found], int),
            np.array([run for run, _ in found], int),
            np.array([cue.time for _, cue in found]),
        )


@dataclass(frozen=True)
class Dataset:
    examples: Examples
    good: np.ndarray  # for each window: whether it may be learned from
    reference: np.ndarray  # where recentring ended
    faults: Counter[str]  # why windows were not good
    unreferenced: list[Window]  # without recentring, `examples` have no inputs until `referenced`

    def referenced(self, decoder: Decoder[Any], rows: np.ndarray) -> "Dataset":
        """Without recentring, the reference is the geometric mean of the training windows `rows` alone."""
        if not self.unreferenced:
            return self
        from pyriemann.geometry.mean import mean_riemann

        firsts = np.flatnonzero(rows)[np.unique(self.examples.trials[rows], return_index=True)[1]]
        bands = np.stack([self.unreferenced[row].raw_covariance for row in firsts], axis=1)
        mean = np.stack([mean_riemann(band, tol=1e-2, maxiter=200) for band in bands])
        whitener = spd.power(unpack_reference(pack_reference(mean)), -0.5)  # exactly as the model will hold it
        views = [getattr(replace(one, whitener=whitener), decoder.takes) for one in self.unreferenced]
        examples = replace(self.examples, inputs=decoder.encode(np.array(views, np.float32)))
        return replace(self, examples=examples, reference=mean)

    def fault_summary(self) -> str:
        return listing(f"{fault} ({count})" for fault, count in self.faults.most_common(4))


def sample_range(recording: Recording, start_s: float, stop_s: float) -> tuple[int, int]:
    """The samples that lie wholly inside a span of time, each lasting one sample period."""
    times, slack_s = recording.ordered_times, 0.01 / recording.rate_hz
    last_s = stop_s - 1 / recording.rate_hz
    return int(np.searchsorted(times, start_s - slack_s)), int(np.searchsorted(times, last_s + slack_s))


def collect(
    plan: Plan,
    path: SignalPath,
    decoder: Decoder[Any],
    recordings: Sequence[Recording],
    progress: Callable[[float], None],
) -> Dataset:
    """The windows of every trial.

    Each run starts from the reference on which the one before ended, so only the past is used.
    """
    trials = Trials.of(recordings, plan.events, plan.classes)
    n_bands, size, _ = path.covariance_shape
    values = max(n_bands * size * size / 2, path.window * size / (path.decimation or np.inf))
    most = max(1, int(min(_MOST_WINDOWS, _MOST_VALUES / values) / len(trials)))
    views, kept, owners, good = [], [], [], []
    reference = None
    faults = Counter[str]()
    for run, recording in enumerate(recordings):
        frontend = Frontend(path, reference)
        wanted: dict[int, list[int]] = {}
        for trial in np.flatnonzero(trials.runs == run).tolist():
            start, stop = sample_range(recording, *(trials.times[trial] + plan.trial))
            for end in _ends_inside(frontend, recording, start, stop, most):
                wanted.setdefault(end, []).append(trial)
        picks = channels.find(plan.signal.channels, recording.labels, recording.name)
        for window in _windows(frontend, recording, picks, wanted):
            for trial in wanted[window.end]:
                if path.recenter_s:
                    views.append(getattr(window, decoder.takes).astype(np.float32))
                else:
                    kept.append(window)
                owners.append(trial)
                good.append(window.quality is GOOD)
                faults.update(f"{plan.signal.channels[i]} {window.quality.reason}" for i in window.quality.channels)
                progress((run + window.end / len(recording)) / len(recordings))
        reference = frontend.recentring.reference if frontend.anchored else None
    inputs = decoder.encode(np.array(views)) if views else np.zeros((len(owners), 0))
    owned = np.array(owners, int)
    return Dataset(
        Examples(inputs, trials.labels[owned], owned),
        np.array(good, bool),
        frontend.recentring.reference,
        faults,
        kept,
    )


def _windows(frontend: Frontend, recording: Recording, picks: Sequence[int], ends: Container[int]) -> Iterator[Window]:
    for segment in recording.segments():
        frontend.restart()
        for start, stop in recording.blocks(*segment):
            yield from frontend.push(recording.read(start, stop, picks), only=ends)


def _ends_inside(frontend: Frontend, recording: Recording, start: int, stop: int, most: int) -> list[int]:
    """Where up to `most` windows inside a range of samples end, evenly spread.

    Where it can, it takes those from which recentring learns, whose features are computed anyway.
    """
    path = frontend.path
    for step in (path.hop * frontend.stride, path.hop):
        grids = (range(first + path.window, min(last, stop) + 1, step) for first, last in recording.segments())
        ends = [end for grid in grids for end in grid[bisect_left(grid, start + path.window) :]]
        if ends:
            count = min(most, len(ends))
            return [ends[(2 * index + 1) * len(ends) // (2 * count)] for index in range(count)]
    return []
