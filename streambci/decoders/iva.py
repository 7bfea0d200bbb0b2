"""Transfer from other people through independent vector analysis (Moraes et al.)."""

import warnings
from collections.abc import Sequence
from typing import Literal

import numpy as np
from pydantic import Field

from streambci.decoders.base import Bands, Decoder, Examples, Fit, Options, Weights
from streambci.decoders.iva_g import iva_g
from streambci.decoders.linear import dual_svm, lda, linear_scores, linear_weights


class IvaOptions(Options):
    bands: Bands = ((4.0, 45.0),)
    classifier: Literal["lda", "svm", "mlp"] = "lda"
    ar_order: int = Field(default=8, ge=1, le=32)


class Iva(Decoder[IvaOptions]):
    options_type = IvaOptions
    takes = "samples"
    donors = "required"

    def fit(self, examples: Examples, donors: Sequence[Examples]) -> Fit:
        people = [examples, *donors]
        by_class = [iva_g(_equally_long(people, label)) for label in range(self.n_classes)]
        # (people, classes * sources, channels): a window's class is unknown, so it meets every demixing.
        demixing = np.concatenate([matrices for matrices, _ in by_class], axis=1).astype(np.float32)
        likeness = np.mean([np.abs(correlations[:, 0, 1:]) for _, correlations in by_class], axis=(0, 1))
        ranking = np.argsort(-likeness)
        best = donors[ranking[0]]

        # Each person's features are standardised on their own, which lets one classifier serve both.
        own = self._features(demixing[0], examples.inputs)
        theirs = self._features(demixing[1 + ranking[0]], best.inputs)
        theirs = (theirs - theirs.mean(axis=0)) / _spread(theirs)
        weights = {"demixing": demixing[0], "mean": own.mean(axis=0), "spread": _spread(own)}
        notes = ["Donor ranking, by correlation of source components:"]
        notes += [f"  {place}. {donors[i].name}: {likeness[i]:.3f}" for place, i in enumerate(ranking, 1)]
        notes.append(f"Using the {self.options.classifier.upper()} of {best.name}.")
        return Fit(weights | self._classifier(theirs, best), notes)

    def scores(self, weights: Weights, inputs: np.ndarray) -> np.ndarray:
        features = (self._features(weights["demixing"], inputs) - weights["mean"]) / weights["spread"]
        if self.options.classifier == "mlp":
            features = np.maximum(features @ weights["hidden"] + weights["hidden_bias"], 0)
        return linear_scores(weights, features)

    def _features(self, demixing: np.ndarray, windows: np.ndarray) -> np.ndarray:
        coefficients = autoregression(demixing @ windows.mT, self.options.ar_order)
        return coefficients.reshape(len(windows), -1).astype(np.float32)

    def _classifier(self, features: np.ndarray, donor: Examples) -> Weights:
        if self.options.classifier == "lda":
            return lda(features, donor.labels, self.n_classes, alpha=None)
        if self.options.classifier == "svm":
            c = donor.trials_per_window / features.shape[1]
            dual = dual_svm(features @ features.T, donor.labels, self.n_classes, c)
            return linear_weights(dual @ features, np.zeros(self.n_classes))
        from sklearn.exceptions import ConvergenceWarning
        from sklearn.neural_network import MLPClassifier

        with warnings.catch_warnings():
            warnings.simplefilter("ignore", ConvergenceWarning)  # stopping early is part of the regularisation
            net = MLPClassifier((32,), alpha=1.0, max_iter=100, random_state=0).fit(features, donor.labels)
        hidden = {"hidden": net.coefs_[0], "hidden_bias": net.intercepts_[0]}
        return hidden | linear_weights(net.coefs_[1].T, net.intercepts_[1])


def _spread(features: np.ndarray) -> np.ndarray:
    return np.maximum(features.std(axis=0), np.float32(1e-6))


def _equally_long(people: Sequence[Examples], label: int) -> np.ndarray:
    """(people, channels, samples): the first window of each trial of a class, end to end."""
    series = []
    for person in people:
        firsts = np.unique(person.trials, return_index=True)[1]
        series.append(np.concatenate(person.inputs[firsts[person.labels[firsts] == label]]).T)
    length = min(one.shape[1] for one in series)
    return np.stack([one[:, :length] for one in series])


def autoregression(series: np.ndarray, order: int) -> np.ndarray:
    """Yule-Walker coefficients, (..., order), of (..., times)."""
    length = series.shape[-1]
    lags = [np.vecdot(series[..., lag:], series[..., : max(0, length - lag)]) for lag in range(order + 1)]
    correlation = np.stack(lags, axis=-1).astype(float)
    correlation[..., 0] = correlation[..., 0] * (1 + 1e-4) + 1e-30  # band-limited signals are nearly singular
    steps = np.arange(order)
    return np.linalg.solve(correlation[..., np.abs(steps[:, None] - steps)], correlation[..., 1:, None])[..., 0]
