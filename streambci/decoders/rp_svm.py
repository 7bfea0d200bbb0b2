"""Random projection to bits, and a binarized SVM that decides by Hamming distance (Hersche et al. 2020)."""

from collections.abc import Sequence
from functools import lru_cache
from typing import Literal

import numpy as np
from pydantic import Field

from streambci import limits
from streambci.decoders.base import Decoder, Examples, Fit, Weights
from streambci.decoders.linear import dual_svm
from streambci.decoders.projection import CirculantProjection, IndependentProjection
from streambci.decoders.svm import MultiBandOptions

# A row that meets no feature gives exactly zero, which the FFT's rounding must not turn into a bit.
_ZERO = 1e-5
_BATCH = 32  # windows projected at once
_SLAB_WORDS = 64  # 64-bit words unpacked at once


class RpSvmOptions(MultiBandOptions):
    dim: int = Field(default=100_000, ge=64, le=limits.PROJECTION_BITS)
    density: float = Field(default=0.1, ge=0.001, le=1)
    seed: int = Field(default=0, ge=0)
    projection: Literal["circulant", "independent"] = "circulant"


class RpSvm(Decoder[RpSvmOptions]):
    options_type = RpSvmOptions
    takes = "tangent"
    memory_mb = 24

    def encode(self, views: np.ndarray) -> np.ndarray:
        """Packed signs of the projection. Tangent features are already centred by the reference."""
        o = self.options
        project = _projection(o.projection, views.shape[1], o.dim, o.density, o.seed)
        batches = (views[at : at + _BATCH] for at in range(0, len(views), _BATCH))
        return np.concatenate([_pack(project(batch) > _ZERO) for batch in batches])

    def fit(self, examples: Examples, donors: Sequence[Examples]) -> Fit:
        codes, dim = examples.inputs, self.options.dim
        kernel = np.zeros((len(codes), len(codes)))
        for row, code in enumerate(codes):
            kernel[row, row:] = kernel[row:, row] = dim - 2.0 * _hamming(codes[row:], code)
        c = self.options.c * examples.trials_per_window
        dual = dual_svm(kernel, examples.labels, self.n_classes, c).astype(np.float32)
        slabs = (codes[:, at : at + _SLAB_WORDS] for at in range(0, codes.shape[1], _SLAB_WORDS))
        ones = np.hstack([dual @ np.unpackbits(slab.copy().view(np.uint8), axis=1) for slab in slabs])
        weights = 2 * ones - dual.sum(axis=1, keepdims=True)  # from bits 0 and 1 to signs -1 and 1
        return Fit({"bits": _pack(weights[:, :dim] > 0).view(np.uint8)})

    def scores(self, weights: Weights, inputs: np.ndarray) -> np.ndarray:
        distances = _hamming(inputs[:, None], weights["bits"].view(np.uint64))
        return 1 - distances * (2 / self.options.dim)


@lru_cache(maxsize=1)
def _projection(
    kind: str, n_features: int, dim: int, density: float, seed: int
) -> CirculantProjection | IndependentProjection:
    if kind == "circulant":
        return CirculantProjection(n_features, dim, density, seed)
    size_mb = round(4e-6 * n_features * dim * density)
    remedy = "Lower dim or density, or use projection=circulant."
    limits.check("The independent projection's size in MB", size_mb, limits.SIGNAL_PATH_MB, remedy)
    return IndependentProjection(n_features, dim, density, seed)


def _pack(bits: np.ndarray) -> np.ndarray:
    """Rows of booleans as 64-bit words, padded with zeros."""
    packed = np.packbits(bits, axis=1)
    words = np.zeros((len(bits), -(-packed.shape[1] // 8)), np.uint64)
    words.view(np.uint8)[:, : packed.shape[1]] = packed
    return words


def _hamming(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    return np.bitwise_count(a ^ b).sum(axis=-1, dtype=np.uint32)
