"""One page's WebSocket: frames of the present state out, and the page's reports in."""

import asyncio
import contextlib
import json
import time
from typing import Any

from pydantic import BaseModel, ConfigDict, Field, ValidationError
from starlette.websockets import WebSocket, WebSocketDisconnect

from streambci.console import orders
from streambci.console.web.key import Key
from streambci.console.workbench import Workbench
from streambci.net import lsl

_IN_FLIGHT = 2


class _Report(BaseModel):
    """That a frame was taken and what the page wants next, or that a marker was `painted` at `at`, or a stop."""

    model_config = ConfigDict(extra="forbid", allow_inf_nan=False)

    traces: int | None = Field(default=None, ge=0)  # the first channel to draw
    aim: str | None = None
    painted: int | None = None
    at: float = 0.0
    stop: bool = False


class Feed:
    """Nothing is queued for a page. While it has not answered its last frames, it gets no new ones."""

    def __init__(self, bench: Workbench, socket: WebSocket, key: Key) -> None:
        self._bench, self._socket = bench, socket
        self._key, self._token = key, key.token
        self._unanswered = 0
        self._news = asyncio.Event()
        self._first_trace: int | None = None
        self._traces_of: tuple[int, int] | None = None
        self._traces_end = 0
        self._report: dict[str, Any] | None = None
        self._command: object = None

    async def run(self) -> None:
        await self._socket.accept()
        self._bench.viewer.pages += 1
        loop = asyncio.get_running_loop()

        def wake() -> None:
            with contextlib.suppress(RuntimeError):  # the loop has just closed
                loop.call_soon_threadsafe(self._news.set)

        self._bench.control.followers.add(wake)
        tasks = [asyncio.create_task(self._listen()), asyncio.create_task(self._speak())]
        try:
            done, _ = await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
            with contextlib.suppress(WebSocketDisconnect, RuntimeError):  # either means that the page has gone
                for task in done:
                    task.result()
        finally:
            self._bench.viewer.pages -= 1
            self._bench.control.followers.remove(wake)
            for task in tasks:
                task.cancel()

    async def _listen(self) -> None:
        bench = self._bench
        while (message := await self._socket.receive())["type"] == "websocket.receive":
            try:
                report = _Report.model_validate_json(message.get("text") or "")
            except ValidationError:
                await self._socket.close(1003)
                return
            if report.stop:
                bench.hurry(orders.Stop(action="stop"), time.monotonic())
                continue
            if report.painted is not None:
                if calibration := bench.calibration:
                    calibration.display.shown(report.painted, report.at)
                continue
            self._unanswered = max(0, self._unanswered - 1)
            self._first_trace = report.traces
            if report.traces is not None:
                bench.viewer.traces_wanted_at = lsl.now()
            if (
                report.aim is not None
                and (service := bench.control.service)
                and report.aim in ("", *service["evidence"])
            ):
                bench.viewer.prompter.aim(report.aim)

    async def _speak(self) -> None:
        while self._token == self._key.token:
            if self._unanswered < _IN_FLIGHT:
                self._unanswered += 1
                await self._socket.send_text(json.dumps(self._frame(), separators=(",", ":")))
            else:
                self._bench.viewer.frames_dropped += 1
            with contextlib.suppress(TimeoutError):
                async with asyncio.timeout(self._bench.control.pace_s):
                    await self._news.wait()
            self._news.clear()
        await self._socket.close(1008)

    def _frame(self) -> dict[str, Any]:
        frame, scope = self._bench.snapshot(), self._bench.viewer.scope
        report = scope.report if scope else None
        if report is not self._report:
            frame["signal"] = self._report = report
        wanted = (scope.number, self._first_trace) if scope and self._first_trace is not None else None
        if wanted != self._traces_of:
            self._traces_of, self._traces_end = wanted, 0
        if scope and wanted:
            frame["traces"] = scope.traces(wanted[1], self._traces_end)
            self._traces_end = frame["traces"]["end"]
        return frame | {"commands": self._new_commands(), "clock": lsl.now()}

    def _new_commands(self) -> list[dict[str, Any]]:
        """Those since the last frame that have not expired, each with the time at which it will."""
        recent, new = self._bench.control.commands.copy(), []
        for sent_at, command in reversed(recent):
            if command is self._command:
                break
            new.append(command | {"expires": sent_at + command["ttl_ms"] / 1000})
        self._command = recent[-1][1] if recent else None
        return [command for command in reversed(new) if command["expires"] > lsl.now()]
