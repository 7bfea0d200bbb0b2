"""Hypothesis strategies."""

import numpy as np
from hypothesis import strategies as st

seeds = st.integers(0, 2**32 - 1)
# Repeated in turn. Empty chunks are included, and at least one size is not zero.
chunk_sizes = st.lists(st.integers(0, 150), min_size=1, max_size=8).filter(any)


def chunks(samples, sizes):
    edges = np.cumsum(np.resize(sizes, len(sizes) * (len(samples) // sum(sizes) + 1)))
    return np.split(samples, edges[edges < len(samples)])
