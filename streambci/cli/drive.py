"""The command drive."""


def drive() -> None:
    """Turn commands into keys, pointer moves, OSC or serial lines."""
