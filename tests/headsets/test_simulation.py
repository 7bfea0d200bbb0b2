"""The simulated head's other days and dead electrodes."""

import numpy as np

from streambci.headsets import simulation
from tests.support.processes import wait_for
from tests.support.streams import LABELS, Listener


def test_a_dead_electrode_changes_nothing_else():
    (whole, cues), (broken, same_cues) = simulation.session(20, 3), simulation.session(20, 3, ["c3"], 7.0)
    assert whole[1750:, LABELS.index("C3")].all()
    whole[1750:, LABELS.index("C3")] = 0
    assert np.array_equal(whole, broken) and cues == same_cues


def test_simulate_kills_an_electrode_in_a_file_and_live(cli, spawn, name, closing):
    cli("simulate", "--out", "day.edf", "--duration", 20, "--dead", "Oz")
    assert "Oz (dead)" in cli("inspect", "day.edf").out
    assert "has no T9" in cli("simulate", "--dead", "T9", code=2).error
    assert "--dead" in cli("simulate", "--dead-at", 3, code=2).error
    spawn("simulate", "--name", name, "--dead", "Oz", "--dead-at", 0.4, "--wait")
    signal = closing(Listener(name))
    wait_for(lambda: len(signal.samples) >= 200)
    assert [sample[-1] != 0 for sample in signal.samples[:200]] == [True] * 100 + [False] * 100
