"""The share of each public recording's windows that pass the signal checks.

python benchmarks/usable.py [CHECKOUT]    # CHECKOUT: another version of streambci, to stand beside this one
"""

from support import harness

import json
import sys
from collections import Counter
from pathlib import Path

OPENBCI = "--events", "1=rest,2=left,3=right"
CYBATHLON = "--events", "hands,feet"
SWITCH = "--events", "switch,3,0,2=a,switch,3,1,2=b", "--trial", "0.5:2"
# What the model learns from, its flags, and what it then decodes: another day or run, where there is one.
SETS = [
    ("openbci/p1-day2-*", OPENBCI, "openbci/p1-day1-*"),
    ("openbci/p1-day1-*", OPENBCI, "openbci/p1-day2-*"),
    ("openbci/p1-day1-*", OPENBCI, "openbci/p1-lossy*"),
    ("openbci/p2-run[34]*", OPENBCI, "openbci/p2-run[12]*"),
    ("openbci/p2-run[12]*", OPENBCI, "openbci/p2-run[34]*"),
    ("openbci/p3-*", OPENBCI, "openbci/p3-*"),
    ("cybathlon/f1-20190709-run0[23]*", CYBATHLON, "cybathlon/*.fif"),
    ("physionet/S001R04.edf", ("--events", "T1=left,T2=right"), "physionet/*.edf"),
    ("bipolar/*run01*", ("--events", "left,right"), "bipolar/*.fif"),
    ("graz/*.gdf", ("--events", "769=left,770=right"), "graz/*.gdf"),
    ("usbamp/*.xdf", SWITCH, "usbamp/*.xdf"),
]


def qualities(checkout: Path) -> dict[str, Counter[str]]:
    found: dict[str, Counter[str]] = {}
    models: dict[str, Path] = {}
    for learned, flags, decoded in SETS:
        harness.note(f"{checkout}: {decoded}")
        if learned not in models:
            models[learned] = harness.SCRATCH / f"{len(models)}.bci"
            harness.run_checkout(checkout, "train", *harness.recordings(learned), *flags, "--out", models[learned])
        for path in harness.recordings(decoded):
            lines = harness.run_checkout(checkout, "decode", models[learned], path).splitlines()
            found[path.name] = Counter(json.loads(line)["quality"] for line in lines)
    return found


def usable(counts: Counter[str]) -> str:
    return f"{counts['ok'] / counts.total():.1%}" if counts else "no window"


def main() -> None:
    versions = [qualities(Path(checkout).resolve()) for checkout in (harness.ROOT, *sys.argv[1:])]
    for found in versions:
        found["p1, both days"] = sum((counts for name, counts in found.items() if "p1-day" in name), Counter())
    rows = []
    for name, counts in versions[0].items():
        faults = [f"{why} {n / counts.total():.1%}" for why, n in counts.most_common() if why != "ok"]
        rows.append([name, *(usable(found[name]) for found in versions), ", ".join(faults[:3])])
    harness.table(["Recording", "Usable", *sys.argv[1:], "Commonest faults"], rows)


if __name__ == "__main__":
    main()
