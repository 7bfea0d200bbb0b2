import contextlib
import math
from random import Random

import pytest
from hypothesis import event, given, settings
from hypothesis import strategies as st

from streambci import StreambciError
from streambci.cli.keyboard import Presses, read_windows
from streambci.control.arming import FRESH_S, Arming, Lookout
from streambci.control.controller import Controller
from streambci.control.evidence import Evidence
from streambci.control.profiles import PROFILES

CLASSES = ("left", "right")
STEP_S = 0.05


def stopped_at(time):
    arming = Arming(PROFILES["cursor"])
    arming.stop(time, "stop-order")
    return arming


@pytest.mark.parametrize(
    ("given_at", "refusal"),
    [(9.9, "older than the last stop"), (10.5 - FRESH_S - 0.1, "held up"), (math.nan, "held up")],
)
def test_an_arm_that_is_stale_or_older_than_the_stop_is_refused(given_at, refusal):
    arming = stopped_at(10)
    with pytest.raises(StreambciError, match=refusal):
        arming.arm(10.5, given_at, during_fault=False)
    assert not arming.armed
    arming.arm(10.5, 10.1, during_fault=False)
    assert arming.armed


def test_an_arm_from_before_a_fault_is_refused():
    arming = stopped_at(0)
    arming.fault(10, "gap")
    with pytest.raises(StreambciError, match="fault"):
        arming.arm(10.2, 9.9, during_fault=False)


def test_nothing_arms_until_every_bar_is_lifted_and_lifting_does_not_arm():
    arming = Arming(PROFILES["cursor"])
    arming.bar(1, "calibration", "Calibrating.")
    arming.bar(1, "name-taken", "Taken.")
    arming.lift(2, "name-taken")
    with pytest.raises(StreambciError, match="Calibrating"):
        arming.arm(3, 3, during_fault=False)
    arming.lift(4, "calibration")
    with pytest.raises(StreambciError, match="older"):
        arming.arm(4.1, 3.9, during_fault=False)
    assert not arming.armed
    arming.arm(5, 5, during_fault=False)
    assert arming.armed


class Way:
    """A way in that can be held up. It then delivers in any order, and may look clear before it has delivered."""

    def __init__(self):
        self.lookout, self.waiting, self.held_until = Lookout(0.0), [], 0

    def turn(self, step, random):
        if step < self.held_until:
            return []
        self.lookout.clear(step * STEP_S, step * STEP_S)
        orders, self.waiting = self.waiting, []
        random.shuffle(orders)
        return [(action, self.lookout.given(step * STEP_S)) for action in orders]


# Each is done on one of three ways in, which may have been held up just before, and is followed by a pause.
DEEDS = st.tuples(
    st.sampled_from(["arm", "arm", "arm", "stop", "stop", "fault", "calibrate"]),
    st.integers(0, 2),
    st.sampled_from([0, 0, 0, 2, 4, 8, 15, 25, 60]),
    st.sampled_from([6, 7, 12, 30]),
)


@settings(max_examples=300)
@given(st.sampled_from(["cursor", "game", "wheelchair"]), st.booleans(), st.lists(DEEDS, max_size=10), st.integers())
def test_it_never_moves_when_the_last_thing_that_a_person_did_was_stop(name, armed, deeds, seed):
    random = Random(seed)
    eager = PROFILES[name].model_copy(update={"tau_s": 0.02, "refractory_s": 0.0, "threshold": 0.7})
    controller, ways = Controller(eager, Evidence(eager, CLASSES), armed=armed), [Way(), Way(), Way()]
    step, last, calibrating = 0, None, False
    for deed, which, held, pause in [*deeds, (None, 0, 0, 70)]:
        way = ways[which]
        way.held_until = max(way.held_until, step + held)
        if deed == "fault":
            controller.fail(step * STEP_S, "gap")
        elif deed == "calibrate":
            calibrating = not calibrating
            now = step * STEP_S
            controller.bar(now, "calibration", "No.") if calibrating else controller.lift(now, "calibration")
        elif deed:
            way.waiting.append(deed)
            last = deed, way
        unhindered = deed == "arm" and not calibrating and all(one.held_until + 6 < step for one in ways)
        for _ in range(pause):
            step += 1
            now = step * STEP_S
            for action, given_at in [order for one in ways for order in one.turn(step, random)]:
                with contextlib.suppress(StreambciError):
                    controller.stop(now) if action == "stop" else controller.arm(now, given_at)
            controller.samples(now)
            controller.decision(now, {"left": 0.99, "right": 0.01}, "ok", STEP_S)
            if controller.current.command != "stop":
                event("moved")
                assert not calibrating
                assert not last or last[0] == "arm" or "stop" in last[1].waiting, "its stop has arrived"
        assert controller.armed or not unhindered


def pressed(*reads, start_s=1.0):
    """The keys that count, from reads 30 ms apart. A number is a time for which the reader is frozen."""
    presses, now, found = Presses(), 0.0, []
    for read in [*[""] * round(start_s / 0.03), *reads, *[""] * 30]:
        now += read if isinstance(read, float) else 0.03
        if isinstance(read, str) and (press := presses.feed(now, read)):
            found.append((press[0], now - press[1] < FRESH_S))
    return found


@pytest.mark.parametrize(
    "text", ["\x1b[A", "\x1bOA", "\x1b[1;5A", "\x1ba", "\x1b[[A", "arm", "aa", "data\n", "\xc3\xa1"]
)
def test_special_keys_and_pasted_text_do_not_arm_however_they_are_cut(text):
    for cut in range(len(text)):
        assert pressed(text[:cut], text[cut:]) == []
    assert pressed(*text) == []


def test_a_key_alone_counts_and_a_stop_counts_among_others():
    assert pressed("a") == pressed("A") == [("a", True)]
    assert pressed("\x1b", *[""] * 8, "[", *[""] * 8, "A") == []
    assert pressed("a ") == pressed("a", " ") == pressed("\x1b[A a") == [(" ", True)]
    assert pressed(" ", "a") == [(" ", True), ("a", True)]
    assert pressed("\x1bOS") == [], "F4 is not the key s"


def test_a_key_that_waited_is_dated_from_before_the_wait():
    assert pressed(5.0, "a") == pressed(5.0, "", "a") == pressed("a", start_s=0) == [("a", False)]


class WindowsConsole:
    """`msvcrt`, as its documentation describes it."""

    def __init__(self, codes):
        self._codes = list(codes)

    def kbhit(self):
        return bool(self._codes)

    def getwch(self):
        return self._codes.pop(0)


@pytest.mark.parametrize(("codes", "keys"), [("\x00A", []), ("\xe0S", []), ("a", ["a"]), ("\xe0 ", [" "])])
def test_on_windows_a_scan_code_is_not_a_letter(codes, keys):
    assert [key for key, _ in pressed(read_windows(WindowsConsole(codes))) if key.isprintable()] == keys
