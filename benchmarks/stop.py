"""How soon `stop` arrives after the last sample, from a real `run` process over LSL. The signal is simulated."""

from support import harness

import contextlib
import subprocess
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pylsl

from streambci.control.profiles import PROFILES
from streambci.eeg.description import Description
from streambci.headsets import simulation
from streambci.net import lsl

STALLS = 10
CHUNK = 4


class Rig:
    """One profile's service, with a stream of its own."""

    def __init__(self, stack: contextlib.ExitStack, profile: str) -> None:
        about = Description(f"eeg-{profile}", "EEG", "float32", simulation.RATE_HZ, simulation.CHANNELS, profile)
        self._outlet, self._head = lsl.outlet(about), simulation.Headset(0)
        model = harness.ROOT / "models" / "simulated.bci"
        command = [*harness.STREAMBCI, "run", model, "--stream", about.name, "--name", profile, "--profile", profile]
        stack.callback(harness.end, subprocess.Popen(command, stdin=subprocess.DEVNULL, stderr=subprocess.DEVNULL))
        self._inlet = pylsl.StreamInlet(pylsl.resolve_byprop("name", f"{profile}-commands", timeout=30)[0])
        self._inlet.open_stream(10)
        self._outlet.wait_for_consumers(30)

    def feed(self) -> None:
        self._outlet.push_chunk(self._head.read(CHUNK))
        self._fed_at = pylsl.local_clock()

    def delay_s(self) -> float:
        """From the last chunk to the watchdog's stop, which is the last one, since a repeat comes a second later."""
        self._inlet.flush()
        stops = []
        while (left_s := self._fed_at + 0.9 - pylsl.local_clock()) > 0:
            if self._inlet.pull_sample(left_s)[0] == ["stop"]:
                stops.append(pylsl.local_clock() - self._fed_at)
        return stops[-1]


def one_round(rigs: list[Rig], chunks: int) -> list[float]:
    """Feed them all, and then let them all stall."""
    start = pylsl.local_clock()
    for index in range(chunks):
        time.sleep(max(0.0, start + index * CHUNK / simulation.RATE_HZ - pylsl.local_clock()))
        for rig in rigs:
            rig.feed()
    with ThreadPoolExecutor(len(rigs)) as pool:
        return list(pool.map(Rig.delay_s, rigs))


def main() -> None:
    print(harness.machine("pylsl"))
    with contextlib.ExitStack() as stack:
        rigs = [Rig(stack, profile) for profile in PROFILES]
        # Each stretch ends elsewhere in a hop, and in the second between two repeats of `stop`.
        delays = np.array([one_round(rigs, 160 + 5 * stall) for stall in range(STALLS)])
    rows = [
        [f"`{name}`", f"{np.median(own):.3f}", f"{max(own):.3f}"] for name, own in zip(PROFILES, delays.T, strict=True)
    ]
    harness.table(["Profile", "Median, s", f"Longest of {STALLS}, s"], rows)


if __name__ == "__main__":
    main()
