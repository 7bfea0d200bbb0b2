"""From a trigger channel's samples to cues."""

import numpy as np

from streambci.eeg.cues import Cue

_SETTLE_S = 0.005  # a port's bits come to rest within this, or within two samples
_ROUNDING = 0.1
_MOST_LEVELS = 256


def from_trigger(values: np.ndarray, times: np.ndarray) -> list[Cue]:
    """A cue wherever a trigger channel steps to a code other than 0. An analogue channel gives none."""
    return decode(values, times)[0]


def decode(values: np.ndarray, times: np.ndarray) -> tuple[list[Cue], list[str]]:
    """The cues, and what had to be assumed to get them."""
    values = np.nan_to_num(values.astype(float), posinf=0, neginf=0)
    if len(values) < 2 or (found := _codes(values)) is None:
        return [], []
    codes, unit = found
    notes = [f"its values are multiples of {unit:.4g}, which is read as code 1"] if unit != 1 else []
    if (codes != np.round(codes)).any():  # such as 1.5, which no port sends
        return [Cue(float(times[at]), f"{code:.6g}") for at, code in _onsets(codes)], notes
    codes = codes.astype(np.int64)
    if np.abs(codes).max() > 0xFFFF:  # BioSemi keeps the amplifier's state in the high bits
        codes %= 0x10000
    if idle_bits := _idle_bits(codes):
        codes &= ~idle_bits
        notes.append(f"the bits of {idle_bits} carry no code, and are ignored")
    if len(_starts(codes)) > len(codes) / 5:
        return [], []
    period_s = abs(float(np.median(np.diff(times[:1000])))) or 1.0
    codes = _settled(codes, max(2, round(_SETTLE_S / max(period_s, 1e-4))))
    onsets = []
    while bit := _separate_line(codes[_starts(codes)]):
        onsets += _onsets(codes & bit)
        codes &= ~bit
        notes.append(f"the bit of {bit} switches on its own, as a button does, and is a cue apart")
    return [Cue(float(times[at]), str(code)) for at, code in sorted(onsets + _onsets(codes))], notes


def _starts(codes: np.ndarray) -> np.ndarray:
    """Where each run of equal values begins."""
    return np.flatnonzero(np.r_[True, codes[1:] != codes[:-1]])


