"""Which messages move a device: first the rules, then `listen` over real LSL and a real broker."""

import json
import logging
import math
import time

import pylsl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import streambci
from streambci.devices.receiver import Heard, Receiver, parse
from tests.support.brokers import Broker
from tests.support.processes import wait_for
from tests.support.senders import Sender, message


def hear(receiver, now, command, seq, sent=None, **fields):
    sent = now if sent is None else sent
    receiver.hear(Heard(parse(json.dumps(message(command, seq, sent=sent) | fields)), sent), now)
    return receiver.current


@pytest.mark.parametrize(
    ("change", "moves"),
    [({}, True), ({"ttl_ms": 1e9}, True), ({"sent": 98}, False), ({"sent": 99.5}, False), ({"sent": 109}, False),
     ({"command": "stop"}, False), ({"v": 2}, False), ({"ttl_ms": None}, False), ({"ttl_ms": -1}, False),
     ({"sent": math.nan}, False), ({"strength": math.inf}, False), ({"command": 3}, False), ({"more": 1}, True)],
)  # fmt: skip
def test_only_a_fresh_sound_command_moves(change, moves):
    receiver = Receiver()
    assert hear(receiver, 90, "right", 0).moves
    command = hear(receiver, 100, **{"command": "left", "seq": 1} | change)
    assert command.moves == moves
    assert command.expires <= 110


def test_a_command_lives_from_when_it_was_sent():
    receiver = Receiver()
    hear(receiver, 10.3, "left", 0, sent=10)
    assert receiver.due == 10.5
    assert receiver.tick(10.49) is None
    assert receiver.tick(10.5).reason == "expired"


@pytest.mark.parametrize("seqs", [(5, 4, 6), (None, None, None)])
def test_a_move_that_a_stop_has_overtaken_is_dropped(seqs):
    receiver = Receiver()
    hear(receiver, 10.1, "stop", seqs[0])
    assert not hear(receiver, 10.11, "left", seqs[1], sent=10).moves
    assert hear(receiver, 10.2, "left", seqs[2]).moves


def test_a_stop_counts_however_old():
    receiver = Receiver()
    hear(receiver, 10, "left", 5)
    assert not hear(receiver, 10.1, "stop", 4, sent=3).moves


@pytest.mark.parametrize(("reason", "waits"), [("shutdown", False), ("idle", True)])
def test_a_restarted_service_is_obeyed_once_the_old_one_is_surely_gone(reason, waits):
    receiver = Receiver()
    hear(receiver, 10, "stop", 900, reason=reason)
    assert hear(receiver, 11, "left", 0).moves != waits
    assert hear(receiver, 12.6, "left", 1).moves


@settings(max_examples=100)
@given(st.integers(0, 300), st.integers(0, 300), st.floats(0.001, 0.999), st.sampled_from([0.064, 0.1, 1.0]))
def test_two_services_of_one_name_move_nothing(first, second, phase_s, every_s):
    moving = [(n * every_s, "left", first + n) for n in range(int(12 / every_s))]
    stopped = [(n + phase_s, "stop", second + n) for n in range(12)]
    receiver = Receiver()
    moved = [now for now, command, seq in sorted(moving + stopped) if hear(receiver, now, command, seq).moves]
    assert all(now <= 1.1 for now in moved)  # for so long, a link to a broker heeds nothing


@given(st.binary() | st.sampled_from(["[" * 100_000, "null", "[]", '{"v":1}']))
def test_nonsense_is_a_stop(payload):
    receiver = Receiver()
    hear(receiver, 0, "left", 0)
    assert receiver.hear(Heard(parse(payload)), 0.1).reason == "unreadable"


def until(commands, **fields):
    """The commands up to the first that has these fields."""
    deadline, seen = time.monotonic() + 45, []
    while True:
        command = next(commands)
        seen += [command] * command.new
        if all(getattr(command, key) == value for key, value in fields.items()):
            return seen
        assert time.monotonic() < deadline, seen[-5:]


@pytest.fixture(params=["lsl", "mqtt"])
def way(request):
    return request.getfixturevalue("broker") if request.param == "mqtt" else None


def test_listen_gives_fresh_commands_and_stops_by_itself(way, name, closing):
    sender = closing(Sender(name, way, "left"))
    commands = closing(streambci.listen(name, mqtt=way and way.url, repeat_s=0.05))
    assert until(commands, command="left")[-1].strength == 0.8
    sender.command = None
    until(commands, reason="expired")
    sender.send("right", age_s=2)
    sender.send("feet", topic="question")
    sender.send("up", ttl_ms=5000)
    moves = [one.command for one in until(commands, command="up") if one.moves]
    assert moves == ["up"]

    sender.send("right")
    time.sleep(0.7)  # the program is busy, and the command expires in the queue
    sender.send("down", ttl_ms=5000)
    assert "right" not in [one.command for one in until(commands, command="down")]


def test_listen_obeys_neither_of_two_services_and_then_the_one_that_stays(way, name, closing):
    closing(Sender(name, way, "left", first=500))
    other = closing(Sender(name, way))
    commands = closing(streambci.listen(name, mqtt=way and way.url, repeat_s=0.05))
    seen = until(commands, reason="two-services")
    seen += [next(commands) for _ in range(60)]
    assert not any(one.moves for one in seen)
    other.close()
    until(commands, command="left")


def test_listen_ignores_a_retained_command_and_outlives_its_broker(broker, name, closing):
    sender = closing(Sender(name, broker, None))
    sender.send("right", retain=True, ttl_ms=10_000)
    watcher = broker.watch(name)
    watcher.next(watcher.commands, 0, command="right")
    commands = closing(streambci.listen(name, mqtt=broker.url, repeat_s=0.05))
    sender.command = "left"
    assert {one.command for one in until(commands, command="left")} <= {"left", "stop"}
    broker.kill()
    until(commands, reason="no-service")
    broker.start()
    until(commands, command="left")


def test_listen_says_why_a_broker_will_not_have_it(name, closing, caplog, monkeypatch):
    monkeypatch.setattr(logging.getLogger("streambci"), "propagate", True)
    with Broker("allow_anonymous false") as broker:
        commands = closing(streambci.listen(name, mqtt=broker.url, repeat_s=0.05))
        wait_for(lambda: next(commands) and "STREAMBCI_MQTT_PASSWORD" in caplog.text)
        broker.kill()
        wait_for(lambda: next(commands) and "Connection refused. Start the broker" in caplog.text)


def test_listen_reads_a_sender_of_bare_names(name, closing):
    outlet = pylsl.StreamOutlet(pylsl.StreamInfo(f"{name}-commands", "Markers", 1, 0, "string", name))
    commands = closing(streambci.listen(name, repeat_s=0.05))
    first = next(one for one in commands if outlet.push_sample(["left hand"]) or one.moves)
    assert (first.command, first.strength) == ("left hand", 1)
    assert first.expires - first.sent == pytest.approx(0.5)
    until(commands, reason="expired")


@pytest.mark.parametrize("wrong", [{"name": "a/#"}, {"mqtt": "http://x"}, {"repeat_s": 0}, {"lsl_scope": "world"}])
def test_listen_refuses_bad_arguments_at_once(wrong):
    with pytest.raises(streambci.StreambciError):
        streambci.listen(**wrong)
