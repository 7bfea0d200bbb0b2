"""Writing EDF+, BDF+ and FIF for other tools."""

from collections.abc import Sequence
from fractions import Fraction
from pathlib import Path

import numpy as np

from streambci.eeg import channels, units
from streambci.eeg.channels import Channel
from streambci.eeg.cues import Cue
from streambci.eeg.recording import Recording
from streambci.errors import StreambciError, listing, plain
from streambci.files.reading import create

_COARSE_UV = 0.5


def export(recording: Recording, out: Path) -> list[str]:
    """These formats have no timestamps: each cue goes to its nearest sample, and gaps become annotations."""
    rate_hz = recording.rate_hz
    times = recording.ordered_times
    nearest = np.searchsorted(times, [cue.time - 0.5 / rate_hz for cue in recording.cues])
    cues = [
        Cue(at / rate_hz, cue.text, cue.duration)
        for at, cue in zip(nearest.tolist(), recording.cues, strict=True)
        if at < len(times) and cue.time > times[0] - 1 / rate_hz
    ]
    notes = [f"Left out {n} cues that lie outside the signal."] if (n := len(nearest) - len(cues)) else []
    cues += [Cue(gap.sample / rate_hz, "BAD boundary") for gap in recording.gaps]
    return notes + write(out, recording.read(0, len(recording)), as_converted(recording), rate_hz, cues)


def as_converted(recording: Recording) -> list[Channel]:
    """The channels as `Recording.read` gives them: voltages in microvolts, the others as they were."""
    return [
        Channel(channel.label, channel.type if channels.declared_fault(channel) else "EEG", "microvolts")
        if index in recording.survey.voltages
        else channel
        for index, channel in enumerate(recording.channels)
    ]


def write(out: Path, samples: np.ndarray, described: Sequence[Channel], rate_hz: float, cues: list[Cue]) -> list[str]:
    """Write a new file in the format of its extension. Returns what the format could not keep."""
    writers = {".edf": _write_edf, ".bdf": _write_edf, ".fif": _write_fif}
    if out.suffix.lower() not in writers:
        raise StreambciError(f"Cannot write {plain(out)}: give it the extension .edf, .bdf or .fif.")
    create(out).close()
    try:
        return writers[out.suffix.lower()](out, samples, described, rate_hz, cues)
    except (OSError, ValueError) as error:
        out.unlink(missing_ok=True)
        raise StreambciError(f"Cannot write {plain(out)}: {plain(error)}. Try another place, or .fif.") from None


def _write_edf(
    out: Path, samples: np.ndarray, described: Sequence[Channel], rate_hz: float, cues: list[Cue]
) -> list[str]:
    import edfio

    deep = out.suffix.lower() == ".bdf"
    notes = []
    per_record, record_s = Fraction(rate_hz).limit_denominator(10).as_integer_ratio()
    if lost := int(np.sum(~np.isfinite(samples))):
        notes.append(f"Wrote {lost} values that are not finite as 0; .fif would keep them.")
        samples = np.nan_to_num(samples, posinf=0, neginf=0)
    if padding := -len(samples) % per_record:
        notes.append(f"Repeated the last sample {padding} times to fill the last record.")
        samples = np.pad(samples, ((0, padding), (0, 0)), mode="edge")
    signals, coarse = [], []
    most = 2**23 if deep else 2**15
    for channel, values in zip(described, samples.T.astype(float), strict=True):
        eeg = not channels.declared_fault(channel)
        low, high = np.floor(values.min()), np.ceil(values.max()) + 1
        if max(-low, high) >= 1e7:
            notes.append(f"Left out {plain(channel.label)}, whose values are too large; .fif would keep it.")
            continue
        if not eeg and high - low < 2 * most and (values == values.round()).all():
            high = low + 2 * most - 1 if low + 2 * most < 1e7 else high  # whole-number codes stay exact
        coarse += [channel.label] if eeg and (high - low) / (2 * most) > _COARSE_UV else []
        signals.append(
            (edfio.BdfSignal if deep else edfio.EdfSignal)(
                values,
                per_record / record_s,
                label=_ascii(channel.label, 16),
                physical_dimension="uV" if units.factor(channel.unit) == 1 else _ascii(channel.unit, 8),
                physical_range=(low, high),
            )
        )
    if coarse:
        notes.append(f"{listing(coarse)}: steps are coarser than {_COARSE_UV} µV. Use .bdf or .fif for more.")
    annotations = [edfio.EdfAnnotation(cue.time, cue.duration or None, plain(cue.text)) for cue in cues]
    kind = edfio.Bdf if deep else edfio.Edf
    kind(signals, data_record_duration=record_s, annotations=annotations).write(out)  # type: ignore[arg-type]
    return notes


def _ascii(text: str, most: int) -> str:
    return plain(text).encode("ascii", "replace").decode()[:most]


def _write_fif(
    out: Path, samples: np.ndarray, described: Sequence[Channel], rate_hz: float, cues: list[Cue]
) -> list[str]:
    import mne

    faults = [channels.declared_fault(channel) for channel in described]
    kinds = ["stim" if fault == "trigger" else "misc" if fault else "eeg" for fault in faults]
    info = mne.create_info([_ascii(channel.label, 200) for channel in described], rate_hz, kinds, verbose="error")
    raw = mne.io.RawArray((samples * [1.0 if fault else 1e-6 for fault in faults]).T, info, verbose="error")
    marks = mne.Annotations([cue.time for cue in cues], [cue.duration for cue in cues], [cue.text for cue in cues])
    raw.set_annotations(marks, verbose="error")
    raw.save(out, fmt="double", overwrite=True, verbose="error")
    return []
