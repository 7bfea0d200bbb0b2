"""Telling motion sensors and contact readings from EEG by how they behave, where no label tells."""

from collections.abc import Sequence

import numpy as np

_FAINT_UV, _PLAIN_UV = 0.6, (1.0, 500.0)  # as a change over 20 ms
_GRAVITY = (1.0, 9.81)


def unlike_eeg(samples: np.ndarray, size: np.ndarray, rest: Sequence[int], unnamed: Sequence[int]) -> dict[int, str]:
    """Why channels among `rest` are not like the EEG beside them. `size` is each one's amplitude in microvolts.

    Only those that are also `unnamed` may be sensors: an electrode's name is believed.
    """
    # Amplifiers put their EEG first, and may send more sensors than electrodes.
    plain = [index for index in rest if _PLAIN_UV[0] < size[index] < _PLAIN_UV[1]]
    eeg = plain if len(plain) > 1 and plain[0] == rest[0] and np.median(size[rest]) < _FAINT_UV else rest
    typical = np.median(size[eeg])
    faults = {index: "far smaller than the others" for index in rest if size[index] < typical / 50}
    faults |= {index: "far larger than the others" for index in rest if size[index] > typical * 200 > 0}
    suspects = [index for index in unnamed if index in rest and index != rest[0]]
    if not suspects:
        return faults
    first = list(eeg[:4])
    leading = np.median(size[first])
    repeats = np.mean(np.diff(samples, axis=0) == 0, axis=0)
    levels = np.count_nonzero(np.diff(np.sort(samples, axis=0), axis=0), axis=0) + 1
    motion = _motion(samples, size, leading, rest[0])
    for index in suspects:
        if index in motion:
            faults.setdefault(index, "a motion sensor")
        elif size[index] < min(leading / 10, _FAINT_UV) and leading > _PLAIN_UV[0]:
            faults.setdefault(index, "far smaller than the others")
        elif repeats[index] > 0.45 and np.median(repeats[first]) < 0.15:
            faults.setdefault(index, "slower than the others")
        elif levels[index] <= 8 and np.median(levels[first]) > 40:
            faults.setdefault(index, "only a few levels")
    return faults


def _motion(samples: np.ndarray, size: np.ndarray, typical: float, first: int) -> range:
    """Three quiet channels after the EEG that add up to gravity, and the gyroscope and compass that follow them."""
    middle = np.median(samples, axis=0)
    for at in range(samples.shape[1] - 3, first, -1):
        pull = np.linalg.norm(middle[at : at + 3])
        quiet = size[at : at + 3].min() > 0 and size[at : at + 3].max() < min(typical / 10, pull / 10)
        if quiet and any(abs(pull / gravity - 1) < 0.15 for gravity in _GRAVITY):
            return range(at, at + 9)
    return range(0)
