"""A recording, whatever its format: what its reader found, and what was understood from that."""

import copy
import hashlib
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np

from streambci.eeg import channels, cues, timeline, units
from streambci.eeg.channels import Channel
from streambci.eeg.cues import Cue
from streambci.eeg.timeline import Gap

_BLOCK_VALUES = 2**19
_EXCERPTS = 16


@dataclass(frozen=True)
class Hints:
    """What the user says about a source, in place of what it declares."""

    labels: tuple[str, ...] | None = None
    unit: str | None = None
    stream: str | None = None  # which one, in an XDF file that has several
    markers: tuple[str, ...] = ()  # the marker streams or trigger channels that hold the cues; default: all
    rate_hz: float | None = None


@dataclass(frozen=True)
class Contents:
    """What a format's reader finds. Samples stay on disk until `read` asks for them."""

    channels: list[Channel]
    rate_hz: float
    stamps: np.ndarray
    read: Callable[[int, int], np.ndarray]  # (samples, channels) in the declared units
    cues: list[Cue]  # on the clock of `stamps`
    notes: list[str] = field(default_factory=list)
    faults: dict[int, str] = field(default_factory=dict)  # channels that the format itself rules out
    speed: float = 1.0  # when this is a recording of a replay
    journal: list[dict[str, Any]] = field(default_factory=list)  # from `run --record`


@dataclass(frozen=True)
class Survey:
    """What was understood of a signal's channels, from a few excerpts. Live streams get the same."""

    left_out: dict[int, str]
    scale: np.ndarray  # to microvolts; 1 for channels that are not EEG
    amplitude_uv: np.ndarray
    unit_note: str | None

    @classmethod
    def of(
        cls, described: Sequence[Channel], excerpts: Sequence[np.ndarray], rate_hz: float, unit: str | None
    ) -> "Survey":
        left_out = channels.left_out(described, excerpts, rate_hz)
        sizes = [units.amplitudes(excerpt, rate_hz) for excerpt in excerpts]
        amplitude = np.median(sizes, axis=0) if sizes else np.zeros(len(described))
        eeg = [index for index, channel in enumerate(described) if not channels.declared_fault(channel)]
        evidence = np.array([0.0 if index in left_out else amplitude[index] for index in eeg])
        scale = np.ones(len(described))
        scale[eeg], note = units.to_microvolts([described[index].unit for index in eeg], evidence, unit)
        return cls(left_out, scale, amplitude * scale, note)


