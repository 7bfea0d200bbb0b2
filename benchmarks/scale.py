"""Milliseconds a hop, and their share of the hop, for every decoder from the smallest headset to the largest.

Each decoder has its default options, is trained on a few simulated trials, and then decodes more of the
same signal through `Pipeline`, a hop at a time, on one core. The figure is a mean, so that the hops which
also recentre are counted: a model keeps up while its share is under 100%.
"""

from support import harness

import argparse
import sys
import time

import numpy as np

from streambci import Pipeline
from streambci.decoders import DECODERS
from streambci.errors import StreambciError
from streambci.model import Model
from streambci.offline.plan import LEAST_TRIALS, Donor, Recipe
from streambci.offline.training import train

SHAPES = [(8, 125), (8, 2000), (32, 500), (64, 1000), (128, 125), (128, 2000)]  # channels, Hz
_TRIALS = 2 * LEAST_TRIALS
_TRIAL_S = 3.0  # the shortest that leaves every decoder its default window
_LEAST_HOPS = 48
_MEASURE_S = 1.0


def fit(decoder: str, n_channels: int, rate_hz: int) -> Model:
    own, other = (harness.simulated(n_channels, rate_hz, _TRIALS, trial_s=_TRIAL_S, seed=seed) for seed in (0, 1))
    donors = [Donor("other", [other])] if DECODERS[decoder].donors == "required" else []
    return train([own], Recipe(decoder, channels=["all"], trial=(0.0, _TRIAL_S)), donors)


def seconds_per_hop(model: Model) -> float:
    path, pipeline = model.path, Pipeline(model)
    recording = harness.simulated(path.n_channels, path.rate_hz, _TRIALS, seed=2)
    samples = recording.read(0, len(recording))
    pipeline.push(samples[: path.window])
    times: list[float] = []
    for at in range(path.window, len(samples) - path.hop, path.hop):
        start = time.perf_counter()
        (_,) = pipeline.push(samples[at : at + path.hop])
        times.append(time.perf_counter() - start)
        if len(times) >= _LEAST_HOPS and sum(times) > _MEASURE_S:
            break
    return float(np.mean(times))


def shape(text: str) -> tuple[int, int]:
    n_channels, rate_hz = map(int, text.split("x"))
    return n_channels, rate_hz


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--decoders", nargs="+", choices=list(DECODERS), default=list(DECODERS))
    parser.add_argument("--shapes", nargs="+", type=shape, default=SHAPES, metavar="CHANNELSxHZ")
    args = parser.parse_args()
    harness.pin()
    rows, problems = [], []
    for n_channels, rate_hz in args.shapes:
        row = [str(n_channels), str(rate_hz)]
        for decoder in args.decoders:
            where, start = f"{decoder}, {n_channels} channels at {rate_hz} Hz", time.perf_counter()
            try:
                model = fit(decoder, n_channels, rate_hz)
            except StreambciError as error:
                row.append("refused" if "past the limit" in str(error) else "failed")
                problems.append(f"- {where}: {error}")
            else:
                taken_s = seconds_per_hop(model)
                row.append(f"{1000 * taken_s:.2f} ({taken_s * rate_hz / model.path.hop:.1%})")
            harness.note(f"{where}: {row[-1]}, after {time.perf_counter() - start:.0f} s")
        rows.append(row)
    print(harness.machine("scipy"))
    print("Simulated signal, one core. Milliseconds a hop, and their share of the hop.")
    harness.table(["Channels", "Hz", *args.decoders], rows)
    for problem in problems:
        print(problem)
    if any("failed" in row for row in rows):
        sys.exit(1)


if __name__ == "__main__":
    main()
