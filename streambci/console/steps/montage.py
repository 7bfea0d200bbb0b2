"""Where a 10-10 electrode lies on a flattened head, worked out from its label."""

import math
import re
from functools import cache

from streambci.eeg.channels import normalise

# From the nose backwards, in steps of 10% of the way over the head.
_ROWS = {"n": 0, "fp": 1, "af": 2, "f": 3, "fc": 4, "ft": 4, "c": 5, "t": 5, "cp": 6, "tp": 6, "p": 7, "po": 8}
_ROWS |= {"o": 9, "i": 10}
_LABEL = re.compile(f"({'|'.join(_ROWS)})(z|10|[1-9])")
_RING = 0.8  # through Fpz, T7 and Oz


@cache
def places() -> list[tuple[str, tuple[float, float] | None]]:
    """The places on offer for naming a channel: the 10-20 system, and all of the rows over the motor cortex."""
    strip = [row + column for row in ("FC", "C", "CP") for column in "531z246"]
    others = "Fp1 Fp2 F7 F3 Fz F4 F8 T7 T8 P7 P3 Pz P4 P8 PO7 PO8 O1 Oz O2"
    return [(label, position(label)) for label in (*strip, *others.split())]


def position(label: str) -> tuple[float, float] | None:
    """(x, y) with the right ear at x = 1 and the nose at y = 1, or None for a label outside the system."""
    match = _LABEL.fullmatch(normalise(label))
    if not match:
        return None
    row = _ROWS[match[1]]
    midline_y = 1 - row / 5
    if match[2] == "z":
        return 0.0, round(midline_y, 3)
    number = int(match[2])
    side, column = (-1 if number % 2 else 1), (number + 1) // 2
    azimuth = math.radians(18 * min(max(row, 1), 9))
    if row in (0, 1, 9, 10) or column == 5:  # these follow the ring, or the one below it
        if row in (0, 1, 9, 10) and column not in (1, 5):
            return None
        radius = _RING if row in (1, 9) and column == 1 else 1.0
        x, y = radius * math.sin(azimuth), radius * math.cos(azimuth)
    elif match[1] in ("t", "ft", "tp") and column < 4:
        return None
    else:  # each row bows from the midline out to the ring
        share = column / 4
        x, y = share * _RING * math.sin(azimuth), midline_y + share**2 * (_RING * math.cos(azimuth) - midline_y)
    return round(side * x, 3), round(y, 3)
