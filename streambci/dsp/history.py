"""The last few seconds of each channel, and whether it is saying again what it has said before."""

import numpy as np

LONGEST_LOOP_S = 4.0
_MATCH_S = 0.25  # a channel repeats itself when this much of it is exactly as it once was
_PROBES = 32


class History:
    """Laid out by channel and in single precision, so that a search runs through it in place."""

    def __init__(self, n_channels: int, rate_hz: float) -> None:
        reach = max(_PROBES, round(_MATCH_S * rate_hz))
        # Uneven steps back in time, so that no period can hide between them.
        steps = np.arange(_PROBES)
        self._back = 1 + steps + (reach - _PROBES) * steps**2 // _PROBES**2
        self._samples = np.zeros((n_channels, round(LONGEST_LOOP_S * rate_hz) + reach + 1), np.float32)
        self._at = 0

    def write(self, block: np.ndarray) -> None:
        """Take in (samples, channels)."""
        capacity = self._samples.shape[1]
        block = block[-capacity:].T
        fits = min(block.shape[1], capacity - self._at)
        self._samples[:, self._at : self._at + fits] = block[:, :fits]
        if fits < block.shape[1]:
            self._samples[:, : block.shape[1] - fits] = block[:, fits:]
        self._at = (self._at + block.shape[1]) % capacity

    def last(self, count: int) -> np.ndarray:
        """(channels, count), to be used before the next `write`."""
        start = self._at - count
        if start >= 0:
            return self._samples[:, start : self._at]
        return np.concatenate((self._samples[:, start:], self._samples[:, : self._at]), axis=1)

    def repeating(self) -> np.ndarray:
        """A mask over channels. One that hardly changes at all is left to the check for flat ones."""
        samples, (n_channels, capacity) = self._samples, self._samples.shape
        found = np.zeros(n_channels, bool)
        same = samples == samples[:, self._at - 1, None]
        same[:, self._at - 1] = False
        if not same.any():
            return found
        latest = samples[:, self._at - self._back]
        same[(latest[:, 1:] != latest[:, :-1]).sum(axis=1) < _PROBES // 4] = False
        channels, places = np.divmod(np.flatnonzero(same), capacity)
        likely = samples[channels, places + 1 - self._back[-1]] == latest[channels, -1]
        if likely.any():
            channels, places = channels[likely], places[likely]
            earlier = samples[channels[:, None], places[:, None] + 1 - self._back]
            found[channels[(earlier == latest[channels]).all(axis=1)]] = True
        return found
