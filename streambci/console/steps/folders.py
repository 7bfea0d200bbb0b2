"""The recordings and models folders, as the page may reach them."""

import contextlib
from functools import lru_cache
from pathlib import Path
from typing import Any

from streambci.errors import StreambciError, plain
from streambci.files import library, reading


def recording(folder: Path, name: str) -> Path:
    """An existing recording, by its bare name with its extension."""
    path = library.inside(folder, name, "")
    if not reading.is_recording(path) or not path.is_file():
        raise StreambciError(f"There is no recording '{plain(name)}' in {plain(folder)}. Copy it there.")
    return path


def new_recording(folder: Path, name: str) -> Path:
    return library.inside(folder, name, ".xdf")


def recordings(folder: Path) -> list[dict[str, Any]]:
    """Those that `recording` would give, newest first."""
    rows: list[dict[str, Any]] = []
    for path in folder.glob("*"):
        with contextlib.suppress(StreambciError, OSError):
            status = recording(folder, path.name).stat()
            rows.append({"name": path.name, "bytes": status.st_size, "modified": status.st_mtime})
    return sorted(rows, key=lambda row: -row["modified"])


def models(folder: Path) -> list[dict[str, Any]]:
    """Newest first. Loading them takes time from the live loop, so it is done only when a file has changed."""
    versions = []
    for path in sorted(folder.glob("*" + library.SUFFIX)):
        with contextlib.suppress(OSError):
            status = path.stat()
            versions.append((path.name, status.st_mtime_ns, status.st_size, status.st_ino))
    return _catalogue(folder, tuple(versions))


@lru_cache(maxsize=1)
def _catalogue(folder: Path, versions: object) -> list[dict[str, Any]]:
    return sorted(library.catalogue(folder), key=lambda row: row.get("created", ""), reverse=True)
