"""Serves the page and answers its questions, on a thread of its own.

Nothing is pushed. A page asks for the next frame when it has drawn the last, and gets the newest.
So a slow browser sees fewer frames, and nothing queues for it.
"""

import asyncio
import logging
import math
import sys
import threading
from collections.abc import Awaitable, Callable
from contextlib import suppress
from pathlib import Path

from aiohttp import web
from aiohttp.http import HttpProcessingError

from kmef_ros.view.address import LOOPBACK, Gate, listen, open_browser, url_of
from kmef_ros.view.entries import encoded
from kmef_ros.view.show import Show

_STATIC = Path(__file__).parent / "static"
_TYPES = {
    ".html": "text/html",
    ".css": "text/css",
    ".js": "text/javascript",
    ".svg": "image/svg+xml",
}
_HEADERS = {
    "Content-Security-Policy": (
        "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; "
        "connect-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'; "
        "require-trusted-types-for 'script'"
    ),
    "Cross-Origin-Resource-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "no-referrer",
    "Cache-Control": "no-store",
}
_LONGEST_WAIT = 0.5  # s for a new frame, after which the page is told that there is none
_SWITCH_INTERVAL = 0.001  # s; by default the server would wait 5 ms for the tracker at every turn
_LARGEST = 2.0**53

_log = logging.getLogger(__name__)

_Handler = Callable[[web.Request], Awaitable[web.StreamResponse]]


class Server:
    """A context manager. It has its port from the start, and serves `show` while it is entered."""

    def __init__(self, show: Show, host: str = LOOPBACK, port: int | None = None) -> None:
        self.show, self._listener = show, listen(host, port)
        self._gate = Gate(host, self._listener)
        self.url = url_of(self._listener)
        self._files = {x.name: x.read_bytes() for x in _STATIC.iterdir() if x.suffix in _TYPES}
        self._loop = asyncio.new_event_loop()
        self._news = asyncio.Event()
        self._thread = threading.Thread(target=self._loop.run_forever, name="view", daemon=True)

    def __enter__(self) -> "Server":
        self._runner = self._loop.run_until_complete(self._start())
        self.show.on_frame = lambda: self._loop.call_soon_threadsafe(self._wake)
        self._usual_interval = sys.getswitchinterval()
        sys.setswitchinterval(_SWITCH_INTERVAL)
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self.show.on_frame = lambda: None
        asyncio.run_coroutine_threadsafe(self._stop(), self._loop).result()
        self._loop.call_soon_threadsafe(self._loop.stop)
        self._thread.join()
        self._loop.close()
        sys.setswitchinterval(self._usual_interval)

    def announce(self, browser: bool = True) -> None:
        print(f"The view is at {self.url}", flush=True)
        if not self._gate.is_private:
            _log.warning("the view has no password: all who can reach this port can see it")
        if browser:
            open_browser(self.url)

    async def _start(self) -> web.AppRunner:
        @web.middleware
        async def guard(request: web.Request, handler: _Handler) -> web.StreamResponse:
            if refusal := self._gate.refusal(request.headers):
                raise web.HTTPForbidden(text=refusal)
            return await handler(request)

        async def secure(_: web.Request, response: web.StreamResponse) -> None:
            response.headers.update(_HEADERS)

        application = web.Application(middlewares=[guard])
        application.on_response_prepare.append(secure)
        for name in ("state", "note", "log", "history"):
            application.router.add_get(f"/api/{name}", getattr(self, f"_{name}"))
        application.router.add_get("/{name:[^/]*}", self._file)
        # Otherwise each request that is not HTTP would put a traceback on the terminal.
        quiet = logging.getLogger("kmef_view.http")
        quiet.addFilter(_is_our_fault)
        runner = web.AppRunner(application, access_log=None, logger=quiet)
        await runner.setup()
        await web.SockSite(runner, self._listener).start()
        return runner

    async def _stop(self) -> None:
        """At once, also if a browser has stalled in the middle of an answer."""
        assert self._runner.server is not None
        self._wake()
        for site in list(self._runner.sites):
            stopping = asyncio.ensure_future(site.stop())
            await asyncio.sleep(0)  # It has closed its socket, and now waits for the connections.
            for connection in self._runner.server.connections:
                if connection.transport is not None:
                    connection.transport.abort()
            await stopping
        await self._runner.cleanup()

    def _wake(self) -> None:
        self._news.set()
        self._news = asyncio.Event()

    async def _file(self, request: web.Request) -> web.Response:
        name = request.match_info["name"] or "index.html"
        if name not in self._files:
            raise web.HTTPNotFound
        kind = _TYPES[Path(name).suffix]
        return web.Response(body=self._files[name], content_type=kind, charset="utf-8")

    async def _state(self, request: web.Request) -> web.Response:
        t, seen = _number(request, "t", -math.inf), int(_number(request, "seen", -1))
        if self.show.live and seen == self.show.frames:
            with suppress(asyncio.TimeoutError):
                await asyncio.wait_for(self._news.wait(), _LONGEST_WAIT)
        return _json(self.show.state(t, seen=seen, trails="trails" in request.query))

    async def _note(self, request: web.Request) -> web.Response:
        """It is null if a newer one has replaced it meanwhile."""
        return _json(self.show.archive.note(int(_number(request, "id"))) or b"null")

    async def _log(self, request: web.Request) -> web.Response:
        return _json(encoded(self.show.log(_number(request, "t"))))

    async def _history(self, request: web.Request) -> web.Response:
        track, t = int(_number(request, "track")), _number(request, "t")
        return _json(encoded(self.show.archive.history(track, t)))


def _number(request: web.Request, name: str, default: float | None = None) -> float:
    if name not in request.query and default is not None:
        return default
    with suppress(ValueError):
        if abs(value := float(request.query.get(name, ""))) < _LARGEST:
            return value
    raise web.HTTPBadRequest(text=f"{name} must be a number.")


def _json(body: bytes) -> web.Response:
    return web.Response(body=body, content_type="application/json")


def _is_our_fault(record: logging.LogRecord) -> bool:
    return not (record.exc_info and isinstance(record.exc_info[1], HttpProcessingError))
