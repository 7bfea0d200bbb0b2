"""The command line. Commands are thin, and import what they need, so that `--help` is instant."""

import os
import sys

import typer

from streambci.cli import demo, drive, files, flags, headset, live, sessions, sources, training
from streambci.errors import StreambciError

app = typer.Typer(
    help="Real-time motor-imagery brain-computer interface. Start with `streambci demo`.",
    add_completion=False,
    no_args_is_help=True,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
)
for command in (
    demo.demo,
    headset.headset,
    sources.streams,
    sources.simulate,
    sources.replay,
    files.inspect,
    sessions.record,
    sessions.calibrate,
    training.train,
    training.evaluate,
    training.compare,
    files.decode,
    live.run,
    drive.drive,
    live.console,
    files.models,
    files.export,
    sources.doctor,
):
    app.command()(flags.expanded(command))


def main() -> None:
    # The matrices are small: BLAS threads only add latency. This must precede NumPy's import.
    for variable in ("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "OMP_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"):
        os.environ.setdefault(variable, "1")
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    try:
        app(prog_name="streambci", windows_expand_args=False)
    except StreambciError as error:
        print(f"Error: {error}", file=sys.stderr)
        sys.exit(2)
