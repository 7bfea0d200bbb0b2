"""Trigger channels as amplifiers and converters really store them. The signals are simulated."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from streambci.eeg import triggers
from tests.support.strategies import seeds

TIMES = np.arange(20_000) / 250
STARTS = np.arange(500, 19_000, 750)


def port(codes, hold=25):
    sent = np.resize(codes, len(STARTS))
    values = np.zeros(len(TIMES), int)
    for start, code in zip(STARTS, sent, strict=True):
        values[start : start + hold] = code
    return values, [(int(start), str(code)) for start, code in zip(STARTS, sent, strict=True)]


def found(values):
    return [(round(cue.time * 250), cue.text) for cue in triggers.from_trigger(values, TIMES)]


@pytest.mark.parametrize(
    "store",
    [
        lambda v: v + np.where(v == 2, -0.004, 0.23),
        lambda v: v * 1e-6,
        lambda v: (v * 1e-6).astype(np.float32),
        lambda v: v * 1e6,
        lambda v: v * 0.0223517,
        lambda v: v * 0.5,
        lambda v: v * 0.25 + 0.001,
        lambda v: v + np.random.default_rng(0).normal(0, 0.04, len(v)),
        lambda v: v + 0xFF00,
        lambda v: v - 0x7F0000,
        lambda v: v + 256 * (np.arange(len(v)) % 2),
    ],
    ids=["rounded", "volts", "float32", "micro", "gain", "half", "offset", "noisy", "stuck", "status", "chatter"],
)
def test_codes_survive_how_they_are_stored(store):
    values, expected = port([1, 2, 3, 4])
    assert found(store(values)) == expected


@pytest.mark.parametrize(("codes", "gain"), [([769, 770], 1e-6), ([2, 3], 0.0298023), ([10, 20], 1)])
def test_codes_need_not_start_at_one(codes, gain):
    values, expected = port(codes)
    assert found(values * gain) == expected


def test_a_decimal_code_stays_as_it_is():
    assert {text for _, text in found(port([3, 5])[0] / 2)} == {"1.5", "2.5"}


@given(seeds, st.sampled_from([4, 5, 25, 600]))
def test_bits_that_settle_late_give_one_cue_at_the_first_edge(seed, hold):
    rng = np.random.default_rng(seed)
    values, expected = port(rng.integers(1, 16, 25), hold)
    for start in STARTS:
        code = values[start]
        values[start] = code & rng.integers(16) or code
        values[start + hold] = code & rng.integers(16)
    assert found(values) == expected


def test_three_bits_may_settle_one_after_another():
    values, expected = port([7, 1, 3])
    values[500:502] = 1, 3
    assert found(values) == expected


def test_markers_of_one_sample_may_follow_one_another():
    values, expected = port([1, 2], hold=1)
    values[501] = 3
    assert found(values) == sorted([*expected, (501, "3")])


@pytest.mark.parametrize(("button", "codes"), [(256, [1, 2]), (8, [1, 2, 3]), (1, [2, 4, 6]), (0x8000, [769, 770])])
@pytest.mark.parametrize(("hold", "press"), [(25, 300), (500, 40)])
def test_a_button_neither_changes_a_code_nor_repeats_it(button, codes, hold, press):
    values, expected = port(codes, hold)
    presses = np.arange(310, 19_000, 1133)
    for at in presses:
        values[at : at + press] |= button
    assert found(values) == sorted(expected + [(int(at), str(button)) for at in presses])
    assert "as a button does" in triggers.decode(values, TIMES)[1][0]


def test_codes_that_are_held_throughout_are_not_taken_apart():
    sent = np.resize([1, 3, 2, 1, 2, 3], 20)
    assert found(np.repeat(sent, 1000)) == [(1000 * index, str(code)) for index, code in enumerate(sent)]


@given(seeds)
def test_a_measurement_gives_no_cues(seed):
    noise = np.random.default_rng(seed).normal(0, 30, len(TIMES))
    for values in (noise, noise.round(), noise.cumsum(), noise * 1e-6, 0 * noise + 0.37):
        assert found(values) == []
