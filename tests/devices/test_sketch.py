"""The Arduino sketch: built for an Uno, and run on this machine against a stand-in for the board."""

import shutil
import subprocess
from pathlib import Path

import pytest

from tests.support.processes import ROOT

SKETCH = ROOT / "examples" / "motors" / "motors.ino"
AVR = Path("/usr/share/arduino/hardware/arduino/avr")

# A turn of the loop takes a millisecond, and `~` is one without a byte. Prints the time and the speeds at each change.
BOARD = r"""
#pragma once
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
enum { LOW, HIGH, OUTPUT };
unsigned long now = -100UL;  // the clock wraps round during the test
int pins[14];
unsigned long millis() { return now; }
void pinMode(int, int) {}
void digitalWrite(int pin, int value) { pins[pin] = value; }
void analogWrite(int pin, int value) { pins[pin] = value; }
struct { void begin(long) {} int read() { int c = getchar(); return c == '~' ? -1 : c; } } Serial;
void setup(), loop();
int main() {
  setup();
  for (int ms = 0, left = 0, right = 0; ms < 2000; ms++, now++) {
    loop();
    int l = pins[4] ? -pins[5] : pins[5], r = pins[7] ? -pins[6] : pins[6];
    if (l != left || r != right) printf("%d %d %d\n", ms, left = l, right = r);
  }
}
"""


def test_it_compiles_and_links_for_an_uno(tmp_path):
    if not shutil.which("avr-gcc") or not AVR.is_dir():
        pytest.skip("gcc-avr, avr-libc and arduino-core-avr are not all installed")
    core = AVR / "cores" / "arduino"
    flags = ["-mmcu=atmega328p", "-DF_CPU=16000000L", "-Os", "-ffunction-sections", "-fdata-sections"]
    flags += [f"-I{core}", f"-I{AVR / 'variants' / 'standard'}"]
    parts = ["main.cpp", "HardwareSerial.cpp", "HardwareSerial0.cpp", "Print.cpp", "abi.cpp", "hooks.c", "wiring.c"]
    parts += ["wiring_analog.c", "wiring_digital.c"]
    for command in (
        ["-std=gnu++11", "-Wall", "-Werror", "-c", "-x", "c++", SKETCH, "-o", "sketch.o"],
        ["-std=gnu++11", "-w", "sketch.o", *(core / part for part in parts), "-Wl,--gc-sections", "-o", "motors.elf"],
    ):
        subprocess.run(["avr-gcc", *flags, *command], cwd=tmp_path, check=True)
    assert (tmp_path / "motors.elf").read_bytes().startswith(b"\x7fELF")


@pytest.fixture(scope="module")
def board(tmp_path_factory):
    if not shutil.which("g++"):
        pytest.skip("there is no g++ on PATH")
    folder = tmp_path_factory.mktemp("board")
    (folder / "Arduino.h").write_text(BOARD)
    subprocess.run(["g++", "-I.", "-x", "c++", SKETCH, "-o", "board"], cwd=folder, check=True)
    return folder / "board"


@pytest.mark.parametrize(
    ("sent", "changes"),
    [
        ("veer-left 30 50 262\n", ["19 76 127", "262 0 0"]),
        ("left -30 30 99999\r\n", ["18 -76 76", "500 0 0"]),
        ("a 50 50 300\n" + "~" * 188 + "a 50 50 300\n", ["11 127 127", "500 0 0"]),
        ("a 50 50 300\nstop 0 0 0\n", ["11 127 127", "22 0 0"]),
        ("a 50 50 300\n" + "x" * 1900, ["11 127 127", "300 0 0"]),
        ("a 50 50 300\nnonsense\n", ["11 127 127", "20 0 0"]),
        ("a 50 50 3" + "~" * 400 + "00\n", []),
        ("a 101 0 300\na 50 50\na 50 50 300 1\na 50 50 -1\na 50 50 300" + " " * 60 + "\n", []),
    ],
)
def test_its_motors_stop_by_its_own_timer(board, sent, changes):
    assert subprocess.run(board, input=sent.encode(), capture_output=True).stdout.decode().splitlines() == changes
