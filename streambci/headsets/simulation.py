"""A simulated head under a 16-channel cap. Every seed is the same person on another day."""

from collections.abc import Iterator, Sequence

import numpy as np
from scipy import signal

from streambci.eeg.channels import Channel, normalise
from streambci.eeg.cues import Cue
from streambci.errors import StreambciError, listing

RATE_HZ = 250.0
CLASSES = ("left", "right", "rest")
IMAGERY_S = 4.0
TRIAL_S = 6.0

# On a flattened scalp of radius 1, with the nose at +y.
_ELECTRODES = {
    "Fz": (0, 0.4), "FC3": (-0.38, 0.21), "FCz": (0, 0.2), "FC4": (0.38, 0.21),
    "C5": (-0.6, 0), "C3": (-0.4, 0), "C1": (-0.2, 0), "Cz": (0, 0), "C2": (0.2, 0), "C4": (0.4, 0), "C6": (0.6, 0),
    "CP3": (-0.38, -0.21), "CPz": (0, -0.2), "CP4": (0.38, -0.21), "Pz": (0, -0.4), "Oz": (0, -0.8),
}  # fmt: skip
CHANNELS = tuple(Channel(label, "EEG", "microvolts") for label in _ELECTRODES)
# Where the rhythms arise: the areas of the left hand, the right hand and the feet, and the visual cortex.
_AREAS = np.array([(0.4, -0.03), (-0.4, -0.03), (0, -0.02), (0, -0.75)])
_MOVES = {"left": [0], "right": [1], "feet": [2], "fists": [0, 1], "hands": [0, 1], "both": [0, 1]}
_RHYTHMS = {(9.0, 13.0): (6.0, 6.0, 5.0, 9.0), (17.0, 25.0): (3.5, 3.5, 3.5, 1.0)}  # band: µV in each area
_BACKGROUND_SOURCES = 40
_BLINK = np.hanning(round(0.3 * RATE_HZ)) * 120


class _Noise:
    """Filtered white noise of unit variance that continues from call to call."""

    def __init__(self, sos: np.ndarray, count: int, rng: np.random.Generator) -> None:
        self._sos, self._rng, self._count = sos, rng, count
        self._gain = 1 / np.linalg.norm(signal.sosfilt(sos, signal.unit_impulse(20_000)))
        self._state = np.zeros((len(sos), 2, count))
        self(2500)

    def __call__(self, n: int) -> np.ndarray:
        white = self._rng.normal(size=(n, self._count))
        out, self._state = signal.sosfilt(self._sos, white, axis=0, zi=self._state)
        return out * self._gain


def _spread(sources: np.ndarray, width: float) -> np.ndarray:
    """Volume conduction: (sources, electrodes) gains that fall with distance."""
    distance = np.linalg.norm(sources[:, None] - np.array(list(_ELECTRODES.values())), axis=2)
    return (1 + (distance / width) ** 2) ** -1.5


def electrodes(labels: Sequence[str]) -> list[int]:
    """The cap's column for each label."""
    cap = [normalise(label) for label in _ELECTRODES]
    if unknown := [label for label in labels if normalise(label) not in cap]:
        raise StreambciError(f"The simulated cap has no {listing(unknown)}. Choose from: {listing(_ELECTRODES, 16)}.")
    return [cap.index(normalise(label)) for label in labels]


