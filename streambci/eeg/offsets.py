"""Bringing a stream's stamps onto the recorder's clock, by the clock offsets that were measured now and then."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from streambci.eeg.timeline import JUMP_S

_STEP_S = 0.05  # offsets that differ by more, and by more than their noise, belong to two clocks
_NOISE_S = 1e-4  # a measurement further from the line than this counts for less
_STALE_S = 3.0  # liblsl answers with its last measurement, which can be this old
_WRITTEN_S = 0.75  # a marker reaches the file within this
_REACH_S = 600.0  # how far from any measurement a stamp on that clock may lie


@dataclass(frozen=True)
class Era:
    """A stretch in which the sender's clock only drifted. Times are the sender's."""

    first: float
    last: float
    offset_s: float  # at `first`
    drift: float
    seen: tuple[int, int]  # how many samples had come at the first and at the last measurement

    def offset_at(self, stamps: np.ndarray | float) -> np.ndarray:
        # Stamps far from the measurements are on some other clock, of whose drift these say nothing.
        return self.offset_s + self.drift * np.clip(stamps - self.first, -60.0, self.last - self.first + 60.0)

    def local(self, stamps: np.ndarray | float) -> np.ndarray:
        return stamps + self.offset_at(stamps)


@dataclass(frozen=True)
class Step:
    """A clock's step, as a signal's stamps showed it."""

    sample: int
    at: float  # on the recorder's clock
    seconds: float  # the change of the offset


def eras(measured: np.ndarray) -> list[Era]:
    """`measured` has a row for each measurement: the sender's time, the offset, and the samples so far."""
    measured = measured[np.isfinite(measured).all(axis=1)]
    if not len(measured):
        return []
    changes = np.diff(measured[:, 1])
    limit_s = float(np.clip(10 * np.median(np.abs(changes)), _STEP_S, JUMP_S)) if len(changes) else JUMP_S
    wrong = (np.abs(changes[:-1]) > limit_s) & (np.abs(changes[:-1] + changes[1:]) <= limit_s)
    measured = np.delete(measured, np.flatnonzero(wrong) + 1, axis=0)
    breaks = np.flatnonzero(np.abs(np.diff(measured[:, 1])) > limit_s) + 1
    return [_fit(part) for part in np.split(measured, breaks)]


def _fit(measured: np.ndarray) -> Era:
    """A line by Huber's loss, so that a measurement which the network held up does not tilt it."""
    times, offsets = measured[:, 0] - measured[:, 0].min(), measured[:, 1]
    level, drift = float(np.median(offsets)), 0.0
    for _ in range(30 if times.max() > 1 else 0):
        weights = _NOISE_S / np.maximum(_NOISE_S, np.abs(offsets - level - drift * times))
        time, offset = weights @ times / weights.sum(), weights @ offsets / weights.sum()
        drift = float(weights @ ((times - time) * (offsets - offset)) / (weights @ (times - time) ** 2))
        level = float(offset - drift * time)
    seen = int(measured[0, 2]), int(measured[-1, 2])
    return Era(float(measured[:, 0].min()), float(measured[:, 0].max()), level, drift, seen)


def signal_to_local(stamps: np.ndarray, found: list[Era]) -> tuple[np.ndarray, list[Step]]:
    """A step is measured up to some seconds after it happened. The stamps show at which sample it did."""
    if not found:
        return stamps, []
    steps, cuts = np.diff(stamps), [0]
    for before, after in pairwise(found):
        change_s = float(after.offset_s - before.offset_at(before.last))
        # With the new offset, what is left of the stamps' step is a pause, if anything.
        left = steps[cuts[-1] :] + change_s
        slack_s = min(JUMP_S, abs(change_s) / 2)
        fitting = np.flatnonzero((left > -slack_s) & (left < np.abs(steps[cuts[-1] :]) - slack_s)) + cuts[-1] + 1
        if not len(fitting):
            fitting = np.flatnonzero(np.abs(steps) > JUMP_S) + 1
            fitting = fitting[(fitting >= max(cuts[-1], before.seen[1])) & (fitting <= after.seen[0])]
        off = np.maximum(0, np.maximum(before.seen[1] - fitting, fitting - after.seen[0]))
        best = np.lexsort((np.abs(steps[fitting - 1] + change_s), off))
        cuts.append(int(fitting[best[0]]) if len(fitting) else max(cuts[-1], after.seen[0]))
    spans = list(pairwise([*cuts, len(stamps)]))
    local = np.concatenate([era.local(stamps[start:stop]) for era, (start, stop) in zip(found, spans, strict=True)])
    return local, [
        Step(cut, float(local[cut]), float(after.offset_s - before.offset_at(before.last)))
        for cut, (before, after) in zip(cuts[1:], pairwise(found), strict=True)
        if 0 < cut < len(stamps)
    ]


def markers_to_local(stamps: np.ndarray, found: list[Era], known: list[Step]) -> np.ndarray:
    """NaN for a marker that may lie on either side of a step. `known` steps of a signal narrow that down."""
    if not found:
        return stamps
    local, start = np.full(len(stamps), np.nan), 0
    for before, after in pairwise(found):
        change_s = float(after.offset_s - before.offset_at(before.last))
        earliest, latest = float(before.local(before.last)) - _STALE_S, float(after.local(after.first))
        for step in known:
            if abs(step.seconds - change_s) < _STEP_S and earliest - _STALE_S < step.at < latest + _STALE_S:
                earliest = latest = step.at
        rest = stamps[start:]
        old, new = before.local(rest), after.local(rest)
        went_back = np.r_[False, np.diff(rest) < -_STEP_S] & (change_s > 0)
        may_be_new = (new >= earliest - _STEP_S) & (new < found[-1].local(found[-1].last) + _REACH_S)
        must_be_new = (old > latest + _STEP_S) | (old < before.local(before.first) - _REACH_S) & may_be_new
        if abs(before.local(before.last) - after.local(after.first)) < _NOISE_S * 100:
            # streambci notes both offsets at the step, just before the first markers that need the new one.
            later = np.arange(start, len(stamps)) >= after.seen[0]
            may_be_new, must_be_new = may_be_new & later, later & (must_be_new | (np.abs(old - latest) > _WRITTEN_S))
        certain = np.flatnonzero(must_be_new | (went_back & may_be_new))
        stop = int(certain[0]) if len(certain) else len(rest)
        surely_old = np.flatnonzero(~may_be_new[:stop])
        sure = stop if stop < len(rest) and went_back[stop] else int(surely_old[-1]) + 1 if len(surely_old) else 0
        local[start : start + sure] = old[:sure]
        start += stop
    local[start:] = found[-1].local(stamps[start:])
    return local
