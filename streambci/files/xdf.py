"""Reading XDF. pyxdf does the decoding, on the part of the file that is whole."""

import io
import json
import logging
import struct
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from streambci.eeg.cues import Cue
from streambci.eeg.description import DTYPES, JOURNAL, Description
from streambci.eeg.recording import Contents, Hints
from streambci.errors import StreambciError, listing, plain

MAGIC = b"XDF:"
FILE_HEADER, STREAM_HEADER, SAMPLES, CLOCK_OFFSET, BOUNDARY, STREAM_FOOTER = range(1, 7)
# Smaller clock offsets are the noise of measuring one machine against itself, and slow to fit.
_SAME_CLOCK_S = 5e-4


def read_xdf(path: Path, hints: Hints) -> Contents:
    import pyxdf

    logging.getLogger("pyxdf").setLevel(logging.CRITICAL)
    with path.open("rb") as file:
        size = path.stat().st_size
        whole, described, filled, offset_s = _scan(file, size)
        chosen = _choose({number: described[number] for number in filled}, hints.stream)
        marking = [n for n in filled if described[n].is_cues]
        if hints.markers:
            found = listing(f"'{described[n].name}'" for n in marking)
            if not (marking := [n for n in marking if described[n].name in hints.markers]):
                raise StreambciError(f"it has no marker stream {listing(hints.markers)}. It has: {found}.")
        wanted = [n for n in filled if n == chosen or n in marking or described[n].source_id == JOURNAL]
        file.seek(0)
        with np.errstate(all="ignore"):
            streams, _ = pyxdf.load_xdf(
                io.BufferedReader(_Head(file, whole)),
                select_streams=wanted,
                synchronize_clocks=offset_s > _SAME_CLOCK_S,
                dejitter_timestamps=False,
            )
    loaded = {one["info"]["stream_id"]: one for one in streams}
    signal, about = loaded.pop(chosen), described[chosen]
    cues, journal = [], []
    for number, other in loaded.items():
        texts = [_text(values) for values in other["time_series"]]
        if described[number].source_id == JOURNAL:
            journal += [entry for entry in map(json.loads, texts) if entry.get("stream") == chosen]
        else:
            cues += [Cue(float(at), text) for at, text in zip(other["time_stamps"], texts, strict=True) if text]
    if not np.isfinite(signal["time_stamps"]).all() or not np.isfinite([cue.time for cue in cues]).all():
        raise StreambciError("its timestamps are not all numbers.")
    samples = signal["time_series"]
    return Contents(
        channels=list(about.channels),
        rate_hz=hints.rate_hz or about.rate_hz,
        stamps=signal["time_stamps"],
        read=lambda start, stop: samples[start:stop],
        cues=cues,
        notes=[f"The file is cut off or damaged; read {whole:,} of its {size:,} bytes."] if whole < size else [],
        speed=about.speed,
        journal=journal,
    )


def _text(values: Any) -> str:
    return ",".join(value if isinstance(value, str) else f"{value:.10g}" for value in values)


def _choose(filled: dict[int, Description], stream: str | None) -> int:
    signals = {number: about for number, about in filled.items() if about.is_signal}
    if not signals:
        found = listing(f"'{about.name}'" for about in filled.values())
        raise StreambciError(f"it holds no regularly sampled signal. Streams with samples: {found}.")
    if stream:
        fitting = [n for n, about in signals.items() if stream in (about.name, about.source_id, f"#{n}")]
    else:
        fitting = [n for n, about in signals.items() if about.type.casefold() == "eeg"] or list(signals)
    if len(fitting) != 1:
        problem = "several signals" if fitting else f"no signal '{plain(stream)}'"
        found = listing(f"#{number} {about}" for number, about in signals.items())
        raise StreambciError(f"it holds {problem}: {found}. Choose one by name, source id or #number with --stream.")
    return fitting[0]


def _scan(file: BinaryIO, size: int) -> tuple[int, dict[int, Description], list[int], float]:
    """The sound length, the streams, those with samples, and the largest clock offset.

    On a cut-off or unsound chunk, pyxdf may raise, allocate whatever it claims, or return stale bytes as samples.
    """
    if file.read(4) != MAGIC:
        raise StreambciError("it does not start as an XDF file does.")
    whole, described, filled = 4, dict[int, Description](), dict[int, None]()
    offset_s = 0.0
    while True:
        length = _read_length(file)
        if length is None or not 2 <= length <= size - file.tell():
            break
        chunk = file.read(length)
        tag, number, body = (
            int.from_bytes(chunk[:2], "little"),
            int.from_bytes(chunk[2:6], "little"),
            chunk[6:],
        )
        if tag == STREAM_HEADER and number not in described:
            described[number] = Description.parse(body.decode(errors="replace"))
        elif tag in (STREAM_HEADER, SAMPLES, CLOCK_OFFSET, STREAM_FOOTER):
            if tag == STREAM_HEADER or number not in described or (tag == CLOCK_OFFSET and len(body) != 16):
                break
            if tag == CLOCK_OFFSET:
                offset_s = max(offset_s, abs(struct.unpack("<dd", body)[1]))
            elif tag == SAMPLES:
                count = _count_samples(body, described[number])
                if count is None:
                    break
                filled |= {number: None} if count else {}
        whole = file.tell()
    return whole, described, list(filled), offset_s


def _read_length(file: BinaryIO) -> int | None:
    width = int.from_bytes(file.read(1))
    digits = file.read(width) if width in (1, 4, 8) else None
    return int.from_bytes(digits, "little") if digits and len(digits) == width else None


def _count_samples(body: bytes, about: Description) -> int | None:
    """The number of samples in a chunk, if they fill it exactly."""
    cursor = io.BytesIO(body)
    count = _read_length(cursor)
    if count is None or count > len(body):
        return None
    at = cursor.tell()
    row = 0 if about.format == "string" else np.dtype(DTYPES[about.format]).itemsize * len(about.channels)
    if row and len(body) - at == count * (9 + row) and body[at :: 9 + row] == b"\x08" * count:
        return count  # the usual case: every sample has a stamp
    for _ in range(count):
        if at >= len(body) or body[at] not in (0, 8):
            return None
        at += 1 + body[at] + row
        for _ in range(0 if row else len(about.channels)):
            cursor.seek(at)
            length = _read_length(cursor)
            if length is None or length > len(body):
                return None
            at = cursor.tell() + length
    return count if at == len(body) else None


class _Head(io.RawIOBase):
    """The first `length` bytes of a file."""

    def __init__(self, file: BinaryIO, length: int) -> None:
        self._file, self._length = file, length

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = 0) -> int:
        return self._file.seek(offset, whence)

    def readinto(self, buffer: Any) -> int:
        data = self._file.read(max(0, min(len(buffer), self._length - self._file.tell())))
        buffer[: len(data)] = data
        return len(data)
