"""EDF, BDF, GDF, BrainVision and FIF, whose samples MNE reads on demand."""

import re
import struct
from collections import Counter
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

import mne
import numpy as np

from streambci import limits
from streambci.eeg import units
from streambci.eeg.channels import Channel, declared_fault
from streambci.eeg.cues import Cue
from streambci.eeg.recording import Contents
from streambci.eeg.timeline import PAUSE_S
from streambci.errors import StreambciError, listing, plain
from streambci.files import edf

# Annotations that mark where a recording was paused or joined. The pause's length is not known.
_JOIN = re.compile(r"New Segment/.*|(BAD |EDGE )?boundary|BAD_ACQ_SKIP")
# The only units that MNE's EDF reader converts. It takes any other for volts.
_EDF_TO_VOLTS = {b"uV": 1e-6, b"\xb5V": 1e-6, b"\x83\xcaV": 1e-6, b"mV": 1e-3}
_SLOWEST_EEG_HZ = 64


def read_edf(path: Path) -> Contents:
    header = edf.read_header(path)
    signals = [signal for signal in header.signals if not signal.is_annotations]
    if not signals:
        raise StreambciError("it holds annotations but no signal. Give the file that holds the EEG.")
    if header.records < 1 or not header.record_s > 0:
        raise StreambciError("it holds no whole record of samples.")
    notes = []
    if header.claimed_records not in (header.records, -1):
        notes.append(f"The header claims {header.claimed_records} records; read the {header.records} there are.")

    # MNE resamples everything to the fastest signal. Faster ones than the EEG are skipped to spare it that.
    described = {signal: Channel(edf.text(signal.label), "", edf.text(signal.unit)) for signal in signals}
    votes = Counter(
        signal.per_record
        for signal in signals
        if not declared_fault(described[signal]) and signal.per_record / header.record_s >= _SLOWEST_EEG_HZ
    )
    size = max(votes or [signal.per_record for signal in signals], key=lambda one: (votes[one], one))
    limits.check("its sample rate in Hz", size / header.record_s, limits.RATE_HZ, "")
    if faster := [signal for signal in signals if signal.per_record > size]:
        notes.append(f"Skipped {listing(described[s].label for s in faster)}: sampled faster than the EEG.")
        signals = [signal for signal in signals if signal not in faster]
    reader = mne.io.read_raw_bdf if header.sample_bytes == 3 else mne.io.read_raw_edf
    skipped = [signal.label.decode("latin-1") for signal in faster]
    raw = reader(path, exclude=skipped, encoding="latin1", verbose="error")

    starts, cues = edf.read_annotations(path, header)
    rate_hz = raw.info["sfreq"]
    stamps = (starts[:, None] + np.arange(size) / rate_hz).ravel()
    stim = [kind == "stim" for kind in raw.get_channel_types()]
    to_volts = [1.0 if s else _EDF_TO_VOLTS.get(signal.unit, 1.0) for signal, s in zip(signals, stim, strict=True)]
    slower = {
        index: f"sampled at {signal.per_record / header.record_s:g} Hz"
        for index, signal in enumerate(signals)
        if signal.per_record < size and not stim[index]
    }
    channels = [described[signal] for signal in signals]
    return _open_joins(Contents(channels, rate_hz, stamps, _reader(raw, path, to_volts), cues, notes, slower))


def read_gdf(path: Path) -> Contents:
    _check_gdf(path)
    return read_raw(mne.io.read_raw_gdf(path, verbose="error"), path)


def read_brainvision(path: Path) -> Contents:
    claimed = re.search(rb"(?i)NumberOfChannels\s*=\s*(\d{1,18})", path.read_bytes())
    limits.check("its number of channels", int(claimed[1]) if claimed else 0, limits.CHANNELS, "")
    if path.suffix == ".vhdr":
        return read_raw(mne.io.read_raw_brainvision(path, verbose="error"), path)
    raise StreambciError("BrainVision's header needs its extension in lower case. Rename it to end in .vhdr.")


def read_fif(path: Path) -> Contents:
    return read_raw(mne.io.read_raw_fif(path, verbose="error"), path)


def _check_gdf(path: Path) -> None:
    """MNE believes a GDF header, however much it claims."""
    with path.open("rb") as file:
        fixed = file.read(256)
        if not fixed.startswith(b"GDF ") or len(fixed) < 256:
            raise StreambciError("its header is cut off, or is not GDF.")
        (records,), (count,) = struct.unpack("<q", fixed[236:244]), struct.unpack("<H", fixed[252:254])
        limits.check("its number of channels", count, limits.CHANNELS, "")
        file.seek(256 + 216 * count)
        per_record = int(np.frombuffer(file.read(4 * count), "<u4").sum())
    if records * per_record > path.stat().st_size:
        raise StreambciError(f"its header claims {records:,} records, more than the file holds.")


def read_raw(raw: Any, path: Path) -> Contents:
    rate_hz = raw.info["sfreq"]
    limits.check("its sample rate in Hz", rate_hz, limits.RATE_HZ, "")
    # MNE gives volts. Where it kept the file's own unit, go back to that, so that --unit replaces it.
    declared = getattr(raw, "_orig_units", None) or {}
    channels, to_volts = [], []
    for label, kind in zip(raw.ch_names, raw.get_channel_types(), strict=True):
        unit = declared.get(label, "V" if kind in ("eeg", "eog", "ecg", "emg") else "")
        channels.append(Channel(label, kind, unit))
        to_volts.append((units.factor(unit) or 1e6) / 1e6)
    onsets = raw.annotations.onset - raw.first_time
    # BrainVision and GDF give a mere point the length of one sample.
    lengths = np.where(raw.annotations.duration > 1.5 / rate_hz, raw.annotations.duration, 0.0)
    texts = map(str, raw.annotations.description)
    cues = [Cue(*fields) for fields in zip(onsets.tolist(), texts, lengths.tolist(), strict=True)]
    bad = {raw.ch_names.index(label): "marked bad" for label in raw.info["bads"]}
    parts = (
        tuple(Path(name) for name in raw.filenames if name and not Path(name).samefile(path)) if path.exists() else ()
    )
    stamps = np.arange(raw.n_times) / rate_hz
    return _open_joins(Contents(channels, rate_hz, stamps, _reader(raw, path, to_volts), cues, faults=bad, parts=parts))


def _reader(raw: Any, path: Path, to_volts: list[float]) -> Callable[[int, int], np.ndarray]:
    def read(start: int, stop: int) -> np.ndarray:
        try:
            volts = raw.get_data(start=start, stop=stop, verbose="error")
        except (OSError, ValueError, RuntimeError, AssertionError) as error:
            raise StreambciError(
                f"Cannot read the samples of {plain(path)} ({plain(error)}). Is the file cut off? Copy it again."
            ) from None
        # These formats hold at most 24 bits. In float32 they also cross LSL unchanged.
        return np.ascontiguousarray(volts.T / to_volts, np.float32)

    return read


def _open_joins(contents: Contents) -> Contents:
    """Put a gap in the stamps at each marked join, so that no window spans it."""
    half = 0.5 / contents.rate_hz
    joins = np.unique([cue.time - half for cue in contents.cues if _JOIN.fullmatch(cue.text) and cue.time > half])
    if not len(joins):
        return contents
    stamps = contents.stamps + PAUSE_S * np.searchsorted(joins, contents.stamps)
    cues = [replace(cue, time=cue.time + PAUSE_S * int(np.searchsorted(joins, cue.time))) for cue in contents.cues]
    return replace(contents, stamps=stamps, cues=cues)
