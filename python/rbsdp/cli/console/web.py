"""The console's web server. It has a thread of its own, and the stream never waits for it."""

from __future__ import annotations

import asyncio
import errno
import ipaddress
import json
import socket
import threading
import time
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

from aiohttp import web

from ...io.notices import warn
from ...io.serving.server import listening_socket
from ..serving.relay import Relay
from . import reports

PAGE = Path(__file__).with_name("page")
TYPES = {
    ".html": "text/html",
    ".css": "text/css",
    ".js": "text/javascript",
    ".svg": "image/svg+xml",
}
MAX_REQUEST_BYTES = 2**14
# A page that has not asked for this long is taken to be closed.
WATCH_SECONDS = 2.0
HEADERS = {
    "Content-Security-Policy": "default-src 'self'; frame-ancestors 'none'",
    "X-Content-Type-Options": "nosniff",
    "Cache-Control": "no-store",
}


def _refusal(status: int, reason: str) -> web.Response:
    return web.json_response({"error": reason[:500]}, status=status)


def _address(name: str) -> ipaddress.IPv4Address | ipaddress.IPv6Address | None:
    try:
        return ipaddress.ip_address(name)
    except ValueError:
        return None


class Console:
    """`name` is the source's, and `served_host` where the clients connect."""

    def __init__(self, relay: Relay, name: str, served_host: str, host: str, port: int) -> None:
        self._relay, self._facts = relay, {"name": name, "host": served_host}
        moved = ""
        try:
            listener = listening_socket(host, port)
        except ValueError as error:
            if getattr(error.__cause__, "errno", None) != errno.EADDRINUSE:
                raise
            listener, moved = listening_socket(host, 0), f", since port {port} is taken"
        address, port = listener.getsockname()[:2]
        self._is_open, self._names = (
            not ipaddress.ip_address(address).is_loopback,
            {"localhost", host.lower()},
        )
        if self._is_open:
            warn(
                f"anyone who can reach {host}:{port} can "
                "steer this radio; the console has no password"
            )
            own = socket.gethostname().lower()
            self._names |= {own, *(f"{own.split('.')[0]}{end}" for end in ("", ".local", ".lan"))}
        shown = socket.gethostname() if ipaddress.ip_address(address).is_unspecified else host
        self.announcement = (
            f"The console is at http://{f'[{shown}]' if ':' in shown else shown}:{port}/{moved}"
        )
        self._spectra: tuple[int, dict[str, Any]] = (0, {})
        self._loop = asyncio.new_event_loop()
        self._runner = web.AppRunner(self._application(), access_log=None)
        self._loop.run_until_complete(self._runner.setup())
        self._loop.run_until_complete(web.SockSite(self._runner, listener).start())
        self._thread = threading.Thread(target=self._loop.run_forever, name="console", daemon=True)
        self._thread.start()

    def close(self) -> None:
        self._loop.call_soon_threadsafe(self._loop.stop)
        self._thread.join(1)

    def _application(self) -> web.Application:
        @web.middleware
        async def guard(request: web.Request, handler: Any) -> web.StreamResponse:
            if not self._is_ours(request):
                return _refusal(403, "this request comes from another site's page")
            try:
                response: web.StreamResponse = await handler(request)
            except web.HTTPException as error:
                response = _refusal(error.status, error.text or error.reason)
            response.headers.update(HEADERS)
            return response

        application = web.Application(middlewares=[guard], client_max_size=MAX_REQUEST_BYTES)
        application.add_routes(
            [
                web.get("/api/status", self._status),
                web.get("/api/spectra", self._latest_spectra),
                web.post("/api/control", self._control),
                web.get(r"/{file:[\w.]*}", self._file),
            ]
        )
        return application

    def _is_ours(self, request: web.Request) -> bool:
        """Another site can point its own name at this machine, but cannot be an address."""
        host = request.headers.get("Host", "").lower()
        try:
            name = urlsplit(f"//{host}").hostname or ""
        except ValueError:
            return False
        address = _address(name)
        is_known = name in self._names or bool(address and (self._is_open or address.is_loopback))
        is_foreign = (
            request.headers.get("Sec-Fetch-Site") in ("cross-site", "same-site")
            and request.path != "/"
        )
        return (
            is_known
            and not is_foreign
            and request.headers.get("Origin", f"http://{host}").lower() == f"http://{host}"
        )

    async def _file(self, request: web.Request) -> web.Response:
        path = PAGE / (request.match_info["file"] or "index.html")
        if path.suffix not in TYPES or path not in PAGE.iterdir():
            raise web.HTTPNotFound
        return web.Response(
            body=path.read_bytes(), content_type=TYPES[path.suffix], charset="utf-8"
        )

    async def _status(self, request: web.Request) -> web.Response:
        self._relay.watched_until = time.monotonic() + WATCH_SECONDS
        return web.json_response(reports.status(self._relay) | self._facts)

    async def _latest_spectra(self, request: web.Request) -> web.Response:
        """They are worked out once a block, however many pages ask."""
        self._relay.watched_until = time.monotonic() + WATCH_SECONDS
        if (latest := self._relay.panel.engine.latest) and latest[0] != self._spectra[0]:
            self._spectra = (
                latest[0],
                reports.spectra(*latest[1:], self._relay.server.band.sample_rate),
            )
        return web.json_response({"block": self._spectra[0], **self._spectra[1]})

    async def _control(self, request: web.Request) -> web.Response:
        try:
            changes = json.loads(await request.read())
        except (ValueError, RecursionError):
            return _refusal(400, "the request is not valid JSON")
        try:
            if not isinstance(changes, dict):
                raise ValueError("the request must be a JSON object of control keys")
            await self._loop.run_in_executor(None, self._relay.panel.apply, changes)
        except (ValueError, TypeError, OverflowError, RecursionError) as error:
            return _refusal(400, str(error))
        self._relay.chooses_cancel &= "cancel" not in changes
        return await self._status(request)
