import json
import time

import pylsl
import pytest

from examples import wheelchair
from tests.support.processes import ROOT, wait_for


@pytest.fixture
def commands(name):
    return pylsl.StreamOutlet(pylsl.StreamInfo(f"{name}-commands", "Markers", 1, 0, "string", name))


def receiver(spawn, commands, call):
    """An example, with `print` in place of the mouse or keyboard."""
    process = spawn("-c", f"import keys, pointer; {call}", python=True, env={"PYTHONPATH": str(ROOT / "examples")})
    assert commands.wait_for_consumers(45)
    return process


def test_the_pointer_moves_until_a_command_expires(spawn, commands, name):
    pointer = receiver(spawn, commands, f"pointer.steer('{name}', print)")
    wait_for(lambda: commands.push_sample(["left"]) or pointer.out.count("\n") > 5)
    time.sleep(1.5)
    moves = pointer.out
    time.sleep(0.5)
    assert pointer.out == moves
    steps = [tuple(map(int, line.split())) for line in moves.splitlines()]
    assert sum(x for x, _ in steps) < 0
    assert all(x <= 0 and y == 0 for x, y in steps)


def test_each_fresh_command_presses_one_key(spawn, commands, name):
    keys = receiver(spawn, commands, f"keys.play('{name}', print)")
    wait_for(lambda: commands.push_sample(["up"]) or keys.out)
    commands.push_sample(["right"], pylsl.local_clock() - 5)
    for command in ("left", "stop", "left", "feet"):
        commands.push_sample([command])
    assert [key for key in keys.says("down").out.split() if key != "up"] == ["left", "left", "down"]


@pytest.mark.parametrize(
    ("change", "moves"),
    [({}, True), ({"ttl_ms": 1e9}, True), ({"age": 2}, False), ({"age": -9}, False), ({"command": "stop"}, False),
     ({"v": 2}, False), ({"ttl_ms": None}, False), ({"sent": float("nan")}, False), ({"retained": True}, False)],
)  # fmt: skip
def test_the_wheelchair_obeys_only_a_fresh_sound_command(change, moves):
    message = {"v": 1, "command": "left", "sent": time.time() - change.get("age", 0), "ttl_ms": 500} | change
    wheels, seconds = wheelchair.interpret(json.dumps(message).encode(), change.get("retained", False))
    assert (wheels != wheelchair.STILL) == moves
    assert seconds <= wheelchair.LONGEST_TTL_S
