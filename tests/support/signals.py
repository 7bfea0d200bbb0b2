"""Simulated recordings and models, each made once."""

import os
from functools import cache
from pathlib import Path

from streambci import load_model
from streambci.eeg.recording import in_memory
from streambci.headsets import simulation
from streambci.offline.plan import Donor, Recipe
from streambci.offline.training import train

# Options that keep every decoder quick.
QUICK = {
    "riemann": {},
    "svm": {"bands": "8-14,14-30"},
    "rp-svm": {"bands": "8-14,14-30", "dim": 8000},
    "csp-lp": {"pairs": 1},
    "rlda": {},
    "iva": {"ar_order": 4},
}


@cache
def session(seed, seconds=182):
    return simulation.session(seconds, seed)


def simulated(seed, seconds=182):
    samples, cues = session(seed, seconds)
    return in_memory(f"day{seed}", samples, simulation.CHANNELS, simulation.RATE_HZ, cues)


def donors_for(decoder):
    return [Donor("other", [simulated(9)])] if decoder == "iva" else []


def simulated_model(decoder="riemann"):
    path = Path(os.environ["STREAMBCI_TEST_MODELS"]) / f"{decoder}-{os.getpid()}.bci"
    if not (trained := sorted(path.parent.glob(f"{decoder}-*.bci"), key=os.path.getmtime)):
        train([simulated(1), simulated(2)], Recipe(decoder, QUICK[decoder]), donors_for(decoder)).save(path)
    return _load((trained or [path])[0])


_load = cache(load_model)
