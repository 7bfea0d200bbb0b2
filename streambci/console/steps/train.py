"""Train: in another process, at low priority, so that it takes nothing from the live loop."""

import contextlib
import json
import os
import subprocess
import sys
import threading
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from streambci.console import orders
from streambci.console.steps import folders
from streambci.console.steps.jobs import Job
from streambci.decoders import DECODERS
from streambci.eeg import cues
from streambci.errors import StreambciError, listing, plain
from streambci.files import library
from streambci.service.settings import Settings

_ONE_THREAD = dict.fromkeys(("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "OMP_NUM_THREADS"), "1")
# Each stage's stretch of the one progress bar.
_STAGES = {"Reading": (0.05, 0.15), "Filtering": (0.15, 0.4), "Cross-validating": (0.4, 1.0)}


def decoders() -> list[str]:
    """Those that need only the user's own recordings."""
    return [name for name, kind in DECODERS.items() if kind.donors != "required"]


class TrainStep:
    """At most one training. The last one stays, so that the page can show its result."""

    def __init__(self) -> None:
        self._latest: Training | None = None

    def start(self, order: orders.Train, settings: Settings, busy: Sequence[Path]) -> None:
        if self._latest and self._latest.job.running:
            raise StreambciError("A training is under way. Wait for it, or cancel it.")
        self._latest = Training(order, settings, busy)

    def cancel(self) -> None:
        if self._latest:
            self._latest.cancel()

    def snapshot(self) -> dict[str, Any] | None:
        return self._latest.snapshot() if self._latest else None


class Training:
    def __init__(self, order: orders.Train, settings: Settings, busy: Sequence[Path] = ()) -> None:
        """`busy` are recordings that are still being written."""
        out = library.inside(library.home(settings.models), order.name)
        paths = [folders.recording(settings.recordings, name) for name in dict.fromkeys(order.recordings)]
        if out.exists():  # a running service may be following that file
            raise StreambciError(f"There is already a model '{plain(out.stem)}'. Choose another name.")
        if unfinished := [path.name for path in paths if path in busy]:
            raise StreambciError(f"{listing(unfinished)} is still being recorded. Wait until it is finished.")
        if order.decoder not in decoders():
            raise StreambciError(f"The console cannot train '{plain(order.decoder)}'. Use {listing(decoders())}.")
        self._task = {
            "recordings": [str(path) for path in paths],
            "out": str(out),
            "decoder": order.decoder,
            "events": cues.parse_events(order.events) or None,
            "labels": settings.labels,
            "unit": settings.unit,
        }
        self._state: dict[str, Any] = {"name": out.stem, "stage": "Starting", "done": 0.0}
        self._cancelled = False
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-m", "streambci.console.steps.train_process"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            env=os.environ | _ONE_THREAD,
            creationflags=getattr(subprocess, "IDLE_PRIORITY_CLASS", 0),
        )
        self.job = Job("training", self._listen)

    def cancel(self) -> None:
        """The model is saved atomically, so this leaves a whole one or none."""
        self._cancelled |= self.job.running
        self._process.kill()
        self.job.end()

    def snapshot(self) -> dict[str, Any]:
        running, state = self.job.running, self._state
        low, high = _STAGES.get(state["stage"], (0.0, 0.0))
        return {
            "name": state["name"],
            "running": running,
            "stage": state["stage"],
            "done": low + (high - low) * state["done"],
            "result": state.get("result"),
            "cancelled": self._cancelled and "result" not in state,
            "error": self.job.error,
        }

    def _listen(self, stop: threading.Event) -> None:
        last_words = ""
        with self._process as process:
            assert process.stdin and process.stdout
            with contextlib.suppress(OSError), process.stdin:  # it may have been cancelled already
                process.stdin.write(json.dumps(self._task).encode())
            for line in process.stdout:
                try:
                    self._state = self._state | json.loads(line)
                except (ValueError, TypeError):  # a library's warning, or a traceback
                    last_words = plain(line.decode(errors="replace").strip()[:300]) or last_words
        if "result" not in self._state and not self._cancelled:
            ending = f"Training ended early ({last_words or f'exit code {process.returncode}'}). Is memory short?"
            raise StreambciError(self._state.get("error") or ending)
