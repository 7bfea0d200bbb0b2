import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import signal

from streambci.decoders.base import PAPER_BANDS
from streambci.dsp import filterbank
from streambci.dsp.ring import RingBuffer
from tests.support.strategies import chunk_sizes, chunks, seeds


@given(st.integers(1, 200), chunk_sizes)
def test_ring_holds_the_latest_rows(capacity, sizes):
    rows, ring = np.arange(1000.0).reshape(500, 2), RingBuffer(capacity, 2)
    for chunk in chunks(rows, sizes):
        ring.write(chunk)
        assert np.array_equal(ring.read(ring.start, ring.end), rows[max(0, ring.end - capacity) : ring.end])
    assert ring.end == 500


def test_ring_refuses_rows_that_are_gone_or_yet_to_come():
    ring = RingBuffer(4)
    ring.write(np.arange(6.0))
    for span in ((1, 3), (4, 7)):
        with pytest.raises(IndexError):
            ring.read(*span)


@given(seeds, chunk_sizes, st.integers(1, 5), st.sampled_from([125, 250, 2000]), st.booleans())
def test_filters_equal_sosfilt_however_the_signal_is_cut(seed, sizes, order, rate, artifact):
    x = np.random.default_rng(seed).normal(0, 20, (600, 3)) + 150_000
    x[100, 1] += 1e7 * artifact
    sos = filterbank.design([(4, 6), (8, 30)], order, rate)
    bank = filterbank.FilterBank(sos, 3)
    ours = np.concatenate([bank.process(chunk) for chunk in chunks(x, sizes)], axis=1)
    for band, got in zip(sos, ours, strict=True):
        expected, _ = signal.sosfilt(band, x, axis=0, zi=signal.sosfilt_zi(band)[:, :, None] * x[0])
        assert np.allclose(got, expected, rtol=1e-6, atol=1e-6 * np.abs(expected).max() + 1e-5)


def test_a_large_offset_does_not_ring():
    bank = filterbank.FilterBank(filterbank.design([(8, 30)], 4, 125), 1)
    assert not bank.process(np.full((100, 1), -170_000.0)).any()


def test_the_papers_bands():
    assert len(set(PAPER_BANDS)) == 43
    assert {high - low for low, high in PAPER_BANDS} == {2, 4, 8, 16, 32}
    assert (np.min(PAPER_BANDS), np.max(PAPER_BANDS)) == (4, 40)
