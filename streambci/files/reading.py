"""Finding, opening and creating the user's files."""

import glob
import io
import re
from collections.abc import Sequence
from pathlib import Path

from streambci.eeg.recording import Contents, Hints, Recording
from streambci.errors import StreambciError, plain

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


def open_recording(path: Path, hints: Hints | None = None) -> Recording:
    """Read a recording of any known format, or say in one message why it cannot be read."""
    hints = hints or Hints()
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
    except StreambciError as error:
        raise StreambciError(f"Cannot read {plain(path)}: {str(error).strip()}") from None
    except Exception as error:  # the readers are other projects', and raise anything on a damaged file
        cause = plain(str(error).strip().rstrip(".")[:300] or type(error).__name__)
        raise StreambciError(
            f"Cannot read {plain(path)}: {cause}. Check that it is whole, and that its extension is right."
        ) from None
    return Recording(path, contents, hints)


def _read(path: Path, hints: Hints) -> Contents:
    suffix = path.suffix.lower()
    if suffix == ".xdf":
        from streambci.files.xdf import read_xdf

        return read_xdf(path, hints.stream)
    from streambci.files import mne_formats as formats

    readers = {
        ".edf": formats.read_edf,
        ".bdf": formats.read_edf,
        ".gdf": formats.read_gdf,
        ".vhdr": formats.read_brainvision,
    }
    return readers.get(suffix, formats.read_fif)(path)


def create(path: Path) -> io.FileIO:
    """Open a new file, unbuffered. An existing one is never overwritten."""
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        return path.open("xb", buffering=0)
    except OSError as error:
        cause = "it exists, and is never overwritten" if path.exists() else error.strerror
        raise StreambciError(f"Cannot create {plain(path)}: {cause}. Choose another name.") from None