class Headset:
    """1/f background, mu and beta rhythms that weaken with imagined movement, blinks, drift and hum.

    The electrodes named in `dead` read zero from `dead_at_s` on; the others are as they would have been.
    """

    def __init__(self, seed: int, dead: Sequence[str] = (), dead_at_s: float = 0.0) -> None:
        self._dead, self._dead_at = electrodes(dead), dead_at_s * RATE_HZ
        self._rng = rng = np.random.default_rng(seed)
        anatomy = np.random.default_rng(2020).uniform(-0.9, 0.9, (_BACKGROUND_SOURCES, 2))
        cap_shift = rng.normal(0, 0.015, 2)
        self._gains = rng.normal(1, 0.08, len(CHANNELS))
        self._to_scalp = _spread(anatomy + cap_shift, 0.35) * 9
        self._rhythms_to_scalp = _spread(_AREAS + cap_shift, 0.3)
        self._eyes = _spread(np.array([(0, 0.95)]), 0.6)[0]
        # Poles and zeros that alternate on a log scale make power fall as 1/f.
        corners = np.exp(-2 * np.pi * np.geomspace(0.3, 100, 8) / RATE_HZ)
        self._background = _Noise(signal.zpk2sos(corners[1::2], corners[::2], 1), _BACKGROUND_SOURCES, rng)
        self._rhythms = [
            (
                _Noise(signal.butter(2, band, "bandpass", fs=RATE_HZ, output="sos"), len(_AREAS), rng),
                np.array(sizes),
            )
            for band, sizes in _RHYTHMS.items()
        ]
        self._waxing = _Noise(signal.butter(1, 0.15, fs=RATE_HZ, output="sos"), len(_AREAS), rng)
        self._drift = _Noise(signal.butter(2, 0.03, fs=RATE_HZ, output="sos"), len(CHANNELS), rng)
        self._level, self._target = np.ones(len(_AREAS)), np.ones(len(_AREAS))
        self._blink_at = round(RATE_HZ * rng.uniform(1, 6))
        self.position = 0

    def imagine(self, movement: str | None, classes: Sequence[str] = ()) -> None:
        """Begin a movement, or relax. A name the head does not know gets an area by its place in `classes`."""
        name = (movement or "rest").casefold()
        areas = next((areas for word, areas in _MOVES.items() if word in name), [])
        if not areas and name != "rest" and movement in classes:
            areas = [[0], [1], [2], [0, 1], [0, 2], [1, 2]][classes.index(movement) % 6]
        self._target = np.ones(len(_AREAS))
        # People do it better in some trials than in others, and now and then their mind wanders.
        self._target[areas] = 0.95 if self._rng.random() < 0.06 else self._rng.uniform(0.3, 0.65)

    def read(self, n: int) -> np.ndarray:
        """The next (n, channels) samples, in microvolts."""
        index = self.position + np.arange(n)
        fade = np.exp(-np.arange(1, n + 1) / (0.25 * RATE_HZ))[:, None]
        level = self._target + (self._level - self._target) * fade
        self._level = level[-1]
        rhythms = sum(noise(n) * sizes for noise, sizes in self._rhythms) * level * np.exp(0.12 * self._waxing(n))
        scalp = self._background(n) @ self._to_scalp + rhythms @ self._rhythms_to_scalp
        while self._blink_at < self.position + n:
            shape = np.interp(index - self._blink_at, np.arange(len(_BLINK)), _BLINK)
            scalp += np.outer(shape, self._eyes)
            if self._blink_at + len(_BLINK) > self.position + n:
                break
            self._blink_at += round(RATE_HZ * self._rng.uniform(2, 8))
        hum = 2 * np.sin(2 * np.pi * 50 * index / RATE_HZ)[:, None]
        self.position += n
        samples = (scalp * self._gains + 40 * self._drift(n) + hum + self._rng.normal(0, 1, scalp.shape)).astype("f4")
        for column in self._dead:
            samples[index >= self._dead_at, column] = 0
        return samples


def schedule(seed: int) -> Iterator[Cue]:
    """Cues without end, balanced and shuffled. An empty text is the moment to relax."""
    rng = np.random.default_rng([seed, 1])
    time_s = 2.0
    while True:
        for name in rng.permutation(CLASSES).tolist():
            yield Cue(time_s, name)
            yield Cue(time_s + IMAGERY_S, "")
            time_s += TRIAL_S


def session(
    duration_s: float, seed: int, dead: Sequence[str] = (), dead_at_s: float = 0.0
) -> tuple[np.ndarray, list[Cue]]:
    """A cued session at once: its samples and its cues."""
    headset, end = Headset(seed, dead, dead_at_s), round(duration_s * RATE_HZ)
    blocks, cues = [], []
    for cue in schedule(seed):
        blocks.append(headset.read(min(round(cue.time * RATE_HZ), end) - headset.position))
        if headset.position == end:
            break
        if cue.text and cue.time + IMAGERY_S <= duration_s:
            cues.append(cue)
        headset.imagine(cue.text if cues and cues[-1] is cue else None)
    return np.concatenate(blocks), cues
