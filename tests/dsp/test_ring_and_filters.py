import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import signal

from streambci.decoders.base import PAPER_BANDS
from streambci.dsp import filterbank
from streambci.dsp.ring import RingBuffer
from tests.support.strategies import chunk_sizes, chunks, seeds

RATES = st.sampled_from([125, 250, 2000])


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


@given(seeds, st.sampled_from([(1, 1), (8, 1), (120, 8), (300, 1)]), st.integers(1, 5), RATES, st.booleans())
def test_filters_equal_sosfilt_whatever_the_hop(seed, hop_and_thinning, order, rate, artifact):
    x = np.random.default_rng(seed).normal(0, 20, (600, 3)) + 150_000
    x[100, 1] += 1e7 * artifact
    sos, (hop, thinning) = filterbank.design([(4, 6), (8, 30)], order, rate), hop_and_thinning
    bank = filterbank.FilterBank(sos, 3, hop, thinning)
    ours = np.concatenate([bank.process(x[:hop]), bank.process(x[hop:])], axis=1)
    for band, got in zip(sos, ours, strict=True):
        expected, _ = signal.sosfilt(band, x, axis=0, zi=signal.sosfilt_zi(band)[:, :, None] * x[0])
        expected = expected[thinning - 1 :: thinning]
        assert np.allclose(got, expected, rtol=1e-6, atol=1e-6 * np.abs(expected).max() + 1e-5)


@given(st.integers(1, 8), RATES, st.sampled_from([(0.1, 0.2), (0.5, 60), (4, 6), (8, 30)]))
def test_the_design_is_scipys(order, rate, band):
    (ours,), hz = filterbank.design([band], order, rate), np.geomspace(0.01, rate / 2, 200)
    theirs = signal.butter(order, band, "bandpass", fs=rate, output="sos")
    assert filterbank.is_stable(ours)
    assert np.allclose(signal.sosfreqz(ours, hz, fs=rate)[1], signal.sosfreqz(theirs, hz, fs=rate)[1], atol=1e-6)


def test_a_large_offset_does_not_ring():
    bank = filterbank.FilterBank(filterbank.design([(8, 30)], 4, 125), 1, 20)
    assert not bank.process(np.full((100, 1), -170_000.0)).any()


def test_the_papers_bands():
    assert len(set(PAPER_BANDS)) == 43
    assert {high - low for low, high in PAPER_BANDS} == {2, 4, 8, 16, 32}
    assert (np.min(PAPER_BANDS), np.max(PAPER_BANDS)) == (4, 40)
