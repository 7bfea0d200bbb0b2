"""Reading EDF and BDF.

MNE would truncate a trigger's codes and ignore their scale, resample everything to the fastest signal, take EDF+D
for continuous, and trust the extension over the content.
"""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from streambci import limits
from streambci.eeg import triggers
from streambci.eeg.channels import Channel, declared_fault, is_trigger
from streambci.eeg.recording import Contents
from streambci.errors import StreambciError, listing, plain
from streambci.files.edf_header import Header, Signal, read_annotations, read_header, text
from streambci.files.joins import open_joins

_SLOWEST_EEG_HZ = 64
_PIECE_BYTES = 2**21


def read_edf(path: Path) -> Contents:
    header = read_header(path)
    signals = [signal for signal in header.signals if not signal.is_annotations]
    if not signals:
        raise StreambciError("it holds annotations but no signal. Give the file that holds the EEG.")
    if header.records < 1 or not header.record_s > 0:
        raise StreambciError("it holds no whole record of samples.")
    notes = []
    if header.claimed_records not in (header.records, -1):
        notes.append(f"The header claims {header.claimed_records} records; read the {header.records} there are.")
    votes = Counter(
        signal.per_record
        for signal in signals
        if not declared_fault(_channel(signal)) and signal.per_record / header.record_s >= _SLOWEST_EEG_HZ
    )
    size = max(votes or [signal.per_record for signal in signals], key=lambda one: (votes[one], one))
    limits.check("its sample rate in Hz", size / header.record_s, limits.RATE_HZ, "")

    starts, cues = read_annotations(path, header)

    def times(per_record: int) -> np.ndarray:
        return (starts[:, None] + np.arange(per_record) / (per_record / header.record_s)).ravel()

    held = set()
    for index, signal in enumerate(signals):
        if is_trigger(_channel(signal)):
            digital = _whole_signal(path, header, signal)
            signal = signals[index] = _as_codes(signal, digital)
            if signal.per_record != size:  # the recording sees only the channels at the EEG's rate
                pulses = triggers.from_trigger(digital * signal.gain + signal.zero, times(signal.per_record))
                cues += [replace(cue, source=text(signal.label)) for cue in pulses]
                held |= {signal} if pulses else set()
    if faster := [text(signal.label) for signal in signals if signal.per_record > size]:
        notes.append(f"Skipped {listing(faster)}: sampled faster than the EEG.")
    signals = [signal for signal in signals if signal.per_record <= size]
    slower = {
        index: f"sampled at {signal.per_record / header.record_s:g} Hz"
        for index, signal in enumerate(signals)
        if signal.per_record < size
    }
    read = partial(_read, path.resolve(), header, signals, held, size)
    channels = [_channel(signal) for signal in signals]
    return open_joins(Contents(channels, size / header.record_s, times(size), read, cues, notes, slower))


def _channel(signal: Signal) -> Channel:
    return Channel(text(signal.label), "", "uV" if signal.unit == b"\x83\xcaV" else text(signal.unit))  # Shift JIS


def _as_codes(signal: Signal, digital: np.ndarray) -> Signal:
    """A trigger's codes are its physical values if those are whole. Many amplifiers give it the EEG's scale instead."""
    if np.count_nonzero(np.diff(digital)) > len(digital) / 5:
        return signal
    levels = np.unique(digital)
    physical = levels * signal.gain + signal.zero
    whole = np.round(physical)
    step = abs(signal.gain)
    if step <= 1 and np.abs(physical - whole).max() <= 1.01 * step and len(np.unique(whole)) == len(levels):
        return replace(signal, rounds=True)
    # Digital codes rest at 0, or differ in the low bits alone. Whatever else is left to be judged as any signal is.
    digital_codes = (levels[levels != -0x8000] % 0x10000 == 0).any() or np.ptp(levels) < 256
    return replace(signal, gain=1.0, zero=0.0) if digital_codes and not _is_nearly_whole(physical, step) else signal


def _is_nearly_whole(physical: np.ndarray, step: float) -> bool:
    """Whether many digital steps apart, these are still whole numbers to within one or two."""
    return bool(step < 0.01 and np.ptp(physical) > 0.5 and np.abs(physical - np.round(physical)).max() < 2 * step)


def _records(path: Path, header: Header, first: int, stop: int) -> np.ndarray:
    """Bytes, a row for each record."""
    try:
        at = 256 * (len(header.signals) + 1) + first * header.record_bytes
        return np.fromfile(path, np.uint8, (stop - first) * header.record_bytes, offset=at).reshape(stop - first, -1)
    except (OSError, ValueError):
        raise StreambciError(f"{plain(path)} was moved or cut short while in use. Try again.") from None


def _digital(records: np.ndarray, header: Header, signal: Signal) -> np.ndarray:
    width = header.sample_bytes
    raw = np.ascontiguousarray(records[:, signal.offset : signal.offset + width * signal.per_record]).reshape(-1, width)
    if width == 2:
        return raw.view("<i2").ravel().astype(np.int32)
    return np.pad(raw, ((0, 0), (1, 0))).view("<i4").ravel() >> 8


def _whole_signal(path: Path, header: Header, signal: Signal) -> np.ndarray:
    step = max(1, _PIECE_BYTES // header.record_bytes)
    pieces = (_records(path, header, at, min(at + step, header.records)) for at in range(0, header.records, step))
    return np.concatenate([_digital(piece, header, signal) for piece in pieces])


def _read(
    path: Path, header: Header, signals: Sequence[Signal], held: set[Signal], size: int, start: int, stop: int
) -> np.ndarray:
    """These formats hold at most 24 bits. In float32 they also cross LSL unchanged."""
    stop = min(stop, header.records * size)
    out = np.empty((max(0, stop - start), len(signals)), np.float32)
    step = size * max(1, _PIECE_BYTES // header.record_bytes)
    ahead = any(signal.per_record < size for signal in signals)  # a slower signal is drawn toward its next sample
    for at in range(start, stop, step):
        end, first = min(at + step, stop), at // size
        records = _records(path, header, first, min(header.records, (end - 1) // size + 1 + ahead))
        wanted = slice(at - first * size, end - first * size)
        for column, signal in enumerate(signals):
            values = _digital(records, header, signal) * signal.gain + signal.zero
            values = np.round(values) if signal.rounds else values
            if signal.per_record < size:
                places = np.arange(len(records) * size) * signal.per_record / size
                values = np.interp(np.floor(places) if signal in held else places, np.arange(len(values)), values)
            out[at - start : end - start, column] = values[wanted]
    return out
