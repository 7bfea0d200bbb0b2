"""Every stream and every search on a machine takes from the same few ports."""

import contextlib
import socket
import threading
import time

import psutil
import pytest

from streambci.eeg.channels import Channel
from streambci.eeg.description import Description
from streambci.net import lsl, lsl_config
from tests.support.streams import Listener


@pytest.fixture
def squatters(closing):
    """Sockets on all of LSL's ports that are free."""
    held = [closing(socket.socket(type=socket.SOCK_DGRAM)) for _ in lsl.reach().ports]
    for one, port in zip(held, lsl.reach().ports, strict=True):
        with contextlib.suppress(OSError):
            one.bind(("127.0.0.1", port))
    return held


def test_a_service_and_a_device_that_wait_leave_ports_for_a_headset(spawn, model_file, name):
    service = spawn("run", model_file, "--stream", name, "--name", name, "--profile", "paced").says("No stream found")
    device = spawn("-c", f"import streambci; list(streambci.listen(name='{name}-other'))", python=True)
    device.says("No service")
    ports, counts = lsl.reach().ports, []
    for _ in range(40):
        sockets = [one for pid in (service.pid, device.pid) for one in psutil.Process(pid).net_connections("udp4")]
        counts.append(sum(one.laddr.port in ports for one in sockets if one.laddr))
        time.sleep(0.1)
    assert 4 < max(counts) <= len(ports) - 12


def test_a_stream_waits_for_a_port_on_which_it_can_be_found(squatters, closing, name):
    threading.Timer(0.5, lambda: [one.close() for one in squatters]).start()
    first = lsl.outlet(Description(name, "EEG", "float32", 250.0, (Channel("C3"),), name))
    last = lsl.outlet(lsl.markers(f"{name}-last", name))  # the newest one alone is also found through the shared port
    assert closing(Listener(name)).info.get_channel_labels() == ["C3"]
    assert first.have_consumers() and not last.have_consumers()


def test_a_stream_that_gets_no_port_says_so(squatters, monkeypatch, caplog, name):
    monkeypatch.setattr(lsl, "_PORT_WAIT_S", 0.2)
    lsl.outlet(lsl.markers(name, name))
    assert f"may not find the stream '{name}'" in caplog.text


@pytest.mark.parametrize(
    ("text", "ports"),
    [
        (lsl_config.text("lan", ["lab-pc"]), range(16572, 16604)),
        ("[ports]\r\n  BasePort=20000\r\n; PortRange = 4\r\n", range(20000, 20032)),
        ("[ports]\nPortRange = 100\n", range(16572, 16672)),
    ],
)
def test_the_ports_are_those_of_the_configuration(text, ports):
    assert lsl_config.ports(text) == ports
