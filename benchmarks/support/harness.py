"""What the benchmarks share. Import it first: NumPy and liblsl read their settings as they load."""

import atexit
import contextlib
import os
import platform
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Iterable, Sequence
from importlib.metadata import version
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from streambci.eeg.recording import Recording

ROOT = Path(__file__).resolve().parents[2]
DATA = Path(os.environ.get("STREAMBCI_DATA") or ROOT.parent / "shared" / "data").resolve()
STREAMBCI = (sys.executable, "-m", "streambci")
SCRATCH = Path(tempfile.mkdtemp(prefix="streambci-bench-"))  # removed at exit
atexit.register(shutil.rmtree, SCRATCH, ignore_errors=True)

# The cores that this process may use, before any pinning.
CORES = sorted(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else []

for _variable in ("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "OMP_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"):
    os.environ[_variable] = "1"

sys.path.append(str(ROOT))
from tests.support.loopback import confine_lsl  # noqa: E402

confine_lsl(SCRATCH, ports=160)


def machine(*packages: str) -> str:
    """One line on the processor, the system, and the versions of NumPy and of `packages`."""
    processor = platform.processor() or platform.machine()
    with contextlib.suppress(OSError, StopIteration):
        lines = Path("/proc/cpuinfo").read_text().splitlines()
        processor = next(line for line in lines if line.startswith("model name")).partition(":")[2].strip()
    versions = ", ".join(f"{name} {version(name)}" for name in ("numpy", *packages))
    return (
        f"{processor}, {len(CORES) or os.cpu_count()} cores, {platform.system()} {platform.machine()}, "
        f"Python {platform.python_version()}, {versions}"
    )


def table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Print a Markdown table."""
    cells = [list(header), *([str(cell) for cell in row] for row in rows)]
    widths = [max(3, *map(len, column)) for column in zip(*cells, strict=True)]
    cells.insert(1, ["-" * width for width in widths])
    lines = ("| " + " | ".join(map(str.ljust, row, widths)) + " |" for row in cells)
    print("", *lines, "", sep="\n", flush=True)


def note(text: str) -> None:
    """Progress, kept apart from the results."""
    print(text, file=sys.stderr, flush=True)


def recordings(pattern: str) -> list[Path]:
    """The public recordings that match, as in `openbci/p1-day1-*.xdf`."""
    if not (found := sorted(DATA.glob(pattern))):
        sys.exit(f"No recording matches {DATA / pattern}. Point STREAMBCI_DATA at the public recordings.")
    return found


def simulated(
    n_channels: int, rate_hz: float, n_trials: int, *, n_classes: int = 2, trial_s: float = 4.0, seed: int = 0
) -> "Recording":
    """Simulated signal of any shape: mixed, low-passed noise, in which each class weakens one source."""
    import numpy as np
    from scipy.signal import lfilter

    from streambci.eeg.channels import Channel
    from streambci.eeg.cues import Cue
    from streambci.eeg.recording import in_memory

    length = round(trial_s * rate_hz)
    white = np.random.default_rng([seed, 1]).standard_normal(((n_trials + 1) * length, n_channels), np.float32)
    pole = np.exp(-2 * np.pi * 10 / rate_hz)
    sources = lfilter(np.float32([10 * np.sqrt(1 - pole**2)]), np.float32([1, -pole]), white, axis=0)
    cues = []
    for trial in range(n_trials):
        start = trial * length + length // 2
        sources[start : start + length, trial % n_classes] *= 0.6
        cues.append(Cue(start / rate_hz, f"class{trial % n_classes + 1}"))
    # As on a scalp, a denser cap sees much the same sources: covariances grow ill-conditioned.
    places = np.linspace(0, 1, n_channels)
    mixing = (1 + (np.subtract.outer(places, places) / 0.05) ** 2) ** -1.5
    mixing /= np.linalg.norm(mixing, axis=0)
    described = [Channel(f"E{number + 1}", "EEG", "microvolts") for number in range(n_channels)]
    return in_memory(f"simulated{seed}", sources @ mixing.astype(np.float32), described, rate_hz, cues)


def run_checkout(checkout: Path, *args: object) -> str:
    """What the `streambci` of this checkout prints. A failure ends the benchmark."""
    done = subprocess.run(
        [*STREAMBCI, *map(str, args)],
        cwd=SCRATCH,
        env=os.environ | {"PYTHONPATH": str(checkout)},
        capture_output=True,
        text=True,
    )
    if done.returncode:
        sys.exit(f"`{args[0]}` of {checkout} failed:\n{done.stderr}")
    return done.stdout


def pin(index: int = -1) -> bool:
    """Keep this thread, and the threads and processes it starts, on `CORES[index]`. False where the OS cannot."""
    if CORES:
        os.sched_setaffinity(0, {CORES[index]})
    return bool(CORES)


def end(process: subprocess.Popen) -> None:
    """Ask a process to end, and insist after a while."""
    process.terminate()
    try:
        process.wait(10)
    except subprocess.TimeoutExpired:
        process.kill()
        process.wait()
