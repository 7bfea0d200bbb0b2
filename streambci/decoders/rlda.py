"""CSP with regularized LDA (Fu et al. 2019), its rhythm, m and α chosen inside the training data."""

from collections.abc import Sequence

import numpy as np
from pydantic import Field

from streambci.decoders.base import (
    Bands,
    Decoder,
    Examples,
    Fit,
    Options,
    Weights,
    probabilities,
    trial_blocks,
)
from streambci.decoders.linear import lda, linear_scores
from streambci.dsp import spd

_MOST_PAIRS = 5
_ALPHAS = tuple(tenth / 10 for tenth in range(11))
_INNER_FOLDS = 5


class RldaOptions(Options):
    bands: Bands = ((8.0, 12.0), (18.0, 26.0))
    m: int | None = Field(default=None, ge=1, le=32)  # pairs of filters; chosen when not given
    alpha: float | None = Field(default=None, ge=0, le=1)


class Rlda(Decoder[RldaOptions]):
    options_type = RldaOptions
    takes = "covariance"

    def fit(self, examples: Examples, donors: Sequence[Examples]) -> Fit:
        _, n_bands, size, _ = examples.inputs.shape
        most = max(1, size // 2)
        pairs = [min(self.options.m, most)] if self.options.m else range(1, min(_MOST_PAIRS, most) + 1)
        # The paper's shortcut: plain LDA picks the rhythm and m, and only then is α searched.
        candidates = [(band, m) for band in range(n_bands) for m in pairs]
        band, m = max(candidates, key=lambda choice: self._auc(examples, choice[0], choice[1], [0.0])[0])
        alphas = _ALPHAS if self.options.alpha is None else [self.options.alpha]
        alpha = alphas[int(np.argmax(self._auc(examples, band, m, alphas)))]

        filters = csp_filters(examples.inputs[:, band], examples.labels, self.n_classes, m)
        weights = lda(_log_variances(filters, examples.inputs[:, band]), examples.labels, self.n_classes, alpha)
        low, high = self.options.bands[band]
        note = f"Chose the {low:g}-{high:g} Hz rhythm, m = {m} and alpha = {alpha:g}."
        return Fit({"band": np.array([band], np.int32), "filters": filters, **weights}, [note])

    def scores(self, weights: Weights, inputs: np.ndarray) -> np.ndarray:
        return linear_scores(weights, _log_variances(weights["filters"], inputs[:, weights["band"][0]]))

    def _auc(self, examples: Examples, band: int, m: int, alphas: Sequence[float]) -> np.ndarray:
        """For each α, the one-against-the-rest AUC on held-out blocks of trials."""
        from sklearn.metrics import roc_auc_score

        covariances, labels = examples.inputs[:, band], examples.labels
        _, firsts, trial_of = np.unique(examples.trials, return_index=True, return_inverse=True)
        folds = trial_blocks(labels[firsts], _INNER_FOLDS)[trial_of]
        held_out = np.zeros((len(alphas), len(labels), self.n_classes))
        for fold in np.unique(folds):
            train = folds != fold
            if len(np.unique(labels[train])) < self.n_classes:
                continue
            filters = csp_filters(covariances[train], labels[train], self.n_classes, m)
            features = _log_variances(filters, covariances)
            for row, alpha in enumerate(alphas):
                weights = lda(features[train], labels[train], self.n_classes, alpha)
                held_out[row, ~train] = probabilities(linear_scores(weights, features[~train]), 1.0)
        return np.array([roc_auc_score(np.eye(self.n_classes)[labels], scores) for scores in held_out])


def csp_filters(covariances: np.ndarray, labels: np.ndarray, n_classes: int, m: int) -> np.ndarray:
    """The m first and m last CSP filters, as rows, of each class against the rest."""
    filters = []
    for label in range(n_classes if n_classes > 2 else 1):
        own = covariances[labels == label].mean(axis=0, dtype=float)
        whitener = spd.power(own + covariances[labels != label].mean(axis=0, dtype=float), -0.5)
        ordered = (whitener @ np.linalg.eigh(whitener @ own @ whitener)[1]).T
        filters += [ordered[:m], ordered[-m:]]
    return np.vstack(filters).astype(np.float32)


def _log_variances(filters: np.ndarray, covariances: np.ndarray) -> np.ndarray:
    variances = np.maximum(np.vecdot(filters @ covariances, filters), 1e-30)
    return np.log(variances / variances.sum(axis=1, keepdims=True))
