"""The Docker files, without an engine: what they declare, and their commands run directly on loopback."""

import json
import os
import re
import shutil
import subprocess
import sysconfig
from pathlib import Path

import pytest
import yaml

from tests.support import brokers
from tests.support.processes import ROOT, wait_for

DOCKER = ROOT / "docker"
SERVICES = yaml.safe_load((DOCKER / "compose.yaml").read_text())["services"]
DOCKERFILE = (DOCKER / "Dockerfile").read_text().replace("\\\n", " ")


def instructions(keyword, text=DOCKERFILE):
    return re.findall(rf"^{keyword} +(.*)", text, re.MULTILINE)


def final(keyword):
    """The instruction's argument in the stage that becomes the image."""
    return instructions(keyword, DOCKERFILE.rpartition("\nFROM ")[2])[-1]


def copied():
    """The source and destination of each file or folder that the image takes from the checkout."""
    lines = [line.split() for line in instructions("COPY") if "--from" not in line]
    return [(source, words[-1]) for words in lines for source in words[:-1] if not source.startswith("--")]


def command_of(service):
    return SERVICES[service].get("entrypoint", json.loads(final("ENTRYPOINT"))) + SERVICES[service]["command"]


def test_ports_are_published_on_loopback_only():
    ports = [port for service in SERVICES.values() for port in service.get("ports", [])]
    assert ports
    assert all(re.fullmatch(r"127\.0\.0\.1:\d+:\d+", port) for port in ports)
    assert all(service.get("network_mode") != "host" for service in SERVICES.values())


@pytest.mark.parametrize("service", SERVICES.values(), ids=list(SERVICES))
def test_nothing_runs_as_root(service):
    user = service.get("user") or (final("USER") if "build" in service else "0")
    assert int(user.partition(":")[0]) > 0
    assert service["cap_drop"] == ["ALL"]
    assert not service.get("privileged")


def test_the_build_context_holds_what_is_copied_and_nothing_else():
    build = SERVICES["decoder"]["build"]
    assert (DOCKER / build["context"] / build["dockerfile"]).resolve() == DOCKER / "Dockerfile"
    patterns = [line for line in (ROOT / ".dockerignore").read_text().splitlines() if not line.startswith("#")]
    assert patterns[0] == "*"
    assert {line[1:] for line in patterns if line.startswith("!")} == {source for source, _ in copied()}
    assert all((ROOT / source).exists() for source, _ in copied())


def test_the_replay_shares_the_decoders_loopback():
    assert SERVICES["replay"]["network_mode"] == "service:decoder"


@pytest.mark.skipif(os.name == "nt" or not brokers.MOSQUITTO, reason="needs a POSIX shell and Mosquitto")
def test_the_commands_bring_a_decision_to_the_broker_and_pass_the_health_check(tmp_path, name, request):
    mqtt_port, console_port = brokers.free_port(), brokers.free_port()
    (mount,) = SERVICES["broker"]["volumes"]
    config, inside, _ = mount.split(":")
    settings, listeners = re.subn(
        r"(?m)^listener 1883$", f"listener {mqtt_port} 127.0.0.1", (DOCKER / config).read_text()
    )
    assert listeners == settings.count("listener") == 1
    (tmp_path / "mosquitto.conf").write_text(settings)
    for source, destination in copied():
        if destination.startswith(final("WORKDIR")):
            folder = tmp_path / os.path.relpath(destination, final("WORKDIR"))
            folder.mkdir()
            shutil.copy(ROOT / source, folder)

    here = {
        inside: "mosquitto.conf",
        "broker:1883": f"127.0.0.1:{mqtt_port}",
        "8765": str(console_port),
        "headset": name,
    }
    path = [sysconfig.get_path("scripts"), str(Path(brokers.MOSQUITTO).parent), os.environ["PATH"]]
    environment = {key: value for key, value in os.environ.items() if not key.startswith("STREAMBCI_")}
    environment["PATH"] = os.pathsep.join(path)
    log = tmp_path / "log"

    def start(command):
        words = [re.sub("|".join(map(re.escape, here)), lambda found: here[found[0]], word) for word in command]
        with log.open("a") as file:
            process = subprocess.Popen(
                words, cwd=tmp_path, env=environment, stdin=subprocess.DEVNULL, stdout=file, stderr=file
            )
        request.addfinalizer(lambda: (process.kill(), process.wait()))
        return process

    health_check = json.loads(final("HEALTHCHECK").partition("CMD")[2])
    assert start(health_check).wait(30) == 1

    start(SERVICES["broker"]["command"])
    wait_for(lambda: " running" in log.read_text(), log.read_text)
    watcher = brokers.Watcher(mqtt_port, "streambci", lambda client: None)
    request.addfinalizer(watcher.close)
    decoder, replay = start(command_of("decoder")), start(command_of("replay"))
    wait_for(lambda: watcher.decisions, log.read_text)
    assert watcher.decisions[0]["label"] in ("left", "right", "rest")
    assert start(health_check).wait(30) == 0

    for process in (decoder, replay):  # as `docker compose down` does
        process.terminate()
        assert process.wait(30) == 0, log.read_text()
