"""Decision latency with three console pages open and a training running, beside the latency with neither.

    python benchmarks/console_load.py [--seconds 20]

It starts `streambci simulate` and `streambci run --console`. Latency is from a window's last sample until
another process has the decision over LSL. It needs the `test` extra, and chromium on PATH.
"""

import argparse
import contextlib
import itertools
import secrets
import shutil
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Iterator
from pathlib import Path

import httpx
import numpy as np
from playwright.sync_api import expect, sync_playwright

from streambci.files import export
from streambci.headsets import simulation
from streambci.net import lsl
from streambci.net.inlet import Inlet

MODEL = Path(__file__).resolve().parents[1] / "models" / "simulated.bci"
QUIET = "--disable-quic --no-first-run --disable-background-networking --disable-component-update --disable-sync"
TRAINING_S = 1800  # of EEG, so that the training spends its time computing and not starting


@contextlib.contextmanager
def streambci(folder: Path, *args: object) -> Iterator["subprocess.Popen[str]"]:
    command = [sys.executable, "-m", "streambci", *map(str, args)]
    with subprocess.Popen(command, cwd=folder, stdin=subprocess.DEVNULL, stdout=subprocess.PIPE, text=True) as process:
        try:
            yield process
        finally:
            process.terminate()


def latencies_ms(stream: str, seconds: float) -> np.ndarray:
    give_up = time.monotonic() + 60
    while not (info := lsl.Selector(stream).choose(lsl.discover())):
        if time.monotonic() > give_up:
            sys.exit(f"The stream {stream} did not appear.")
    inlet, found = Inlet(info).open(), []
    while not len(inlet.pull(1.0)[1]):
        if time.monotonic() > give_up:
            sys.exit("No decision came.")
    end = lsl.now() + seconds
    while lsl.now() < end:
        stamps = inlet.pull(0.5)[1]
        found.extend(lsl.now() - stamps - inlet.clock.offset_s)
    inlet.close()
    return 1000 * np.array(found)


@contextlib.contextmanager
def three_pages(link: str, chromium: str) -> Iterator[None]:
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium, args=["--disable-gpu", *QUIET.split()])
        pages = {step: browser.new_page() for step in ("connect", "control", "practise")}
        for step, page in pages.items():
            page.goto(f"{link}#{step}")
        pages["practise"].get_by_role("button", name="Start task").click()
        yield
        for page in pages.values():  # they were following the service to the end
            expect(page.locator("#status")).to_contain_text("Armed")


@contextlib.contextmanager
def training(link: str) -> Iterator[None]:
    """One training after another. An order is refused while the last one runs."""
    origin, token = link.split("/?token=")
    done, numbers = threading.Event(), itertools.count()
    with httpx.Client(base_url=origin, headers={"Authorization": f"Bearer {token}"}, trust_env=False) as client:

        def order() -> httpx.Response:
            wanted = {"action": "train", "name": f"load{next(numbers)}", "recordings": ["long.edf"], "decoder": "svm"}
            return client.post("/api/orders", json=wanted, timeout=30)

        def keep_ordering() -> None:
            while not done.wait(1):
                order()

        order().raise_for_status()
        thread = threading.Thread(target=keep_ordering)
        thread.start()
        try:
            yield
        finally:
            done.set()
            thread.join()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--seconds", type=float, default=20, help="of each measurement")
    seconds = parser.parse_args().seconds
    chromium = shutil.which("chromium") or shutil.which("chromium-browser") or sys.exit("There is no chromium on PATH.")
    name = f"load-{secrets.token_hex(3)}"
    with contextlib.ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        (folder / "settings.toml").write_text("models = 'models'\nport = 0\n")
        samples, cues = simulation.session(TRAINING_S, seed=1)
        export.write(folder / "recordings" / "long.edf", samples, simulation.CHANNELS, simulation.RATE_HZ, cues)
        stack.enter_context(streambci(folder, "simulate", "--name", f"{name}-eeg"))
        flags = ["--stream", f"{name}-eeg", "--name", name, "--console", "--config", "settings.toml"]
        service = stack.enter_context(streambci(folder, "run", MODEL, *flags))
        assert service.stdout
        link = service.stdout.readline().partition("Console: ")[2].strip() or sys.exit("The service did not start.")
        alone = latencies_ms(f"{name}-decisions", seconds)
        with training(link), three_pages(link, chromium):
            loaded = latencies_ms(f"{name}-decisions", seconds)

    figures = [np.percentile(one, [50, 99]) for one in (alone, loaded)]
    print(f"{'':<26}{'decisions':>10}{'median':>10}{'99th':>10}")
    for title, one, (median, worst) in zip(
        ("no page", "three pages, a training"), (alone, loaded), figures, strict=True
    ):
        print(f"{title:<26}{len(one):>10}{median:>7.2f} ms{worst:>7.2f} ms")
    print("{:<36}{:>8.2f} x{:>8.2f} x".format("ratio", *(figures[1] / figures[0])))


if __name__ == "__main__":
    main()
