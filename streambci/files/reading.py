"""Finding, opening and creating the user's files."""

import glob
import hashlib
import io
import os
import re
from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, TypeAlias

from streambci.eeg.recording import Contents, Hints, Recording
from streambci.errors import StreambciError, plain

if TYPE_CHECKING:
    from mne.io import BaseRaw

Source: TypeAlias = "str | os.PathLike[str] | BaseRaw"

SUFFIXES = (".edf", ".bdf", ".gdf", ".vhdr", ".fif", ".fif.gz", ".xdf")
_FORMATS = "streambci reads EDF, BDF, GDF, BrainVision (.vhdr), FIF and XDF."


def is_recording(path: Path) -> bool:
    return path.name.lower().endswith(SUFFIXES)


def expand(patterns: Sequence[str | Path]) -> list[Path]:
    """Files, the recordings in folders, and patterns, which Windows' shells leave to the program."""
    found: dict[Path, Path] = {}
    for pattern in patterns:
        path = Path(pattern).expanduser()
        if path.is_dir():
            paths = [one for one in path.iterdir() if is_recording(one)]
        elif path.exists():
            paths = [path]
        else:
            paths = [Path(one) for one in glob.glob(str(path))]  # noqa: PTH207 (the pattern may be absolute)
            paths = [one for one in paths if is_recording(one)] or paths
        if not paths:
            raise StreambciError(f"There is no recording at {plain(pattern)}. Check the path.")
        for one in sorted(paths, key=_natural_order):
            found.setdefault(one.resolve(), one)
    return list(found.values())


def _natural_order(path: Path) -> list[str]:
    return [part.zfill(12) if part.isdecimal() else part for part in re.split(r"(\d+)", str(path))]


def open_all(sources: "Source | Iterable[Source]", hints: Hints | None = None) -> list[Recording]:
    """Open files, folders, patterns and MNE Raw objects, in the order given and each once."""
    several = isinstance(sources, Iterable) and not isinstance(sources, str)
    found: dict[object, Source] = {}
    for source in sources if several else [sources]:  # type: ignore[union-attr]
        if isinstance(source, str | os.PathLike):
            for path in expand([Path(source)]):
                found.setdefault(path.resolve(), path)
        else:
            found.setdefault(id(source), source)
    return [open_recording(source, hints) for source in found.values()]


def open_recording(source: Source, hints: Hints | None = None) -> Recording:
    """Read a file of any known format or an MNE Raw object, or say in one message why it cannot be read."""
    hints = hints or Hints()
    if not isinstance(source, str | os.PathLike):
        return _open_raw(source, hints)
    path = Path(source)
    if path.suffix.lower() in (".eeg", ".vmrk") and path.with_suffix(".vhdr").exists():
        path = path.with_suffix(".vhdr")
    if not path.is_file():
        raise StreambciError(f"There is no recording at {plain(path)}. Check the path.")
    if not is_recording(path):
        raise StreambciError(f"{plain(path)} is not in a known format. {_FORMATS}")
    try:
        contents = _read(path, hints)
        if not len(contents.stamps) or not contents.rate_hz > 0:
            raise StreambciError("it holds no samples.")
        return Recording(path, contents, hints)
    except StreambciError as error:
        raise StreambciError(f"Cannot read {plain(path)}: {str(error).strip()}") from None
    except Exception as error:  # the readers are other projects', and raise anything on a damaged file
        cause = plain(str(error).strip().rstrip(".")[:300] or type(error).__name__)
        raise StreambciError(
            f"Cannot read {plain(path)}: {cause}. Check that it is whole, and that its extension is right."
        ) from None


def _read(path: Path, hints: Hints) -> Contents:
    suffix = path.suffix.lower()
    if suffix == ".xdf":
        from streambci.files.xdf import read_xdf

        return read_xdf(path, hints)
    from streambci.files import mne_formats as formats

    readers = {
        ".edf": formats.read_edf,
        ".bdf": formats.read_edf,
        ".gdf": formats.read_gdf,
        ".vhdr": formats.read_brainvision,
    }
    return _at_rate(readers.get(suffix, formats.read_fif)(path), hints.rate_hz)


def _at_rate(contents: Contents, rate_hz: float | None) -> Contents:
    """Contents without timestamps of their own, at another rate than they declare."""
    if not rate_hz:
        return contents
    ratio = contents.rate_hz / rate_hz
    cues = [replace(cue, time=cue.time * ratio, duration=cue.duration * ratio) for cue in contents.cues]
    return replace(contents, rate_hz=rate_hz, stamps=contents.stamps * ratio, cues=cues)


def _open_raw(raw: "BaseRaw", hints: Hints) -> Recording:
    import mne

    from streambci.files.mne_formats import read_raw

    if not isinstance(raw, mne.io.BaseRaw):
        raise StreambciError(f"A {type(raw).__name__} is not a recording. Give a path, or an MNE Raw object.")
    path = Path(raw.filenames[0] or "Raw")
    recording = Recording(path, _at_rate(read_raw(raw, path), hints.rate_hz), hints)
    # It may have been cropped or filtered, so its file does not identify it.
    digest = hashlib.sha256()
    for block in recording.blocks():
        digest.update(recording.contents.read(*block).data)
    recording.sha256 = digest.hexdigest()
    return recording


def create(path: Path) -> io.FileIO:
    """Open a new file, unbuffered. An existing one is never overwritten."""
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        return path.open("xb", buffering=0)
    except OSError as error:
        cause = "it exists, and is never overwritten" if path.exists() else error.strerror
        raise StreambciError(f"Cannot create {plain(path)}: {cause}. Choose another name.") from None
