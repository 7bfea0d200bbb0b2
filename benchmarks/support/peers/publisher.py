"""The command line and the outputs that the peers share: the same streams and topic as `streambci run`."""

import argparse
import json
import socket
from collections.abc import Sequence
from typing import Any

import numpy as np
import paho.mqtt.client as paho


def arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description="A contestant that benchmarks/latency.py starts.")
    parser.add_argument("weights", help="the .npz file that latency.py makes from a model")
    parser.add_argument("--stream", required=True)
    parser.add_argument("--name", required=True)
    parser.add_argument("--mqtt-port", type=int)
    return parser.parse_args()


class Publisher:
    """`lsl` is `pylsl` or `mne_lsl.lsl`, whose outlets take the same arguments."""

    def __init__(self, lsl: Any, name: str, classes: Sequence[str], mqtt_port: int | None) -> None:
        self._classes, self._topic, self._seq = classes, f"{name}/decision", 0
        self._labels = lsl.StreamOutlet(lsl.StreamInfo(f"{name}-decisions", "Markers", 1, 0.0, "string", f"{name}/d"))
        self._chances = lsl.StreamOutlet(
            lsl.StreamInfo(f"{name}-probabilities", "Probabilities", len(classes), 0.0, "float32", f"{name}/p")
        )
        self._mqtt = None
        if mqtt_port:
            # With no network thread, paho writes to the socket inside `publish`, which is its quickest way.
            self._mqtt = paho.Client(paho.CallbackAPIVersion.VERSION2)
            self._mqtt.connect("127.0.0.1", mqtt_port, keepalive=0)
            self._mqtt.socket().setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            self._mqtt.loop(5)

    def publish(self, chances: np.ndarray, stamp: float) -> None:
        label = self._classes[chances.argmax()]
        self._labels.push_sample([label], stamp)
        self._chances.push_sample(chances, stamp)
        if self._mqtt:
            probabilities = dict(zip(self._classes, chances.tolist(), strict=True))
            message = {"v": 1, "seq": self._seq, "time": stamp, "label": label, "probabilities": probabilities}
            self._mqtt.publish(self._topic, json.dumps(message))
        self._seq += 1
