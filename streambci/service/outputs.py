"""Where decisions, commands and the status go. Nothing here blocks."""

import json
import zlib
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from streambci.eeg.channels import Channel
from streambci.eeg.description import OUTPUT, Description
from streambci.net import lsl
from streambci.net.liblsl import pylsl
from streambci.service.recorder import Recorder

if TYPE_CHECKING:
    from streambci.net.mqtt import MqttLink

Message = dict[str, Any]
Listener = Callable[[str, Message], None]  # a topic: "decision", "command" or "status"; must not block


class Outputs:
    """LSL always; MQTT, a recording and in-process listeners when there are any."""

    def __init__(self, name: str, classes: Sequence[str], recorder: Recorder | None) -> None:
        self._name, self._recorder = name, recorder
        described = {
            kind: lsl.markers(f"{name}-{kind}s", f"{OUTPUT}{name}/{kind}s") for kind in ("decision", "command")
        }
        self._markers = {kind: lsl.outlet(about) for kind, about in described.items()}
        # The marker streams carry only a name. This one has the whole message, as on MQTT.
        self._markers["message"] = lsl.outlet(lsl.markers(f"{name}-messages", f"{OUTPUT}{name}/messages"))
        self.probabilities = self.probability_outlet(classes)
        self.mqtt: MqttLink | None = None
        self.listeners: tuple[Listener, ...] = ()
        both = (Channel("marker"), Channel("json"))
        self._recorded = {
            kind: recorder.add_stream(replace(about, channels=both).to_xml())
            for kind, about in described.items()
            if recorder
        }

    def probability_outlet(self, classes: Sequence[str]) -> pylsl.StreamOutlet:
        # Other classes make another source, so that no inlet silently carries on with the old labels.
        source_id = f"{OUTPUT}{self._name}/probabilities/{zlib.crc32(json.dumps(list(classes)).encode()):08x}"
        labelled = tuple(Channel(label, "probability") for label in classes)
        return lsl.outlet(
            Description(f"{self._name}-probabilities", "Probabilities", "float32", 0.0, labelled, source_id)
        )

    def announce(self, label: str, probabilities: list[float], time: float) -> None:
        """A decision's LSL part, which is known first. `decision` follows with the rest."""
        self._markers["decision"].push_sample([label], time)
        self.probabilities.push_sample(probabilities, time)

    def decision(self, message: Message) -> None:
        self._publish("decision", message)
        self._record("decision", message["label"], message, message["time"])

    def command(self, message: Message) -> None:
        now = lsl.now()
        self._markers["command"].push_sample([message["command"]], now)
        self._markers["message"].push_sample([json.dumps({"topic": "command", **message})], now)
        self._publish("command", message)
        self._record("command", message["command"], message, now)

    def status(self, message: Message) -> None:
        self._publish("status", message)

    def close(self) -> None:
        self._markers.clear()
        del self.probabilities

    def _publish(self, topic: str, message: Message) -> None:
        if self.mqtt:
            self.mqtt.publish(topic, message)
        for listener in self.listeners:
            listener(topic, message)

    def _record(self, kind: str, marker: str, message: Message, stamp: float) -> None:
        if self._recorder:
            self._recorder.text(self._recorded[kind], [marker, json.dumps(message)], stamp)
