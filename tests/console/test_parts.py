"""The parts that need no server."""

import threading
import webbrowser

import mne
import numpy as np
import pytest

from streambci.console.steps import montage
from streambci.console.steps.verdict import judge
from streambci.console.web import browser
from streambci.manifest import Score


def test_positions_agree_with_the_standard_montage():
    places = mne.channels.make_standard_montage("easycap-M1").get_positions()["ch_pos"]
    known = {label: xyz / np.linalg.norm(xyz) for label, xyz in places.items() if montage.position(label)}
    assert len(known) >= 70
    for label, (x, y, z) in known.items():
        flattened = np.array([x, y]) / (np.hypot(x, y) or 1) * np.degrees(np.arccos(z)) / 115
        assert np.linalg.norm(flattened - montage.position(label)) < 0.07, label


def test_positions_follow_any_spelling_and_are_never_guessed():
    assert montage.position("EEG C3-Ref") == montage.position("c3..") == (-0.4, 0)
    assert montage.position("T3") == montage.position("T7")
    assert not any(map(montage.position, ["7", "EOG", "A1", "C33", "Fp5", "T1", "<b>C3</b>"]))


@pytest.mark.parametrize(
    ("accuracy", "p_value", "grade"), [(0.9, 1e-6, "good"), (0.55, 0.001, "weak"), (0.9, 0.2, "chance")]
)
def test_the_verdict_needs_both_significance_and_accuracy(accuracy, p_value, grade):
    confusion = [[20, 0, 0], [1, 10, 9], [0, 8, 12]]
    score = Score(accuracy=accuracy, trials=60, chance=1 / 3, p_value=p_value, confusion=confusion, split="run")
    verdict = judge(["left", "right", "feet"], score)
    assert verdict["grade"] == grade
    assert any("'right' and 'feet'" in line for line in verdict["advice"]) == (grade != "good")


@pytest.mark.parametrize(
    ("screen", "program", "opens"), [(":0", "firefox", True), ("", "firefox", False), (":0", "/usr/bin/lynx", False)]
)
def test_only_a_graphical_browser_is_opened(monkeypatch, screen, program, opens):
    opened = threading.Event()
    found = webbrowser.GenericBrowser(program)
    monkeypatch.setattr(found, "open", lambda link: opened.set())
    monkeypatch.setattr(webbrowser, "get", lambda: found)
    monkeypatch.setattr(browser.sys, "platform", "linux")
    monkeypatch.setenv("DISPLAY", screen)
    monkeypatch.delenv("WAYLAND_DISPLAY", raising=False)
    assert browser.open_if_graphical("http://127.0.0.1/") == opens == opened.wait(30 if opens else 0)
