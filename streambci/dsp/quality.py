"""Signal quality, for each window and channel."""

from dataclasses import dataclass

import numpy as np

from streambci.dsp import spd
from streambci.dsp.covariance import SlidingSum

OK = "ok"
NON_FINITE = "non-finite"

_FLAT_S = 0.12  # no change at all for this long
_FLAT_UV = 0.05  # or less than this from peak to peak
_RAILED_SHARE = 0.1  # of the window, spent exactly at its highest or its lowest value
_MAINS_HZ = (50.0, 60.0)
_FAR_RATIO = 12.0  # of whitened power to its recent level, either way
_RECENT_S = 30.0
_PATIENCE_S = 5.0  # beyond one window: far for longer than this is the new normal


@dataclass(frozen=True)
class Limits:
    """Where a channel counts as too large, peak to peak, or as drowned in mains hum, in amplitude."""

    span_uv: float = 1000.0
    mains_uv: float = 100.0


@dataclass(frozen=True)
class Quality:
    """`ok`, or the worst fault and the indices of the channels that have it."""

    reason: str = OK
    channels: tuple[int, ...] = ()


GOOD = Quality()


def first_fault(faults: dict[str, np.ndarray]) -> Quality:
    """From a mask over channels for each fault, worst first."""
    for reason, mask in faults.items():
        if mask.any():
            return Quality(reason, tuple(np.flatnonzero(mask).tolist()))
    return GOOD


class ElectrodeCheck:
    """Faults that show in a window's raw samples. It keeps a summary of each hop, not the samples."""

    def __init__(self, n_channels: int, rate_hz: float, hop: int, hops: int, limits: Limits) -> None:
        self._limits = limits
        self._hop, self._hops = hop, hops
        self._count = 0
        self._last = np.zeros((1, n_channels))
        # Highest values of x and of -x, and how many samples had them.
        self._peaks = np.zeros((hops, 2 * n_channels))
        self._at_peak = np.zeros((hops, 2 * n_channels))
        self._still = np.zeros(n_channels)
        self._still_most = max(_FLAT_S * rate_hz, 4)
        self._flat_until = np.zeros(n_channels)
        # Hum is measured on differences, which carry no offset; `gain` undoes their response.
        self._omega = 2 * np.pi * np.array([f for f in _MAINS_HZ if f < 0.49 * rate_hz]) / rate_hz
        gain = np.sin(self._omega / 2) * hop * hops
        self._tones = np.exp(1j * np.outer(self._omega, np.arange(hop))) / gain[:, None]
        self._hum = SlidingSum(hops, len(self._omega), 2 * n_channels)
        self.span_uv = np.zeros(n_channels)
        self.mains_uv = np.zeros(n_channels)

    def restart(self) -> None:
        self._count = 0
        self._still[:] = self._flat_until[:] = 0

    def push(self, block: np.ndarray) -> dict[str, np.ndarray]:
        """One finite hop, (hop, channels), in; a mask for each fault out. Valid once a window is full."""
        n = block.shape[1]
        steps = block - np.concatenate((self._last if self._count else block[:1], block[:-1]))
        self._last = block[-1:].copy()
        slot = self._count % self._hops
        self._count += 1

        both = np.concatenate((block, -block), axis=1)
        self._peaks[slot] = peak = both.max(axis=0)
        self._at_peak[slot] = (both == peak).sum(axis=0)
        peak = self._peaks.max(axis=0)
        pinned = np.vecdot(self._at_peak.T, (self._peaks == peak).T)
        self.span_uv = peak[:n] + peak[n:]

        self._still = np.where(steps.any(axis=0), 0, self._still + self._hop)
        self._flat_until[self._still >= self._still_most] = self._count + self._hops
        flat = (self._flat_until > self._count) | (self.span_uv < _FLAT_UV)

        phase = np.exp(1j * self._hop * self._count * self._omega)
        hum = self._hum.push(((self._tones * phase[:, None]) @ steps).view(float))
        self.mains_uv = np.abs(hum.view(complex)).max(axis=0, initial=0)

        # An amplifier's rail is a far-off extreme; a channel stuck near zero is merely flat.
        railed = (pinned > max(_RAILED_SHARE * self._hop * self._hops, 4)) & (peak > 50)
        return {
            "railed": railed[:n] | railed[n:],
            "flat": flat,
            "mains": self.mains_uv > self._limits.mains_uv,
            "large": self.span_uv > self._limits.span_uv,
        }


class OutlierCheck:
    """Channels whose power, whitened by the recent covariance, is far from one.

    A change that lasts is accepted as the new normal, so that nobody is locked out.
    """

    def __init__(self, hop_s: float, window_s: float) -> None:
        self._hop_s = hop_s
        self._patience_s = window_s + _PATIENCE_S
        self._recent = self._whitener = np.zeros(())
        self._seen_s = self._far_s = self._next_whitening_s = 0.0

    def forget(self) -> None:
        self._seen_s = self._far_s = self._next_whitening_s = 0.0

    @property
    def lasted(self) -> bool:
        """Whether the signal has been far for so long that `forget` is due."""
        return self._far_s > self._patience_s

    def push(self, covariance: np.ndarray) -> np.ndarray:
        """A window's (channels, channels) covariance in; a mask of far channels out."""
        far = np.zeros(len(covariance), bool)
        if self._seen_s:
            power = np.vecdot(self._whitener @ covariance, self._whitener)
            far = (power > _FAR_RATIO) | (power < 1 / _FAR_RATIO)
        if far.any():
            self._far_s += self._hop_s
            return far
        self._far_s = max(0.0, self._far_s - self._hop_s)
        self._seen_s += self._hop_s
        share = min(1.0, self._hop_s / min(self._seen_s, _RECENT_S))
        self._recent = self._recent * (1 - share) + covariance * share
        if self._seen_s >= self._next_whitening_s:
            self._whitener = spd.power(self._recent, -0.5)
            self._next_whitening_s = self._seen_s + 1
        return far
