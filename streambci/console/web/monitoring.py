"""/healthz and /metrics. They need no token, so they hold no signal, class label or name."""

from collections.abc import Mapping

from streambci.console.workbench import Workbench

_STATES = ("idle", "waiting", "running", "disarmed", "fault")
_COUNTERS = {
    "decisions": "Decisions made.",
    "commands": "Commands sent.",
    "gaps": "Gaps in the signal.",
    "skipped_samples": "Samples that came too late to decode.",
    "swaps": "Models swapped in.",
}


def health(bench: Workbench) -> dict[str, str]:
    """A missing headset is a state, not ill health: a restart would not cure it."""
    service = bench.control.service
    return {"status": "ok", "state": service["state"] if service else "idle"}


def metrics(bench: Workbench) -> str:
    """In Prometheus's text format."""
    lines: list[str] = []

    def add(name: str, about: str, values: float | Mapping[str, float]) -> None:
        name = f"streambci_{name}"
        lines.extend([f"# HELP {name} {about}", f"# TYPE {name} {'counter' if name.endswith('_total') else 'gauge'}"])
        for labels, value in (values if isinstance(values, Mapping) else {"": values}).items():
            lines.append(f"{name}{labels} {value:.15g}")

    now = bench.control.service or {}
    states = {f'{{state="{state}"}}': state == now.get("state", "idle") for state in _STATES}
    add("state", "1 for the service's present state.", states)
    add("armed", "Whether commands may move a device.", now.get("armed", False))
    add("stream_connected", "Whether the service has its signal.", now.get("stream") is not None)
    for key, about in _COUNTERS.items():
        add(f"{key}_total", about, now.get(key, 0))
    if now.get("latency_ms"):
        for name, latency_ms in zip(("median", "p99"), now["latency_ms"], strict=True):
            add(f"latency_{name}_seconds", "From sample to decision, over the last 1000.", latency_ms / 1000)
    if now.get("broker"):
        add("broker_connected", "Whether the MQTT broker is connected.", now["broker"] == "connected")
    if now.get("recording"):
        add("recording_ok", "Whether the recording is being written.", now["recording"] != "failed")
    add("console_pages", "Pages that are open.", bench.viewer.pages)
    add("console_dropped_frames_total", "Frames that slow pages did not get.", bench.viewer.frames_dropped)
    return "\n".join(lines) + "\n"
