"""Samples in, decisions out.

    samples -> ring buffer -> filter bank -> sliding covariance -> recentring -> decoder -> decision
                   └────────────── signal quality ──────┘

`dsp/frontend.py` holds the stages up to the decoder. Training runs that same code.
"""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from streambci.dsp.frontend import Window
from streambci.errors import StreambciError, listing
from streambci.model import Model


@dataclass(frozen=True)
class Decision:
    """The decoder's guess for one window. Act on it only when `quality` is "ok"."""

    label: str
    probabilities: dict[str, float]
    quality: str  # "ok", or "flat", "railed", "mains", "large" or "outlier"
    bad_channels: tuple[str, ...]
    sample: int  # index of the window's last sample, among all that were pushed
    without: tuple[str, ...] = ()  # channels that the model is doing without; `quality` is about the others
    margins: dict[str, float] = field(default_factory=dict, repr=False)  # internal: what a fitted command rule reads


class Pipeline:
    """Decodes one stream with one model. How the samples are cut into chunks never changes a result."""

    def __init__(self, model: Model) -> None:
        self.model = model
        self._frontend = model.frontend()

    def push(self, samples: ArrayLike) -> list[Decision]:
        """Decode (n_samples, n_channels) microvolts, in `model.channels` order.

        There is one decision for each hop once a window is full. NaN or infinity restarts the
        filters, and decisions resume when a clean window is full again.
        """
        samples = checked(samples, self.model)
        windows = self._frontend.push(samples)
        return [decide(self.model, window, self.model.classify(window), window.end - 1) for window in windows]

    def restart(self) -> None:
        """Declare a gap in the signal, so that no window spans it. Recentring keeps what it learned."""
        self._frontend.restart()


def checked(samples: Any, model: Model) -> np.ndarray:
    array, channels = np.asarray(samples, dtype=float), model.manifest.channels
    if not array.size:
        return np.zeros((0, len(channels)))
    if array.ndim != 2 or array.shape[1] != len(channels):
        raise StreambciError(
            f"Samples have the shape {array.shape}; give (n_samples, {len(channels)}), "
            f"with a column for each of {listing(channels)}."
        )
    return array


def decide(model: Model, window: Window, probabilities: np.ndarray, sample: int) -> Decision:
    """A window's probabilities and its quality, under the model's names."""
    classes, channels = model.manifest.classes, model.manifest.channels
    return Decision(
        label=classes[probabilities.argmax()],
        probabilities=dict(zip(classes, probabilities.tolist(), strict=True)),
        quality=window.quality.reason,
        bad_channels=tuple(channels[index] for index in window.quality.channels),
        sample=sample,
        without=model.manifest.without,
        margins=model.margins(window, probabilities),
    )
