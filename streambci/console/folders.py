"""The recordings folder, as the page may reach it."""

import contextlib
from pathlib import Path
from typing import Any

from streambci.errors import StreambciError, plain
from streambci.io import files, library


def recording(folder: Path, name: str) -> Path:
    """An existing recording, by its bare name with its extension."""
    path = library.inside(folder, name, "")
    if not files.is_recording(path) or not path.is_file():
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
