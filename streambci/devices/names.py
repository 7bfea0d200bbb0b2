"""What a class's name says: `left hand`, `LeftHand` and `move_left` all point left."""

import re
import unicodedata
from collections.abc import Sequence

# In order: `left foot` is left, and `both feet` is down.
_WORDS = {
    "left": {"left", "l", "lh"},
    "right": {"right", "r", "rh"},
    "down": {"down", "feet", "foot", "legs", "back", "backward", "backwards", "reverse"},
    "up": {"up", "forward", "forwards", "ahead", "fists", "hands", "both", "tongue"},
}
_JOINED = re.compile(r"\b(left|right|both)(?=hand|fist|arm|foot|feet|leg)")


def words(label: str) -> list[str]:
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", unicodedata.normalize("NFC", label)).casefold()
    return re.findall(r"[^\W_]+", _JOINED.sub(r"\1 ", spaced))


def direction(label: str) -> str | None:
    named = [way for way, usual in _WORDS.items() if usual.intersection(words(label))]
    return named[0] if named and named[:2] != ["left", "right"] else None


def by_direction(classes: Sequence[str]) -> dict[str, str]:
    """For each direction, the first class that names it."""
    found: dict[str, str] = {}
    for label in classes:
        if way := direction(label):
            found.setdefault(way, label)
    return found


def find(text: str, classes: Sequence[str]) -> str | None:
    """The class that the user means: as spelled, or but for case and spacing, or the only one of a direction."""
    for fitting in (
        [label for label in classes if label == text],
        [label for label in classes if words(label) == words(text) != []],
        [label for label in classes if direction(label) == text.casefold() in ("left", "right")],
    ):
        if len(fitting) == 1:
            return fitting[0]
    return None
