"""Counting lost packets and stamping, on simulated arrivals."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from streambci.eeg.timeline import Timeline
from streambci.headsets import boards
from streambci.headsets.clock import Clock
from streambci.headsets.counter import Counter, Counting

# The number that sample i carries, as BrainFlow's source has it, and the samples in one packet.
NUMBERS = {
    "cyton": (lambda i: i % 256, 1),
    "cyton-daisy": (lambda i: 2 * i % 256, 1),
    "ganglion": (lambda i: i // 2 % 100 + 100, 2),
    "muse-2": (lambda i: (i // 12 + 65_500) % 65_536, 12),
    "unicorn": (lambda i: i + 7, 1),
}


@pytest.mark.parametrize("name", NUMBERS)
@given(start=st.integers(60, 300), packets=st.integers(0, 90), size=st.integers(5, 200))
def test_lost_samples_are_counted_in_place_however_they_are_cut(name, start, packets, size):
    number, per_packet = NUMBERS[name]
    kept = np.delete(np.arange(400 * per_packet), np.s_[start * per_packet : (start + packets) * per_packet])
    counter = Counter(boards.find(name).counting)
    lost = np.concatenate([counter.push(number(kept[at : at + size]) * 1.0) for at in range(0, len(kept), size)])
    assert lost.tolist() == (np.diff(kept, prepend=-1) - 1).tolist()


@pytest.mark.parametrize("numbers", [np.zeros(900), np.arange(900) * 4.0, np.arange(900.0) % 200, np.full(9, np.nan)])
def test_a_counter_of_unknown_habits_invents_no_loss(numbers):
    assert not Counter(Counting()).push(numbers).any()


def test_a_ganglions_uncompressed_packet_is_no_loss():
    assert not Counter(boards.find("ganglion").counting).push(np.array([199.0, 199, 200, 200, 0, 101, 101])).any()


def stamped(kept, arrivals, numbers=None):
    """A Cyton's stamps when samples `kept` arrive at `arrivals`, and the loss that was counted."""
    counting = Counting(256)
    counter, clock = Counter(counting), Clock(250, counting.cycle)
    numbers = kept % 256 if numbers is None else numbers
    times, firsts = np.unique(arrivals, return_index=True)
    chunks = zip(np.split(numbers * 1.0, firsts[1:]), times, strict=True)
    stamps = np.concatenate([clock.stamp(counter.push(chunk), time) for chunk, time in chunks])
    assert (np.diff(stamps) > 0).all() and (stamps < arrivals + 0.021).all()
    return stamps, clock.lost


def polled(taken, every_s=0.016, seed=0):
    """When samples are seen by a host that looks unevenly."""
    looks = np.cumsum(np.random.default_rng(seed).uniform(0.5, 1.5, int(taken[-1] / every_s * 1.3) + 9) * every_s)
    return looks[np.searchsorted(looks, taken)]


@given(every_s=st.sampled_from([0.008, 0.05, 0.5]), drift=st.floats(-0.005, 0.005), seed=st.integers(0, 99))
def test_stamps_are_steady_and_true_through_bursts_and_drift(every_s, drift, seed):
    kept = np.arange(2500)
    taken = kept / 250 * (1 + drift)
    stamps, lost = stamped(kept, polled(taken, every_s, seed))
    assert lost == 0
    assert np.abs(np.diff(stamps) - 0.004).max() < 0.0001
    assert np.abs(stamps - taken).max() < 0.02


@pytest.mark.parametrize("missing", [1, 30, 255, 256, 300, 700])
def test_a_loss_leaves_a_hole_of_its_length_even_past_the_counters_range(missing):
    kept = np.delete(np.arange(4000), np.s_[1000 : 1000 + missing])
    stamps, lost = stamped(kept, polled(kept / 250))
    counted = missing not in (255, 256)  # these look like a repeated packet, or the next: only the time shows them
    assert abs(lost - missing) <= (0 if counted else 15)
    assert np.abs(stamps - kept / 250)[-1000:].max() < 0.01
    if counted:
        gaps = Timeline(250).push(stamps)
        assert [gap.sample for gap in gaps] == [1000] * (missing > 12)


@pytest.mark.parametrize("held_s", [0.4, 2.5, 20])
def test_samples_that_were_held_up_stay_old(held_s):
    kept = np.arange(8000)
    taken = kept / 250
    # The backlog drains at a hundred times the pace.
    stamps, lost = stamped(kept, polled(np.maximum(taken, np.where(taken > 5, 5 + held_s + (taken - 5) / 100, 0))))
    assert lost == 0
    assert np.abs(stamps - taken)[: round(250 * (5 + held_s))].max() < 0.02 + 0.02 * held_s


def test_one_garbled_number_is_no_loss():
    kept = np.arange(2000)
    stamps, lost = stamped(kept, polled(kept / 250), np.where(kept == 900, 7, kept % 256))
    assert lost == 0
    assert np.abs(stamps - kept / 250).max() < 0.02
