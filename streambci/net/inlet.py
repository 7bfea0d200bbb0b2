"""One connection to one LSL stream, with a timeout on every wait."""

import contextlib
import ctypes
import re
from collections import deque
from collections.abc import Iterator

import numpy as np

from streambci.eeg.description import Description
from streambci.net.clock import StreamClock
from streambci.net.liblsl import LostError, LslTimeoutError, pylsl
from streambci.net.lsl import now

_CONNECT_S = 3.0
_MOST_SAMPLES = 1024
_QUIET_S = 0.1  # a closed source's last samples have come out of the socket by then
_DRAIN_S = 0.8  # liblsl attaches itself to a successor after a second at the earliest

Chunk = tuple[np.ndarray, np.ndarray]


class StreamLost(Exception):
    """The source is gone, or does not answer."""


class Inlet:
    """Gives raw samples with their original stamps. It never reconnects: a returning source needs checking.

    liblsl either reports a loss and discards what it has received, or keeps that and reports nothing. A `lossless`
    inlet therefore makes two connections: the second kind for the samples, and the first to tell of the end.
    """

    def __init__(self, info: pylsl.StreamInfo, *, lossless: bool = False) -> None:
        self.uid = info.uid()
        self._inlet = self._sentinel = pylsl.StreamInlet(info, 1 if lossless else 360, recover=False, as_numpy=True)
        try:
            self.xml: str = self._inlet.info(_CONNECT_S).as_xml()
            if lossless:
                self._inlet = pylsl.StreamInlet(_recoverable(info), recover=True, as_numpy=True)
                self._inlet.info(_CONNECT_S)  # the first pull would ask for it with no timeout
        except (LostError, LslTimeoutError):
            raise StreamLost from None
        self.about = Description.parse(self.xml)
        self.clock = StreamClock(1 / ((self.about.rate_hz or np.inf) * self.about.speed))
        self._is_signal = self.about.is_signal
        self._corrected_at = 0.0
        self._held: deque[Chunk] = deque()  # received, and not yet handed over
        self._ended = False

    def open(self) -> "Inlet":
        """Start receiving. The clock is measured first, so that no samples queue up meanwhile."""
        try:
            self.clock.correction_s = self._sentinel.time_correction(_CONNECT_S)
            self._inlet.open_stream(_CONNECT_S)
        except (LostError, LslTimeoutError):
            raise StreamLost from None
        try:
            self._sentinel.open_stream(_CONNECT_S)
        except (LostError, LslTimeoutError):
            self._end(_QUIET_S)
        return self

    def pull(self, timeout_s: float, at_least: int = 1) -> Chunk:
        """What had arrived, or `at_least` samples as soon as they have, or fewer after `timeout_s`."""
        if not self._held and not self._ended:
            try:
                self._held.append(self._receive(timeout_s, at_least))
            except LostError:
                self._end(_QUIET_S)
        if not self._held:
            raise StreamLost
        values, stamps = self._held.popleft()
        if len(stamps) and self._is_signal:
            if (count := self.clock.unbroken(stamps)) < len(stamps):
                self._held.appendleft((values[count:], stamps[count:]))
                values, stamps = values[:count], stamps[:count]
            self.clock.follow(float(stamps[0]), float(stamps[-1]), now())
        return values, stamps

    def pull_texts(self) -> tuple[list[list[str]], np.ndarray]:
        """Markers that have arrived, as text whatever their format."""
        values, stamps = self.pull(0.0, _MOST_SAMPLES)
        return texts(values), stamps

    def drain(self) -> Iterator[Chunk]:
        """Stop receiving, and hand over all that has arrived."""
        if not self._ended:
            self._end(0.0)
        while self._held:
            yield self.pull(0.0)

    def close(self) -> None:
        self._inlet.close_stream()
        self._sentinel.close_stream()

    def _receive(self, timeout_s: float, at_least: int) -> Chunk:
        if now() > self._corrected_at + 2:
            self._corrected_at = now()
            with contextlib.suppress(LslTimeoutError):
                self.clock.correction_s = self._sentinel.time_correction(0.0)
        if self._sentinel is not self._inlet:
            self._sentinel.pull_chunk(0.0, 1)  # raises once the source has gone
        count = min(max(at_least, self._inlet.samples_available()), _MOST_SAMPLES)
        chunk: Chunk = self._inlet.pull_chunk(timeout_s, count)
        return chunk

    def _end(self, quiet_s: float) -> None:
        """Hold what liblsl has, and what it still finds in the socket."""
        self._ended, deadline = True, now() + _DRAIN_S
        with contextlib.suppress(LostError):
            while True:
                values, stamps = self._inlet.pull_chunk(quiet_s, _MOST_SAMPLES)
                if len(stamps):
                    self._held.append((values.copy(), stamps.copy()))
                if len(stamps) < _MOST_SAMPLES and not (quiet_s and len(stamps) and now() < deadline):
                    break


def texts(values: np.ndarray) -> list[list[str]]:
    return [[v.decode(errors="replace") if isinstance(v, bytes) else f"{v:.10g}" for v in row] for row in values]


def _recoverable(info: pylsl.StreamInfo) -> pylsl.StreamInfo:
    """liblsl treats a stream with no source id as one that cannot recover, so lend it one."""
    if info.source_id():
        return info
    xml = re.sub(
        r"<source_id\s*/>|<source_id></source_id>", f"<source_id>{info.uid()}</source_id>", info.as_xml(), count=1
    )
    from_xml = pylsl.lib.lib.lsl_streaminfo_from_xml
    from_xml.restype = ctypes.c_void_p
    return pylsl.StreamInfo(handle=from_xml(xml.encode()))
