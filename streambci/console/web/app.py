"""The routes. Only /healthz and /metrics are for other programs; the rest belong to the page."""

import asyncio
import contextlib
import json
import time
from collections.abc import AsyncIterator
from pathlib import Path
from typing import Any

from fastapi import FastAPI, Request, Response, WebSocket
from starlette.concurrency import run_in_threadpool

from streambci import limits
from streambci.console import orders
from streambci.console.web import monitoring
from streambci.console.web.feed import Feed
from streambci.console.web.guard import Guard
from streambci.console.workbench import Workbench
from streambci.control.arming import Lookout
from streambci.errors import StreambciError

_WATCH_S = 0.05
# Stated here because Windows takes them from a registry in which they are often wrong.
_TYPES = {".html": "text/html", ".css": "text/css", ".js": "text/javascript", ".svg": "image/svg+xml"}


def create_app(bench: Workbench, token: str) -> FastAPI:
    lookout = Lookout(time.monotonic())

    async def keep_watch() -> None:
        """While this runs on time, no request is waiting to be read."""
        while True:
            lookout.clear(now := time.monotonic(), now)
            await asyncio.sleep(_WATCH_S)

    @contextlib.asynccontextmanager
    async def lifespan(app: FastAPI) -> AsyncIterator[None]:
        watch = asyncio.create_task(keep_watch())
        yield
        watch.cancel()

    app = FastAPI(openapi_url=None, redirect_slashes=False, lifespan=lifespan)
    app.add_middleware(Guard, token=token)
    static = {path.name: path for path in (Path(__file__).parent / "static").iterdir() if path.suffix in _TYPES}

    @app.exception_handler(StreambciError)
    async def refuse(request: Request, error: StreambciError) -> Response:
        return _json({"error": str(error)}, 400)

    @app.get("/")
    def page() -> Response:
        return asset("index.html")

    @app.get("/static/{name}")
    def asset(name: str) -> Response:
        if path := static.get(name):
            return Response(path.read_bytes(), media_type=_TYPES[path.suffix])
        return _json({"error": "There is no such file."}, 404)

    @app.get("/healthz")
    async def healthz() -> Response:
        return _json(monitoring.health(bench))

    @app.get("/metrics")
    async def metrics() -> Response:
        return Response(monitoring.metrics(bench), media_type="text/plain; version=0.0.4")

    @app.get("/api/choices")
    def choices() -> Response:
        return _json(bench.choices())

    @app.post("/api/orders")
    async def take_order(request: Request) -> Response:
        body, given = b"", lookout.given(time.monotonic())
        async for chunk in request.stream():
            body += chunk
            limits.check("The order's size in bytes", len(body), limits.SETTINGS_BYTES, "Send a shorter one.")
        order = orders.parse(body)
        if order.action in orders.AT_ONCE:
            bench.obey(order, given)
        else:
            await run_in_threadpool(bench.obey, order)
        return _json({})

    @app.websocket("/api/feed")
    async def feed(socket: WebSocket) -> None:
        await Feed(bench, socket).run()

    return app


def _json(value: Any, status: int = 200) -> Response:
    # Escaped to ASCII: a file's name need not be valid Unicode.
    return Response(json.dumps(value), status, media_type="application/json")
