"""`run --console` and `demo`, as processes."""

import re
import socket

from tests.console.support import Client, cued, link_of
from tests.support.processes import wait_for
from tests.support.streams import Amplifier

IMPORTS = {"PYTHONPROFILEIMPORTTIME": "1"}


def imported(process):
    return set(re.findall(r"\| +(\w+)$", process.err, re.MULTILINE))


def test_run_shows_its_own_service_and_stays_light(spawn, closing, model_file, name):
    closing(Amplifier(f"{name}-eeg", cued()))
    process = spawn("run", model_file, "--stream", f"{name}-eeg", "--name", name, "--console", "--port", 0, env=IMPORTS)
    console = closing(Client(link_of(process)))
    wait_for(lambda: console.http.get("/healthz").json() == {"status": "ok", "state": "running"})
    frame = console.until(lambda frame: frame.get("signal"), traces=0)
    assert frame["attached"] and frame["input"]["title"] == f"{name}-eeg"
    assert "command line" in console.refusal("connect", kind="simulator")
    assert "command line" in console.refusal("release")
    console.order("stop")
    assert console.metrics()["streambci_armed"] == 0
    console.socket()  # an open page does not keep it from ending
    process.stop()
    assert "fastapi" in imported(process) and not imported(process) & {"mne", "sklearn", "matplotlib", "pyriemann"}


def test_run_without_the_console_loads_no_web_server(spawn, model_file, name):
    process = spawn("run", model_file, "--stream", f"{name}-eeg", "--name", name, "--duration", 0.1, env=IMPORTS)
    assert "http://" not in process.finish().out
    assert "pylsl" in imported(process) and not imported(process) & {"fastapi", "starlette", "uvicorn"}


def test_a_busy_port_leaves_no_recording_behind(cli, model_file, tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        assert "--port" in cli("run", model_file, "--console", "--port", port, "--record", "r.xdf", code=2).error
        assert "--port" in cli("console", "--port", port, "--no-browser", code=2).error
    assert not (tmp_path / "r.xdf").exists()


def test_the_demo_serves_the_console_and_ends_by_itself(spawn, closing):
    process = spawn("demo", "--duration", 2, "--no-browser")
    console = closing(Client(link_of(process)))
    assert console.until(lambda frame: frame["input"]["live"])["attached"]
    console.socket()
    assert "Accuracy" in process.finish().out
