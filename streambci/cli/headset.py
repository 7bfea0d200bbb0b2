"""The command headset."""


def headset() -> None:
    """Publish an amplifier on LSL."""
