"""Sensors that pass for EEG, and EEG that says it is something else. The signals are simulated."""

import numpy as np
import pytest

from streambci.eeg import channels
from streambci.eeg.channels import Channel
from streambci.eeg.recording import Hints, in_memory
from tests.support.signals import session

SIZE = 5000


def eeg(count):
    return session(1)[0][:SIZE, :count].astype(float)


@pytest.mark.parametrize(
    "label",
    [
        *("GYROX", "Head Gyro Y", "MOT.AccX", "Roll", "ax", "gz", "x_dir", "Rotation 1", "Right AUX", "IMU_1"),
        *("CQ.AF3", "EQ.F7", "AF3_CQ", "EEG.RawCq", "HSI_TP9", "Contact Quality", "Imp C3", "Alpha_TP9"),
    ],
)
def test_a_sensor_is_known_by_its_label(label):
    assert channels.declared_fault(Channel(label, "EEG")) == "not EEG"


@pytest.mark.parametrize("label", ["Cz", "AFz", "A1", "M2", "Iz", "E12", "EXG3", "Channel 4", "C3-P3", "POz", "X1"])
def test_an_electrode_is_not_mistaken_for_one(label):
    assert channels.declared_fault(Channel(label)) is None


@pytest.mark.parametrize(("count", "turning"), [(8, 0.25), (8, 9.0), (4, 0.05), (2, 0.25)])
@pytest.mark.parametrize("gravity", [1, 9.81])
def test_unlabelled_motion_sensors_are_left_out_and_do_not_sway_the_unit(count, turning, gravity):
    rng = np.random.default_rng(0)
    pull = rng.normal([0.1, 0.95, 0.2], 0.003, (SIZE, 3)) * gravity
    samples = np.c_[eeg(count), pull, rng.normal(0, turning, (SIZE, 3))]
    recording = in_memory("x", samples, [Channel("")] * (count + 6), 250, [])
    assert list(recording.left_out) == list(range(count, count + 6))
    assert np.array_equal(recording.read(0, SIZE)[:, :count], eeg(count))


def test_unlabelled_contact_readings_are_left_out():
    rng = np.random.default_rng(0)
    held = np.repeat(rng.normal(50, 10, SIZE // 4), 4)
    graded = rng.integers(0, 8, SIZE) * 10
    recording = in_memory("x", np.c_[eeg(5), held, graded], [Channel("")] * 7, 250, [])
    assert recording.left_out == {5: "slower than the others", 6: "only a few levels"}


@pytest.mark.parametrize("kind", ["misc", "EMG", "AUX", "stim", "Accelerometer"])
@pytest.mark.parametrize(("declared", "given"), [("V", None), ("", None), ("", "V"), ("g", "V"), ("uV", "V")])
@pytest.mark.parametrize("beside", [0, 1])
def test_eeg_of_another_type_is_read_in_microvolts(kind, declared, given, beside):
    described = [Channel("C3", kind, declared), Channel("C4", kind, declared), Channel("Cz", "EEG", "V")][: 2 + beside]
    recording = in_memory("x", eeg(2 + beside) * 1e-6, described, 250, [], hints=Hints(unit=given))
    assert np.allclose(recording.read(0, SIZE), eeg(2 + beside))
    assert list(recording.left_out) == [0, 1]  # until --channels asks for them


def test_the_users_unit_reaches_an_auxiliary_input_but_no_counter_or_trigger():
    described = [Channel("C3"), Channel("AUX1"), Channel("Counter"), Channel("Trigger")]
    samples = np.c_[eeg(2) / 1000, np.arange(SIZE), np.zeros(SIZE)]
    assert in_memory("x", samples, described, 250, [], hints=Hints(unit="mV")).survey.scale.tolist() == [1e3, 1e3, 1, 1]


def test_any_channel_holds_the_cues_if_the_user_says_so():
    samples = np.random.default_rng(0).normal(0, 10, (1000, 3))
    samples[:, 2] = 3 * (np.arange(1000) // 100 % 5 == 2)
    described = [Channel("C3"), Channel("C4"), Channel("Photodiode")]
    recording = in_memory("a", samples, described, 100, [], hints=Hints(markers=("photodiode",)))
    assert [(cue.time, cue.text) for cue in recording.cues] == [(pytest.approx(2), "3"), (pytest.approx(7), "3")]
    assert recording.left_out == {2: "trigger"}
