"""How soon `stop` arrives after the last sample, from a real `run` process over LSL. The signal is simulated."""

from support import harness

import subprocess
import time

import numpy as np
import pylsl

from streambci.control.profiles import PROFILES
from streambci.eeg.description import Description
from streambci.headsets import simulation
from streambci.net import lsl

STALLS = 10
CHUNK = 4


def delays_s(profile: str) -> list[float]:
    outlet = lsl.outlet(
        Description(f"eeg-{profile}", "EEG", "float32", simulation.RATE_HZ, simulation.CHANNELS, profile)
    )
    model = harness.ROOT / "models" / "simulated.bci"
    command = [*harness.STREAMBCI, "run", model, "--stream", f"eeg-{profile}", "--name", profile, "--profile", profile]
    service = subprocess.Popen(command, stdin=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    try:
        inlet = pylsl.StreamInlet(pylsl.resolve_byprop("name", f"{profile}-commands", timeout=30)[0])
        inlet.open_stream(10)
        outlet.wait_for_consumers(30)
        head, found = simulation.Headset(0), []
        for stall in range(STALLS):
            start = pylsl.local_clock()
            # Each stretch ends elsewhere in a hop, and in the second between two repeats of `stop`.
            for index in range(160 + 5 * stall):
                time.sleep(max(0.0, start + index * CHUNK / simulation.RATE_HZ - pylsl.local_clock()))
                outlet.push_chunk(head.read(CHUNK))
            last = pylsl.local_clock()
            inlet.flush()
            stops = []
            while (left_s := last + 0.9 - pylsl.local_clock()) > 0:
                if inlet.pull_sample(left_s)[0] == ["stop"]:
                    stops.append(pylsl.local_clock() - last)
            # The watchdog's stop is the last one, since the next repeat is a second after it.
            found.append(stops[-1])
        return found
    finally:
        harness.end(service)


def main() -> None:
    print(harness.machine("pylsl"))
    rows = []
    for profile in PROFILES:
        delays = delays_s(profile)
        rows.append([f"`{profile}`", f"{np.median(delays):.3f}", f"{max(delays):.3f}"])
    harness.table(["Profile", "Median, s", f"Longest of {STALLS}, s"], rows)


if __name__ == "__main__":
    main()
