"""What the benchmarks share. Import it first: NumPy and liblsl read their settings as they load."""

import atexit
import contextlib
import os
import platform
import secrets
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Iterable, Sequence
from importlib.metadata import version
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
DATA = Path(os.environ.get("STREAMBCI_DATA") or ROOT.parent / "shared" / "data").resolve()
STREAMBCI = (sys.executable, "-m", "streambci")
SCRATCH = Path(tempfile.mkdtemp(prefix="streambci-bench-"))  # removed at exit
atexit.register(shutil.rmtree, SCRATCH, ignore_errors=True)

# The cores that this process may use, before any pinning.
CORES = sorted(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else []

for _variable in ("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "OMP_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"):
    os.environ[_variable] = "1"

# Loopback only. Ports and a session of its own keep a benchmark apart from other LSL programs.
_PORT = 29000 + 70 * secrets.randbelow(50)
(SCRATCH / "loopback.cfg").write_text(
    f"[ports]\nIPv6 = disable\nMulticastPort = {_PORT}\nBasePort = {_PORT + 1}\nPortRange = 64\n"
    "[multicast]\nResolveScope = machine\nListenAddress = 127.0.0.1\n"
    f"[lab]\nKnownPeers = {{127.0.0.1}}\nSessionID = {secrets.token_hex(4)}\n"
    "[tuning]\nMulticastMinRTT = 0.02\nUnicastMinRTT = 0.1\nTimeProbeInterval = 0.01\n[log]\nlevel = -3\n"
)
os.environ["LSLAPICFG"] = str(SCRATCH / "loopback.cfg")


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
