"""A linear SVM on the tangent features of many bands, and its baselines (Hersche et al. 2020)."""

from collections.abc import Sequence
from typing import Literal

import numpy as np
from pydantic import Field

from streambci.decoders.base import PAPER_BANDS, Bands, Decoder, Examples, Fit, Options, Weights
from streambci.decoders.linear import dual_svm, lda, linear_scores, linear_weights


class MultiBandOptions(Options):
    bands: Bands = PAPER_BANDS
    order: int = 2
    c: float = Field(default=0.1, gt=0, le=1e6)


class SvmOptions(MultiBandOptions):
    classifier: Literal["svm", "lda"] = "svm"
    binarize: bool = False  # keep only the signs of features and weights, with no projection


class Svm(Decoder[SvmOptions]):
    options_type = SvmOptions
    takes = "tangent"
    memory_mb = 24

    def encode(self, views: np.ndarray) -> np.ndarray:
        return _signs(views) if self.options.binarize else views

    def fit(self, examples: Examples, donors: Sequence[Examples]) -> Fit:
        features, labels = examples.inputs, examples.labels
        if self.options.classifier == "lda":
            weights = lda(features, labels, self.n_classes, alpha=None)
        else:
            c = self.options.c * examples.trials_per_window
            dual = dual_svm(features @ features.T, labels, self.n_classes, c)
            weights = linear_weights(dual.astype(np.float32) @ features, np.zeros(self.n_classes))
        if self.options.binarize:
            weights = linear_weights(_signs(weights["coef"]), np.zeros(self.n_classes))
        return Fit(weights)

    def scores(self, weights: Weights, inputs: np.ndarray) -> np.ndarray:
        return linear_scores(weights, inputs)


def _signs(values: np.ndarray) -> np.ndarray:
    return np.where(values > 0, np.float32(1), np.float32(-1))
