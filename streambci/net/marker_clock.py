"""Which clock a live marker is stamped by, judged by when it came. Pure."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from streambci.eeg.timeline import JUMP_S

_BACK_DATED_S = 10.0  # a marker may be stamped this long before it is sent
_ANNOUNCED_S = 0.8  # or this long after, by a program that knows when its cue will be shown
_FAR_S = 600.0


@dataclass(frozen=True)
class Sent:
    """When some markers can have been sent, on the local clock."""

    earliest: float
    arrived: float
    signal: tuple[float, float]  # the times of the signal's latest samples then, or NaN


def place_markers(
    stamps: np.ndarray, sent: Sent, clocks_s: Sequence[float], before_s: float
) -> Iterator[tuple[slice, float]]:
    """Runs of markers that came together, each with the offset that takes it to the local clock.

    `clocks_s` are the offsets of the known clocks, LSL's and the signal's, and `before_s` is that of the last marker.
    """
    known_s = sorted(filter(math.isfinite, clocks_s), key=lambda offset_s: abs(offset_s - before_s))
    offsets_s, steps = [*known_s, before_s], np.diff(stamps)
    if len(stamps) > 2 and (steps >= 0).all() and np.sort(steps)[:-1].sum() > sent.arrived - sent.earliest + 1:
        # A whole list at once was not sent as it happened, so its arrival says little.
        age_s = sent.arrived - float(stamps[-1])
        yield slice(None), next((one for one in offsets_s if abs(age_s - one) < _FAR_S), age_s)
        return
    for start, stop in pairwise([0, *(np.flatnonzero(np.abs(steps) > JUMP_S) + 1).tolist(), len(stamps)]):
        yield slice(start, stop), _offset(float(stamps[stop - 1]), sent, offsets_s)


def _offset(stamp: float, sent: Sent, offsets_s: Sequence[float]) -> float:
    """The first that makes the marker prompt; else the nearest that is possible; else by its arrival."""
    for offset_s in offsets_s:
        if sent.earliest - JUMP_S <= stamp + offset_s <= sent.arrived + JUMP_S:
            return offset_s
    # A link that is behind, or a source that runs ahead of the clock, is so for signal and markers alike.
    beside = [time for time in sent.signal if abs(time - sent.arrived) < _FAR_S]
    first, last = min([sent.earliest, *beside]) - _BACK_DATED_S, max([sent.arrived, *beside]) + _ANNOUNCED_S
    possible = [offset_s for offset_s in offsets_s if first <= stamp + offset_s <= last]
    return min(possible, key=lambda offset_s: abs(stamp + offset_s - sent.arrived), default=sent.arrived - stamp)
