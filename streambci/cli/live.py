"""Commands that decode live: run, demo, console."""

import contextlib
from pathlib import Path
from typing import Annotated, Any

from typer import Option

from streambci.cli import flags
from streambci.errors import plain

Name = Annotated[str | None, Option(metavar="OUT", help="Prefix of output streams and topics.")]
Remote = Annotated[bool | None, Option("--allow-remote-control", help="Obey arm and swap on OUT/control.")]


def run(
    model: flags.ModelName,
    stream: flags.Stream = None,
    name: Name = None,
    mqtt: flags.Mqtt = None,
    profile: flags.Profile = None,
    arm: Annotated[bool, Option("--arm", help="Start the wheelchair profile armed.")] = False,
    allow_remote_control: Remote = None,
    record: Annotated[Path | None, Option(metavar="FILE.xdf", help="Record signal and outputs.")] = None,
    markers: flags.Markers = None,
    with_console: Annotated[bool, Option("--console", help="Also serve the web console.")] = False,
    port: flags.Port = None,
    config: flags.Config = None,
    duration: flags.Duration = None,
    source_id: flags.SourceId = None,
    host: flags.Host = None,
    labels: flags.Labels = None,
    unit: flags.Unit = None,
    lsl_scope: flags.Scope = None,
    lsl_peer: flags.Peers = None,
) -> None:
    """Decode a live stream, and publish decisions and commands. Space stops, a arms, q quits."""
    from streambci.cli import keyboard, terminal
    from streambci.io import library
    from streambci.model import load_model
    from streambci.service.live import Service

    source: dict[str, Any] = {"stream": stream, "source_id": source_id, "host": host, "labels": labels, "unit": unit}
    outputs: dict[str, Any] = {
        "name": name,
        "mqtt": mqtt,
        "markers": markers,
        "allow_remote_control": allow_remote_control,
    }
    with terminal.serving() as stop, contextlib.ExitStack() as stack:
        settings = flags.settings(
            config, **source, **outputs, profile=profile, port=port, lsl_scope=lsl_scope, lsl_peer=lsl_peer
        )
        path = library.locate(model, settings.models)
        loaded = load_model(path)
        if with_console:  # first, so that a busy port leaves no recording or outlet behind
            from streambci.console.server import serve
            from streambci.console.workbench import Workbench

            bench = Workbench(settings, attached=True)
            link = stack.enter_context(serve(bench))
        service = Service(loaded, settings, path=path, armed=arm, record=record)
        if with_console:
            bench.attach(service)
            announce(link, open_browser=False)
        commander = service.commander
        stack.enter_context(
            keyboard.keys({" ": commander.stop, "s": commander.stop, "a": commander.arm, "q": stop.set})
        )
        stack.enter_context(terminal.live(lambda: status_line(service.snapshot())))
        service.run(stop, duration)
    terminal.note(f"Made {service.decisions} decisions; {service.source.gaps} gaps; skipped {service.skipped} samples.")


def announce(link: str, *, open_browser: bool) -> None:
    from streambci.cli import terminal
    from streambci.console.browser import open_if_graphical

    terminal.say(f"Console: {link}")
    if open_browser:
        open_if_graphical(link)


def status_line(state: dict[str, Any]) -> str:
    from streambci.cli.terminal import bars

    command, decision = state["command"], state["decision"]
    doing = f"stop ({command['reason']})" if command["command"] == "stop" else plain(command["command"]).upper()
    parts = [f"{state['state']:<8}", f"{doing:<18}"]
    parts += [bars(decision["probabilities"], 6), f"{state['latency_ms'][0]:.1f} ms"] if decision else []
    parts += [f"MQTT {state['broker']}"] if state["broker"] else []
    parts += [f"REC {plain(state['recording'])}"] if state["recording"] else []
    return " | ".join(parts) + "\nspace: stop   a: arm   q: quit"


def demo(
    duration: Annotated[float, flags.seconds("Seconds of live decoding.")] = 30.0,
    no_browser: flags.NoBrowser = False,
) -> None:
    """See it work on a simulated headset. Needs no hardware, broker, network or data."""
    from streambci.cli.demo import run_demo

    run_demo(duration, open_browser=not no_browser)


def console(
    port: flags.Port = None,
    no_browser: flags.NoBrowser = False,
    stream: Annotated[str | None, Option(metavar="N", help="Connect to this signal at once.")] = None,
    name: Name = None,
    mqtt: flags.Mqtt = None,
    profile: flags.Profile = None,
    allow_remote_control: Remote = None,
    config: flags.Config = None,
    labels: flags.Labels = None,
    unit: flags.Unit = None,
    lsl_scope: flags.Scope = None,
    lsl_peer: flags.Peers = None,
) -> None:
    """Connect, calibrate, train, control and practise in the browser."""
    from streambci.cli import keyboard, terminal
    from streambci.console.server import serve
    from streambci.console.workbench import Workbench

    source: dict[str, Any] = {
        "stream": stream,
        "labels": labels,
        "unit": unit,
        "lsl_scope": lsl_scope,
        "lsl_peer": lsl_peer,
    }
    outputs: dict[str, Any] = {"name": name, "mqtt": mqtt, "allow_remote_control": allow_remote_control}
    with terminal.serving() as stop:
        bench = Workbench(flags.settings(config, **source, **outputs, profile=profile, port=port))
        with serve(bench) as link, keyboard.keys({" ": bench.stop, "q": stop.set}):
            announce(link, open_browser=not no_browser)
            terminal.note("Whoever has this link can see the EEG and arm the device. Ctrl-C ends the console.")
            while not stop.wait(0.2):  # on Windows, a wait without end would not hear Ctrl-C
                pass
