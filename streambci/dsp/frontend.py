"""Samples in, windows out: the stages that every decoder shares, in training and live."""

from collections.abc import Container, Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from streambci.dsp import spd
from streambci.dsp.covariance import SlidingCovariance
from streambci.dsp.filterbank import FilterBank
from streambci.dsp.inspector import Inspector
from streambci.dsp.quality import GOOD, NON_FINITE, Limits, Quality, first_fault
from streambci.dsp.recentring import Recentring
from streambci.dsp.ring import RingBuffer
from streambci.dsp.signature import Signature

# Windows closer together than this are nearly the same, so learning skips those between.
_LEARN_EVERY_S = 0.25
# Squares of larger values would overflow further on; they are treated like infinity.
_LARGEST_UV = 1e15


@dataclass(frozen=True)
class SignalPath:
    """All that shapes a window. Lengths are in samples."""

    rate_hz: float
    n_channels: int
    sos: np.ndarray
    hop: int
    hops: int  # in one window
    delays: tuple[int, ...]
    shrinkage: float
    recenter_s: float | None  # None holds the reference still
    prior_s: float
    decimation: int | None  # of the filtered samples; None when no decoder wants them
    limits: Limits

    @property
    def window(self) -> int:
        return self.hop * self.hops

    @property
    def covariance_shape(self) -> tuple[int, int, int]:
        size = self.n_channels * (1 + len(self.delays))
        return len(self.sos), size, size


@dataclass
class Window:
    """One window. Its quality, and its views relative to the reference, are computed on demand.

    That lets the live loop publish a label on LSL, which carries no quality, before the checks have run.
    """

    end: int  # samples pushed so far, this window's last included
    raw_covariance: np.ndarray  # (bands, size, size)
    raw_samples: np.ndarray | None  # (times, channels) of the first band, if the path keeps them
    whitener: np.ndarray
    raw: np.ndarray  # (times, channels), unfiltered
    inspector: Inspector

    @cached_property
    def quality(self) -> Quality:
        return self.inspector.judge(self.raw, self.raw_covariance)

    @cached_property
    def covariance(self) -> np.ndarray:
        return self.whitener @ self.raw_covariance @ self.whitener

    @cached_property
    def logarithm(self) -> np.ndarray:
        return spd.log(self.covariance)

    @cached_property
    def tangent(self) -> np.ndarray:
        """Tangent-space features of all bands, as one vector."""
        return spd.vectorize(self.logarithm)

    @property
    def samples(self) -> np.ndarray:
        return self.raw_samples @ self.whitener[0]


class Frontend:
    """Ring buffer, filter bank, sliding covariance, quality and recentring.

    It works in whole hops, so how the samples are cut into chunks cannot change a result. Without a
    `reference` it starts from the first clean window.
    """

    def __init__(self, path: SignalPath, reference: np.ndarray | None, signature: Signature | None = None) -> None:
        self.path = path
        n_bands, size, _ = path.covariance_shape
        hop_s = path.hop / path.rate_hz
        self.stride = max(1, round(_LEARN_EVERY_S / hop_s))
        self._step_s = self.stride * hop_s
        self.position = 0
        self.filled = 0  # hops since the last restart
        self.broken: Quality | None = None  # the latest hop that was not finite, until a caller clears it
        self._filtered = RingBuffer(path.window if path.decimation else 1, path.n_channels)
        self.anchored = reference is not None
        if reference is None:
            reference = np.tile(np.eye(size), (n_bands, 1, 1))
        self.recentring = Recentring(reference, path.recenter_s or np.inf, path.prior_s)
        self._raw = RingBuffer(path.window, path.n_channels, order="F")  # the checks run along each channel
        self._waiting = 0  # samples of an unfinished hop
        self._filters = FilterBank(path.sos, path.n_channels)
        self._covariance = SlidingCovariance(n_bands, path.n_channels, path.hop, path.hops, path.delays, path.shrinkage)
        self._inspector = Inspector(
            path.n_channels, path.rate_hz, path.limits, self._step_s, hop_s * path.hops, signature or {}
        )

    @property
    def wanted(self) -> int:
        """Samples still missing from the current hop."""
        return self.path.hop - self._waiting

    @property
    def _learning(self) -> bool:
        return (self.filled - self.path.hops) % self.stride == 0

    def restart(self) -> None:
        """Begin a new segment: no window will hold samples from before now."""
        self._waiting = self.filled = 0
        self._filters.restart()
        self._covariance.restart()
        self._inspector.restart()

    def push(self, samples: np.ndarray, only: Container[int] | None = None) -> Iterator[Window]:
        """Yield a window for each hop that (samples, channels) completes. Exhaust the iterator.

        Read a window's quality before taking the next.
        `only` spares the work for windows that end elsewhere; it changes none of those it yields.
        """
        while len(samples):
            piece, samples = samples[: self.wanted], samples[self.wanted :]
            self._raw.write(piece)
            self.position += len(piece)
            self._waiting = (self._waiting + len(piece)) % self.path.hop
            covariance = None if self._waiting else self._advance(self._raw.last(self.path.hop))
            asked, learning = only is None or self.position in only, self._learning
            if covariance is not None and (asked or learning):
                window = self._window(covariance)
                if asked:
                    yield window
                if learning:  # after the caller has acted, which keeps it out of the latency
                    self._learn(window)

    def steps(self, samples: np.ndarray) -> Iterator[Window]:
        """As `push`, but only the windows that recentring learns from."""
        return (window for window in self.push(samples) if self._learning)

    def _advance(self, block: np.ndarray) -> np.ndarray | None:
        """Take in one hop. Returns the covariances, once a window is full."""
        if not np.vdot(block, block) < _LARGEST_UV**2:
            self.broken = first_fault({NON_FINITE: ~(np.abs(block).max(axis=0) < _LARGEST_UV / block.size)})
            self.restart()
            return None
        bands = self._filters.process(block)
        covariance = self._covariance.push(bands)
        if self.path.decimation:
            self._filtered.write(bands[0])
        self.filled += 1
        self._inspector.watch(block, step=self._learning)
        return covariance if self.filled >= self.path.hops else None

    def _window(self, covariance: np.ndarray) -> Window:
        path = self.path
        kept = self._filtered.last(path.window)[:: path.decimation] if path.decimation else None
        raw = self._raw.last(path.window)
        window = Window(self.position, covariance, kept, self.recentring.whitener, raw, self._inspector)
        if not self.anchored and window.quality is GOOD:
            self.recentring = Recentring(covariance, path.recenter_s or np.inf, path.prior_s, trusted=False)
            window.whitener, self.anchored = self.recentring.whitener, True
        return window

    def _learn(self, window: Window) -> None:
        if self._inspector.learn(window.raw_covariance, window.quality):
            self.recentring.hasten()
        if window.quality is GOOD and self.path.recenter_s:
            self.recentring.learn(window.logarithm, self._step_s)
