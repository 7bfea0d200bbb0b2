"""An EDF or BDF file's header and annotations."""

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from streambci import limits
from streambci.eeg.cues import Cue
from streambci.errors import StreambciError

_ANNOTATION_LIST = re.compile(rb"([+-]\d+(?:\.\d*)?)(?:\x15(\d+\.?\d*)?[\d.]*)?\x14([^\x00]*)")


@dataclass(frozen=True)
class Signal:
    label: bytes
    unit: bytes
    per_record: int
    offset: int  # bytes from the start of a record
    gain: float  # physical units for each digital step
    zero: float  # the physical value of digital 0
    rounds: bool = False  # its physical values are whole codes

    @property
    def is_annotations(self) -> bool:
        return self.label in (b"EDF Annotations", b"BDF Annotations")


@dataclass(frozen=True)
class Header:
    signals: list[Signal]
    discontinuous: bool
    record_s: float
    record_bytes: int
    sample_bytes: int
    claimed_records: int
    records: int  # whole ones that the file holds


def text(raw: bytes) -> str:
    try:
        return raw.decode()
    except UnicodeDecodeError:
        return raw.decode("latin-1")


def _number(raw: bytes) -> float:
    return float(raw.partition(b"\0")[0].replace(b",", b"."))


def read_header(path: Path) -> Header:
    with path.open("rb") as file:
        fixed = file.read(256)
        try:
            claimed, record_s, count = int(fixed[236:244]), _number(fixed[244:252]), int(fixed[252:256])
        except ValueError:
            raise StreambciError("its header is cut off, or is not EDF or BDF.") from None
        limits.check("its number of channels", count, limits.CHANNELS, "")
        table = file.read(256 * max(count, 0))
    if count < 1 or len(table) < 256 * count:
        raise StreambciError(f"its header claims {count} signals, which the file does not hold.")

    def column(start: int, width: int) -> list[bytes]:
        return [table[start * count + i * width :][:width].strip(b" \0") for i in range(count)]

    sizes = [int(size) for size in column(216, 8)]
    if min(sizes) < 1:
        raise StreambciError("its header gives a signal no samples.")
    width = 3 if fixed[0] == 255 or fixed[192:197] in (b"24BIT", b"BDF+C", b"BDF+D") else 2
    low, high, least, most = (np.array([_number(one) for one in column(start, 8)]) for start in (104, 112, 120, 128))
    gains = np.where(high == low, 1, high - low) / np.where(most == least, 1, most - least)
    fields = column(0, 16), column(96, 8), sizes
    offsets = (np.cumsum([0, *sizes]) * width).tolist()
    return Header(
        signals=[Signal(*one) for one in zip(*fields, offsets, gains, low - least * gains, strict=False)],
        discontinuous=fixed[195:197] == b"+D",
        record_s=record_s,
        record_bytes=offsets[-1],
        sample_bytes=width,
        claimed_records=claimed,
        records=(path.stat().st_size - 256 * (count + 1)) // offsets[-1],
    )


def read_annotations(path: Path, header: Header) -> tuple[np.ndarray, list[Cue]]:
    """The start of each record, and the annotations, in seconds from the first record."""
    starts = np.arange(header.records) * header.record_s
    tracks = [signal for signal in header.signals if signal.is_annotations]
    cues: list[Cue] = []
    with path.open("rb", buffering=0) as file:
        for record in range(header.records if tracks else 0):
            for track in tracks:
                file.seek(256 * (len(header.signals) + 1) + record * header.record_bytes + track.offset)
                lists = _ANNOTATION_LIST.findall(file.read(track.per_record * header.sample_bytes))
                if track is tracks[0] and lists and lists[0][2].startswith(b"\x14"):
                    starts[record] = float(lists[0][0])
                for at, lasts, texts in lists:
                    cues += [Cue(float(at), text(one), float(lasts or 0)) for one in texts.split(b"\x14") if one]
    first = starts[0]
    starts = starts - first if header.discontinuous else np.arange(header.records) * header.record_s
    return starts, [Cue(cue.time - first, cue.text, cue.duration) for cue in cues]
