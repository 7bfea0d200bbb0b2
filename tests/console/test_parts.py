"""The parts that need no server."""

import ast
import re
import threading
import webbrowser

import mne
import numpy as np
import pytest

from streambci.console.steps import montage
from streambci.console.web import browser
from streambci.console.wording import reword
from tests.support.processes import ROOT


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


def messages():
    """Every text in the layers below the console, with X for what is filled in."""
    for path in (ROOT / "streambci").glob("**/*.py"):
        if not {"cli", "console"} & set(path.relative_to(ROOT).parts):
            nodes = list(ast.walk(ast.parse(path.read_bytes())))
            parts = {id(one) for node in nodes if isinstance(node, ast.JoinedStr) for one in node.values}
            parts |= {id(node.value) for node in nodes if isinstance(node, ast.Expr)}  # docstrings
            for node in nodes:
                if isinstance(node, ast.JoinedStr):
                    yield "".join(one.value if isinstance(one, ast.Constant) else "X" for one in node.values)
                elif isinstance(node, ast.Constant) and isinstance(node.value, str) and id(node) not in parts:
                    yield node.value


def test_no_message_from_below_reaches_the_page_with_a_flag():
    flagged = [text for text in messages() if re.search(r"--[a-z]{2}|`streambci", text)]
    assert len(flagged) > 50
    for text in flagged:
        assert reword(text) and not re.search(r"--[a-z]{2}|`streambci", reword(text)), text


@pytest.mark.parametrize(
    ("text", "shown"),
    [
        ("Choose from: a--bc, '--left'.", "Choose from: a--bc, '--left'."),
        ("It is taken. End it, or give this one another --name.", "It is taken. End it."),
        ("It has none. Name the right ones with --events.", "It has none. Name the right ones under 'Cues'."),
        (
            "There is no port COM3. Plug it in, and check --device.",
            "There is no port COM3. Plug it in, and check 'Port or address'.",
        ),
        ("Assumed mV. If that is wrong, give --unit.", "Assumed mV."),
    ],
)
def test_a_reworded_message_keeps_its_cause(text, shown):
    assert reword(text) == shown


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
