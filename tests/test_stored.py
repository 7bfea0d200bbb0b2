"""What users have stored with each release. The fixtures are of simulated EEG. Never regenerate them."""

from pathlib import Path

import numpy as np
import pytest

from streambci.files.reading import open_recording
from streambci.service.settings import load_settings
from tests.support.live import messages, recorded

FIXTURES = Path(__file__).parent / "fixtures"


@pytest.mark.parametrize("version", ["format-1"])
def test_a_recording_opens_whole_and_gives_the_decisions_that_were_made_live(cli, version):
    path = FIXTURES / version / "run.xdf"
    streams, recording = recorded(path), open_recording(path)
    assert np.array_equal(recording.read(0, len(recording)), streams["amp"]["time_series"])
    assert [cue.text for cue in recording.cues] == ["left", "right"]
    live, again = messages(streams["kept-decisions"]), cli("decode", FIXTURES / version / "riemann.bci", path).lines
    assert len(live) == len(again) > 20
    for then, now in zip(live, again, strict=True):
        assert now["probabilities"] == pytest.approx(then["probabilities"], abs=2e-3)
        assert (now["quality"], now["without"]) == (then["quality"], then.get("without", []))


def test_the_first_settings_file_keeps_its_meaning():
    settings = load_settings(FIXTURES / "format-1" / "settings.toml")
    assert (settings.stream, settings.labels, settings.mqtt.username) == ("obci_eeg1", ("C3", "C4", "Cz"), "chair")
    assert (settings.control.threshold, settings.control.plain, settings.control.cautious) == (0.85, True, True)