def _idle(codes: np.ndarray) -> float:
    """Some amplifiers idle at a code other than 0; a file may also hold each class's code throughout."""
    middle = np.partition(codes, len(codes) // 2)[len(codes) // 2]
    return middle.item() if np.mean(codes == middle) > 0.8 else 0


def _onsets(codes: np.ndarray) -> list[tuple[int, float]]:
    starts = _starts(codes)
    starts = starts[(codes[starts] != 0) & (codes[starts] != _idle(codes))]
    return list(zip(starts.tolist(), codes[starts].tolist(), strict=True))


def _codes(values: np.ndarray) -> tuple[np.ndarray, float] | None:
    """Values as codes, and the value of code 1. None for an analogue signal."""
    whole = np.round(values)
    if np.abs(values - whole).max() <= _ROUNDING and whole.any():
        # Codes that were taken for volts, and converted.
        return (whole, 1.0) if (whole % 1e6).any() else (whole / 1e6, 1e6)
    if (plateaus := _plateaus(values)) is None:
        return None
    levels = np.unique(plateaus)
    rest = levels[np.abs(levels).argmin()]
    rest = rest if len(levels) > 1 and abs(rest) < 0.3 * np.abs(levels[levels != rest]).min() else 0.0
    sizes = np.abs(levels[levels != rest] - rest)
    if not len(sizes):
        return np.zeros(len(values)), 1.0
    least = sizes.min()
    # Rounding comes first, then volts, then any gain. A short decimal such as 2.5 is meant as it stands.
    meant = np.allclose(sizes, np.round(sizes, 2), rtol=1e-6, atol=0)
    for unit in (1.0, 1e-3, 1e-6, *(least / parts for parts in range(1, 2 if meant else 17))):
        codes = sizes / unit
        near = np.abs(codes - np.round(codes)).max() < (0.3 if unit == 1 and not meant else 0.02)
        if near and codes.min() > 0.5 and (unit not in (1e-3, 1e-6) or (sizes.max() < 1000 * unit and not meant)):
            return np.round((plateaus - rest) / unit), float(unit)
    return plateaus - rest, 1.0


def _plateaus(values: np.ndarray) -> np.ndarray | None:
    """Each value as the middle of its level, if the values keep to a few levels that are far apart."""
    ordered = np.sort(values)
    noise = max(5 * float(np.median(np.abs(np.diff(values)))), 1e-5 * float(np.ptp(values)))
    edges = np.r_[0, np.flatnonzero(np.diff(ordered) > noise) + 1, len(ordered)]
    middles, spreads = ordered[(edges[:-1] + edges[1:]) // 2], ordered[edges[1:] - 1] - ordered[edges[:-1]]
    if not 1 < len(middles) <= _MOST_LEVELS or spreads.max() > np.diff(middles).min() / 2:
        return None
    plateaus = middles[np.searchsorted(ordered[edges[:-1]], values, "right") - 1]
    return plateaus if len(_starts(plateaus)) <= len(values) / 5 else None


def _idle_bits(codes: np.ndarray) -> int:
    """Unconnected inputs: bits that chatter, and those that are always on above the ones that change."""
    runs = codes[_starts(codes)]
    if runs.min() < 0 or len(np.unique(runs)) > _MOST_LEVELS:
        return 0
    flips = runs[1:] ^ runs[:-1]
    changing = int(np.bitwise_or.reduce(flips, initial=0))
    chatter = [1 << n for n in range(16) if np.count_nonzero(flips & 1 << n) > len(codes) / 5]
    if not changing or len(chatter) > 2:
        return 0
    stuck = int(np.bitwise_and.reduce(runs)) >> changing.bit_length() << changing.bit_length()
    return sum(chatter) | (stuck if stuck and _idle(codes & ~sum(chatter)) == stuck else 0)


def _settled(codes: np.ndarray, most: int) -> np.ndarray:
    """Give the code that follows to each run of at most `most` samples that is only on the way there."""
    starts = _starts(codes)
    runs, lengths = codes[starts].tolist(), np.diff(starts, append=len(codes)).tolist()
    on = np.flatnonzero(np.diff(np.r_[0, codes != 0, 0]))
    held = len(on) > 0 and np.median(on[1::2] - on[::2]) > 1  # markers of one sample may follow one another
    waited = 0
    for at in range(len(runs) - 2, 0, -1):
        before, code, after = runs[at - 1 : at + 2]
        between = not (code ^ before) & ~(before ^ after) or min(before, after) < code < max(before, after)
        # A pulse that is one sample of 1 and one of 3 rises to 3; it does not fall from 1.
        falling = not after and lengths[at - 1] <= lengths[at]
        brief = lengths[at] + waited <= 2 * most and lengths[at] <= most
        if between and brief and code and not falling and (held or lengths[at + 1] > lengths[at]):
            runs[at], waited = after, waited + lengths[at]
        else:
            waited = 0
    return np.repeat(runs, lengths)


def _separate_line(runs: np.ndarray) -> int:
    """A bit that overlaps the others' codes but keeps its own time, or 0."""
    if runs.min() < 0:
        return 0
    found = []
    for bit in (1 << n for n in range(int(runs.max()).bit_length())):
        own, others = runs & bit, runs & ~bit
        moves, others_move = np.diff(own) != 0, np.diff(others) != 0
        count, together = int(moves.sum()), int((moves & others_move).sum())
        overlaps = (moves & ~others_move & (others[1:] != 0)) | (others_move & ~moves & (own[1:] != 0))
        apart = (runs == bit).any() or bit > 4 * others.max()
        if count and overlaps.sum() > 1 and apart and together <= max(count / 10, count >= 6):
            found.append((-together / count, bit))
    # A bit far above the codes is the stranger, even if it once changed with them by chance.
    return max(found, key=lambda one: (one[1] > 4 * (runs & ~one[1]).max(), one))[1] if found else 0
