"""The floor: it answers each hop at once, and decodes nothing."""

import numpy as np
import pylsl
from publisher import Publisher, arguments


def main() -> None:
    args = arguments()
    with np.load(args.weights) as saved:
        hop, classes = int(saved["hop"]), saved["classes"].tolist()
    publisher = Publisher(pylsl, args.name, classes, args.mqtt_port)
    (info,) = pylsl.resolve_byprop("name", args.stream, timeout=60)
    inlet = pylsl.StreamInlet(info, as_numpy=True)
    even = np.full(len(classes), 1 / len(classes), np.float32)
    received = 0
    while True:
        _, stamps = inlet.pull_chunk(1.0, hop - received % hop)
        received += len(stamps)
        if len(stamps) and received % hop == 0:
            publisher.publish(even, float(stamps[-1]))


if __name__ == "__main__":
    main()
