"""GDF, FIF, EEGLAB and Raw objects, whose samples MNE reads on demand."""

import gzip
import io
import struct
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

import mne
import numpy as np
from mne.io.edf.edf import RawGDF  # `read_raw_gdf` is this class behind a check of the extension

from streambci import limits
from streambci.eeg import units
from streambci.eeg.channels import Channel
from streambci.eeg.cues import Cue
from streambci.eeg.recording import Contents
from streambci.errors import StreambciError, plain
from streambci.files.joins import open_joins


def read_gdf(path: Path) -> Contents:
    _check_gdf(path)
    return read_raw(RawGDF(path, verbose="error"), path)


def read_fif(path: Path) -> Contents:
    with path.open("rb") as file:
        packed = file.read(2) == b"\x1f\x8b"
    if path.suffix and packed == (path.suffix == ".gz"):
        return read_raw(mne.io.read_raw_fif(path, verbose="error"), path)
    # MNE goes by the extension, so give it the content instead.
    content = gzip.decompress(path.read_bytes()) if packed else path.read_bytes()
    return read_raw(mne.io.read_raw_fif(io.BytesIO(content), preload=True, verbose="error"), path)


def read_eeglab(path: Path) -> Contents:
    try:
        raw = mne.io.read_raw_eeglab(path, verbose="error")
    except FileNotFoundError:
        raise StreambciError("its samples are in a .fdt file, which is missing. Copy that beside it.") from None
    except (TypeError, AttributeError, NotImplementedError) as error:
        if "number of trials" in str(error):
            raise StreambciError("it is cut into epochs. Save the continuous recording from EEGLAB.") from None
        if "7.3" in str(error):
            raise StreambciError(
                "it is in MATLAB's format 7.3. Run `pip install pymatreader`, or save it with '-v7'."
            ) from None
        raise StreambciError("it is a MATLAB file, but not an EEGLAB dataset. Save it as .set, or as EDF.") from None
    raw._orig_units = dict.fromkeys(raw.ch_names, "uV")  # which MNE assumes, and does not note
    contents = read_raw(raw, path)
    # A boundary's length is that of what was cut out.
    cues = [replace(cue, duration=0.0) if cue.text == "boundary" else cue for cue in contents.cues]
    return replace(contents, cues=cues, parts=() if path.samefile(raw.filenames[0]) else (Path(raw.filenames[0]),))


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
    stamps = np.arange(raw.n_times) / rate_hz
    return open_joins(Contents(channels, rate_hz, stamps, _reader(raw, path, to_volts), cues, faults=bad))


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
