"""A wheelchair's end of the MQTT link. Research software: read docs/safety.md first.

    streambci run me --profile wheelchair --mqtt mqtt://127.0.0.1:1883
    python examples/wheelchair.py 127.0.0.1 1883

The motors run only until the latest command expires. That timer is here, beside the motors, because
a dead service, broker or network cannot send a stop. Both machines' clocks must agree.
"""

import json
import math
import signal
import sys
import time

import paho.mqtt.client as mqtt

WHEELS = {"left": (-0.3, 0.3), "right": (0.3, -0.3), "forward": (0.5, 0.5), "feet": (0.5, 0.5)}
STILL = (0.0, 0.0)
LONGEST_TTL_S = 0.5  # whatever a message asks for
CLOCK_SLACK_S = 0.1
TICK_S = 0.01

Wheels = tuple[float, float]


def set_motors(wheels: Wheels) -> None:
    """Put your motor driver here."""
    print(json.dumps({"wheels": wheels, "time": time.time()}), flush=True)


def interpret(payload: bytes, retained: bool) -> tuple[Wheels, float]:
    """Wheel speeds, and the seconds for which they hold. Anything old or odd is a stop."""
    try:
        message = json.loads(payload)
        age_s = time.time() - message["sent"]
        left_s = min(message["ttl_ms"] / 1000, LONGEST_TTL_S) - max(age_s, 0)
        if not retained and message["v"] == 1 and age_s > -CLOCK_SLACK_S and 0 < left_s < math.inf:
            return WHEELS[message["command"]], left_s
    except (ValueError, LookupError, TypeError):
        pass
    return STILL, 0.0


def main(host: str = "127.0.0.1", port: str = "1883", name: str = "streambci") -> None:
    order = (STILL, 0.0)  # wheels, and until when

    def receive(client: mqtt.Client, userdata: None, message: mqtt.MQTTMessage) -> None:
        nonlocal order
        wheels, left_s = interpret(message.payload, message.retain)
        order = (wheels, time.monotonic() + left_s)

    client = mqtt.Client(mqtt.CallbackAPIVersion.VERSION2)
    client.on_connect = lambda *_: client.subscribe(f"{name}/command")
    client.on_message = receive
    client.reconnect_delay_set(1, 2)
    client.connect_async(host, int(port))
    client.loop_start()  # the network has its own thread, so it cannot hold up the timer
    signal.signal(signal.SIGTERM, lambda *_: sys.exit())
    driving = None
    try:
        while True:
            wheels, until = order
            # Looking two ticks ahead stops the motors before the time is up, not just after.
            wanted = wheels if time.monotonic() + 2 * TICK_S < until else STILL
            if wanted != driving:
                set_motors(driving := wanted)
            time.sleep(TICK_S)
    except KeyboardInterrupt:
        pass
    finally:
        set_motors(STILL)


if __name__ == "__main__":
    main(*sys.argv[1:])
