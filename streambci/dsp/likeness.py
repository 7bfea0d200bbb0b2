"""Whether each channel is like this person's EEG, by the model's signature. Nothing here adapts to the signal."""

import numpy as np

from streambci.dsp import spectrum
from streambci.dsp.signature import Signature, unpack

FAULTS = ("weak", "shorted", "noise", "swapped")

# Levels and falls are natural logarithms of power.
_ANY_GAIN = np.log(100.0)  # a tenth or ten times the usual amplitude
_OWN_GAIN = np.log(30.0)  # for one channel, beyond what most of the cap has
_KEPT_SHARE = 0.45  # of its usual correlation with its neighbours, which a channel must keep
_CHANCE_CORRELATION = 0.3  # so much can be lost from one second to the next
_RELATED = 0.5  # a channel that follows its neighbours this well may have any spectrum
_WHITE_FALL, _CHANCE_FALL = 0.6, 1.6
_SHORTED_RATIO = 10.0  # two channels differ this many times less than usual
_SWAP_GAIN = 0.4  # in Fisher's z, by which exchanging two channels must mend their correlations

_ALARM, _CEILING = 1.0, 2.0


class Likeness:
    """Scores one stretch of signal. It has no state, and takes stacks."""

    def __init__(self, signature: Signature) -> None:
        self._usual, correlation = unpack(signature)
        self._understated = float(signature["understated"][0]) if "understated" in signature else 0.0
        self._others = 1 - np.eye(len(correlation))
        self._sign, self._size = np.sign(correlation), np.abs(correlation)
        # A channel's neighbours are those that go with it most closely, so no montage is needed.
        self._weights = (self._size**6 + 1e-12) * self._others
        self._white = np.minimum(_WHITE_FALL, 2 * (spectrum.fall(self._usual) - _CHANCE_FALL))
        self._apart = np.maximum(1 - correlation, 1e-3)
        self._profile = profile = _fisher(correlation) * self._others
        lengths = _pair_products(profile, profile)
        self._swap_scale = self._others / np.sqrt(np.maximum(lengths, _SWAP_GAIN**2))

    def doubts(self, found: np.ndarray, correlation: np.ndarray) -> np.ndarray:
        """From `spectrum.measure`: (..., faults, channels), positive where the stretch speaks for a fault."""
        gain = spectrum.level(found - self._usual)
        common = spectrum.middle(gain)[..., None]
        weak = np.maximum(-_ANY_GAIN, np.minimum(common, 0) - _OWN_GAIN) - gain
        loud = gain - np.minimum(_ANY_GAIN, np.maximum(common, 0) + _OWN_GAIN) - self._understated

        kept, usual = self._relation(correlation)
        unrelated = (
            np.minimum(_KEPT_SHARE * usual, usual * np.exp(np.clip(-gain / 2, -0.5, 0)) - _CHANCE_CORRELATION) - kept
        )
        fall = spectrum.fall(found)
        white = np.minimum(self._white - fall, 4 * (_RELATED - kept))
        noise = np.maximum(np.maximum(3 * unrelated, loud), 0.7 * white)

        # A large signal that all channels share, as from a movement, makes them alike without any short.
        apart = ((1 - correlation) / self._apart + 1 - self._others).min(axis=-1)
        shorted = -np.log(np.maximum(apart, 1e-6) * _SHORTED_RATIO) - np.clip(gain - self._understated, 0, 2)
        return np.stack((weak, shorted, noise, self._swapped(correlation, noise)), axis=-2)

    def _relation(self, correlation: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each channel's mean correlation with its neighbours, now and usually.

        A neighbour counts by how well it follows its own neighbours, so a dead one takes no other with it.
        """
        sums = np.stack(np.broadcast_arrays(correlation * self._sign, self._size, 1.0)) * self._weights
        now, usual, total = sums.sum(axis=-1)
        for _ in range(2):
            trust = np.clip(now / (usual + 1e-30), 0.15, 1) ** 4
            now, usual, total = np.vecdot(sums, trust[..., None, :])
        return now / (total + 1e-30), usual / (total + 1e-30)

    def _swapped(self, correlation: np.ndarray, noise: np.ndarray) -> np.ndarray:
        """For pairs that are each other's best exchange: by how much it would mend their correlations."""
        mends = -_pair_products(_fisher(correlation) * self._others, self._profile) * self._swap_scale
        best = mends.max(axis=-1)
        mutual = (mends >= np.maximum(best[..., None], best[..., None, :]) - 1e-9).any(axis=-1)
        return np.where(mutual, 4 * (best - _SWAP_GAIN), -0.5)


class Suspicion:
    """Adds up doubts, as in a CUSUM chart: a clear fault counts at once, and a faint one when it lasts.

    A channel is faulty from when its sum reaches the alarm until it is back at zero.
    """

    def __init__(self, n_channels: int) -> None:
        self._sums = np.zeros((len(FAULTS), n_channels))
        self.faulty = self._sums > 0

    def add(self, doubts: np.ndarray) -> None:
        self._sums = np.minimum(np.maximum(self._sums + doubts, 0), _CEILING)
        self.faulty = (self._sums >= _ALARM) | (self.faulty & (self._sums > 0))


def _fisher(correlation: np.ndarray) -> np.ndarray:
    return np.arctanh(correlation * 0.99)


def _pair_products(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """For each pair i, j: the centred product of a[i] - a[j] and b[i] - b[j], over all other channels.

    Both are symmetric with a zero diagonal. Centring ignores that a channel is noisier than usual, against all.
    """
    products = a @ b
    own, sum_a, sum_b = products.diagonal(0, -2, -1), a.sum(axis=-1), b.sum(axis=-1)
    means = (sum_a[..., None] - sum_a[..., None, :]) * (sum_b[:, None] - sum_b) / max(len(b) - 2, 1)
    return own[..., None] + own[..., None, :] - products - products.mT - 2 * a * b - means
