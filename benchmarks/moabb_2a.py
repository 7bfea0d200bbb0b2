"""BCI Competition IV 2a through MOABB, from one session to the other. MOABB fetches the data.

pip install ".[moabb]"
python benchmarks/moabb_2a.py [--subjects 1 9] [--decoders riemann svm] [--fake]
"""

from support import harness

import argparse

from moabb.datasets import BNCI2014_001
from moabb.datasets.fake import FakeDataset
from moabb.evaluations import CrossSessionEvaluation
from moabb.paradigms import MotorImagery

from streambci.estimators import Classifier

RATE_HZ = 250


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--subjects", nargs="+", type=int)
    parser.add_argument("--decoders", nargs="+", default=["riemann", "svm", "rp-svm", "csp-lp", "rlda"])
    parser.add_argument("--fake", action="store_true", help="try the plumbing on MOABB's random data")
    args = parser.parse_args()
    classes = ["left_hand", "right_hand", "feet", "tongue"]
    if args.fake:
        dataset = FakeDataset(classes, n_sessions=2, n_runs=1, n_subjects=1, paradigm="imagery", seed=0)
    else:
        dataset = BNCI2014_001()
    dataset.subject_list = args.subjects or dataset.subject_list
    # MOABB always filters. This band is wide enough to leave the decoders' own filters their work.
    paradigm = MotorImagery(n_classes=4, events=classes, fmin=1, fmax=48, resample=RATE_HZ)
    evaluation = CrossSessionEvaluation(
        paradigm=paradigm, datasets=[dataset], overwrite=True, hdf5_path=harness.SCRATCH
    )
    results = evaluation.process({name: Classifier(RATE_HZ, name, recenter=True) for name in args.decoders})
    means = results.groupby(["pipeline", "subject"], observed=True)["score"].mean().unstack()
    rows = [[name, *(f"{value:.3f}" for value in (*row, row.mean()))] for name, row in means.iterrows()]
    print("Random data: expect 0.25." if args.fake else "Accuracy, both directions between the sessions averaged.")
    harness.table(["Decoder", *map(str, means.columns), "Mean"], rows)


if __name__ == "__main__":
    main()
