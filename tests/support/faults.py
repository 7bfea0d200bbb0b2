"""Things that are not EEG, made from a stretch of (samples, channels) that is."""

import numpy as np
from scipy import signal


def in_band_uv(x, rate):
    return signal.sosfilt(signal.butter(4, (8, 30), "bandpass", fs=rate, output="sos"), x - x[0], axis=0).std(axis=0)


def coloured(rng, shape, rate, exponent):
    """Noise whose power falls as 1/f to the exponent, with 1 µV between 8 and 30 Hz."""
    hz = np.maximum(np.fft.rfftfreq(shape[0], 1 / rate), 1)[:, None]
    x = np.fft.irfft(np.fft.rfft(rng.normal(size=shape), axis=0) * hz ** (-exponent / 2), shape[0], axis=0)
    return x / in_band_uv(x, rate)


def noise(exponent, size):
    return lambda x, rate, rng: x[0] + coloured(rng, x.shape, rate, exponent) * in_band_uv(x, rate) * size


def loop(period_s):
    return lambda x, rate, rng: x[np.arange(len(x)) % round(period_s * rate)]


def hum(hz, size_uv):
    def make(x, rate, rng):
        wave = size_uv * np.sin(2 * np.pi * hz * np.arange(len(x)) / rate)
        return x[0] + wave[:, None] + rng.normal(0, 0.5, x.shape)

    return make


def table(x, rate, rng):
    """A headset that nobody wears: every lead picks up one noise, and a little of its own."""
    return (2 * coloured(rng, (len(x), 1), rate, 1) + coloured(rng, x.shape, rate, 1)) * in_band_uv(x, rate).mean() / 2


def shorted(x, rate, rng):
    """Leads that touch each other, or a single one that touches the reference."""
    shared = x.mean(axis=1, keepdims=True) if x.shape[1] > 1 else 0.0
    return shared + rng.normal(0, 0.3, x.shape)


def swapped(x, rate, rng):
    """Each lead in the next one's socket, or a single one exchanged with its reference."""
    return np.roll(x, 1, axis=1) if x.shape[1] > 1 else 2 * x[0] - x


LOOPS_S = {"loop of 5 samples": 0.04, "loop of 0.26 s": 0.256, "loop of 1.1 s": 1.1, "loop of 2 s": 2.0}
KINDS = {
    "frozen": lambda x, rate, rng: np.tile(x[0], (len(x), 1)),
    **{name: loop(period_s) for name, period_s in LOOPS_S.items()},
    "rail with noise": lambda x, rate, rng: 187_500 + rng.normal(0, 0.3, x.shape),
    "hum at 50 Hz": hum(50, 80),
    "hum at 60 Hz": hum(60, 15),
    "faint noise": noise(1, 0.2),
    "white noise": noise(0, 1),
    "pink noise": noise(1, 1),
    "brown noise": noise(2, 3),
    "loud noise": noise(0, 20),
    "shorted": shorted,
    "swapped": swapped,
}