class Recording:
    """Channels with distinct labels, samples in microvolts, gaps found, and cues on the samples' clock."""

    def __init__(self, path: Path, contents: Contents, hints: Hints) -> None:
        self.path = path
        self.contents = contents
        self.rate_hz = contents.rate_hz
        self.channels = channels.tidy(contents.channels, hints.labels)
        self.labels = [channel.label for channel in self.channels]
        self.stamps = contents.stamps
        self.survey = Survey.of(self.channels, self._excerpts(), self.rate_hz, hints.unit)
        self.left_out = dict(sorted((self.survey.left_out | contents.faults).items()))
        self.gaps: list[Gap] = timeline.Timeline(self.rate_hz, contents.speed).push(self.stamps)
        self.measured_hz, rate_note = timeline.measure(self.stamps, self.gaps, self.rate_hz, contents.speed)
        # Seconds of signal from the first sample: as stamped, and as the samples were probably taken.
        elapsed = (self.stamps - self.stamps[0]) * contents.speed
        cued = [(cue.time - float(self.stamps[0])) * contents.speed for cue in contents.cues]
        self.elapsed, cued = timeline.unwrap(elapsed, self.gaps, cued)
        self.times = timeline.dejitter(self.elapsed, self.gaps, self.rate_hz)
        found = [replace(cue, time=time) for time, cue in zip(cued, contents.cues, strict=True)]
        self.cues = sorted(found + self._trigger_cues(), key=lambda cue: cue.time)
        notes = [*contents.notes, self.survey.unit_note, rate_note, self._gap_note(), self._clock_note()]
        self.notes = [note for note in notes if note]

    def __len__(self) -> int:
        return len(self.stamps)

    @property
    def name(self) -> str:
        return self.path.name

    @property
    def duration_s(self) -> float:
        return len(self) / self.rate_hz

    @cached_property
    def sha256(self) -> str:
        """Of the file; for BrainVision, whose header says little, of the samples' file too."""
        digest = hashlib.sha256()
        for path in (self.path, self.path.with_suffix(".eeg")):
            if path == self.path or (self.path.suffix.lower() == ".vhdr" and path.exists()):
                with path.open("rb") as file:
                    while block := file.read(2**20):
                        digest.update(block)
        return digest.hexdigest()

    @cached_property
    def ordered_times(self) -> np.ndarray:
        """`times`, held still wherever jitter took them back, so that they can be searched."""
        return np.maximum.accumulate(self.times)

    def loaded(self) -> "Recording":
        """A copy that no longer needs its file."""
        samples, detached = self.contents.read(0, len(self)), copy.copy(self)
        detached.sha256 = self.sha256
        detached.contents = replace(self.contents, read=lambda start, stop: samples[start:stop])
        return detached

    def read(self, start: int, stop: int, picks: Sequence[int] | slice = slice(None)) -> np.ndarray:
        """(samples, channels) in microvolts."""
        return self.contents.read(start, stop)[:, picks] * self.survey.scale[picks]

    def blocks(self, start: int = 0, stop: int | None = None) -> Iterator[tuple[int, int]]:
        """Ranges of samples that are small enough to read at once."""
        stop = len(self) if stop is None else stop
        size = max(256, _BLOCK_VALUES // len(self.channels))
        for at in range(start, stop, size):
            yield at, min(at + size, stop)

    def segments(self) -> list[tuple[int, int]]:
        """Ranges of samples with no gap inside."""
        edges = [0, *(gap.sample for gap in self.gaps), len(self)]
        return list(pairwise(edges))

    def excerpt_ranges(self, seconds: float) -> list[tuple[int, int]]:
        size = min(len(self), max(16, round(seconds * self.rate_hz)))
        starts = np.linspace(0, len(self) - size, min(_EXCERPTS, len(self) // size)).astype(int)
        return [(start, start + size) for start in starts.tolist()]

    def _excerpts(self) -> list[np.ndarray]:
        return [self.contents.read(start, stop) for start, stop in self.excerpt_ranges(1.0)]

    def _trigger_cues(self) -> list[Cue]:
        picks = [
            index
            for index, channel in enumerate(self.channels)
            if channels.is_trigger(channel) and index not in self.contents.faults
        ]
        if not picks:
            return []
        values = np.concatenate([self.contents.read(*block)[:, picks] for block in self.blocks()])
        return [cue for column in values.T for cue in cues.from_trigger(column, self.times)]

    def _gap_note(self) -> str | None:
        if not self.gaps:
            return None
        lost_s = sum(max(0.0, gap.seconds) for gap in self.gaps)
        count = "1 gap" if len(self.gaps) == 1 else f"{len(self.gaps)} gaps"
        reset = " Its clock was reset; cues are placed by their order." * any(gap.seconds < 0 for gap in self.gaps)
        return f"The signal has {count}, {lost_s:.1f} s in all; no window spans one.{reset}"

    def _clock_note(self) -> str | None:
        if not self.cues or any(-60 < cue.time < self.times.max() + 60 for cue in self.cues):
            return None
        return (
            f"The cues lie {abs(self.cues[0].time):,.0f} s from the signal: the two were stamped by different "
            "clocks. Record again with `streambci calibrate` or `record`, which align them."
        )


def in_memory(
    name: str,
    samples: np.ndarray,
    described: Sequence[Channel],
    rate_hz: float,
    found: list[Cue],
    stamps: np.ndarray | None = None,
    hints: Hints | None = None,
    speed: float = 1.0,
) -> Recording:
    """A recording of (samples, channels) that has no file."""
    stamps = np.arange(len(samples)) / rate_hz if stamps is None else stamps
    contents = Contents(list(described), rate_hz, stamps, lambda start, stop: samples[start:stop], found, speed=speed)
    recording = Recording(Path(name), contents, hints or Hints())
    recording.sha256 = hashlib.sha256(np.ascontiguousarray(samples).data).hexdigest()
    return recording
