"""Where a file without timestamps says that its recording was paused or joined."""

import re
from dataclasses import replace

import numpy as np

from streambci.eeg.recording import Contents
from streambci.eeg.timeline import PAUSE_S

JOIN = re.compile(r"New Segment/.*|(BAD |EDGE )?boundary|BAD_ACQ_SKIP")


def open_joins(contents: Contents) -> Contents:
    """Put a gap in the stamps at each marked join, so that no window spans it. Its true length is not known."""
    half = 0.5 / contents.rate_hz
    joins = np.unique([cue.time - half for cue in contents.cues if JOIN.fullmatch(cue.text) and cue.time > half])
    if not len(joins):
        return contents
    stamps = contents.stamps + PAUSE_S * np.searchsorted(joins, contents.stamps)
    cues = [replace(cue, time=cue.time + PAUSE_S * int(np.searchsorted(joins, cue.time))) for cue in contents.cues]
    return replace(contents, stamps=stamps, cues=cues)
