"""Listens on one port for each protocol, and feeds all the clients from one thread."""

from __future__ import annotations

import errno
import socket
import threading
import time

import numpy as np

from ...core import checks
from .client import MIN_RATE, Band, Client
from .rtl_tcp import RtlTcpClient
from .spyserver import SpyServerClient

PROTOCOLS: dict[str, type[Client]] = {"rtl_tcp": RtlTcpClient, "spyserver": SpyServerClient}
TICK_SECONDS = 0.01


def listening_socket(host: str, port: int, advice: str = "choose another") -> socket.socket:
    if not isinstance(host, str) or not host.strip():
        raise ValueError(f"host must be a name or an address, not {host!r}")
    port = checks.whole("port", port, 0, 65535)
    try:
        family = socket.AF_INET6 if ":" in host else socket.AF_INET
        return socket.create_server((host.strip(), port), family=family)
    except OSError as error:
        cause = (error.strerror or str(error)).split(" (while")[0]
        cause += f"; {advice}, such as {port % 65535 + 1}" * (error.errno == errno.EADDRINUSE)
        raise ValueError(f"cannot listen on {host}, port {port}: {cause}") from error


class Server:
    """`clients` is replaced and never changed, so any thread may read it. `sessions` counts the
    times that one came when there was none.
    """

    def __init__(self, band: Band) -> None:
        checks.number("sample_rate", band.sample_rate, MIN_RATE, 1e9)
        if band.level_db is not None:
            checks.number("level", band.level_db, -300, 300)
        self.band, self.sessions = band, 0
        self.clients: list[Client] = []
        self._listeners: dict[socket.socket, type[Client]] = {}
        self._stopping, self._has_moved = threading.Event(), False
        self._thread: threading.Thread | None = None

    def listen(self, protocol: str, host: str, port: int, advice: str = "choose another") -> int:
        """Gives the port, which is a free one if that was 0."""
        kind = PROTOCOLS[checks.one_of("protocol", protocol, PROTOCOLS)]
        listener = listening_socket(host, port, advice)
        listener.setblocking(False)
        self._listeners[listener] = kind
        return int(listener.getsockname()[1])

    def start(self) -> None:
        self._stopping.clear()
        self._thread = threading.Thread(target=self._run, name="server", daemon=True)
        self._thread.start()

    def stop(self) -> None:
        """The clients stay connected, for when a locked flowgraph starts again."""
        self._stopping.set()
        if self._thread:
            self._thread.join()

    def close(self) -> None:
        self.stop()
        for client in self.clients:
            self._drop(client)
        for listener in self._listeners:
            listener.close()

    @property
    def queued(self) -> float | None:
        """The seconds that the fullest queue holds; None if nobody is listening."""
        counts = [each.playout.queued for each in self.clients if each.is_streaming]
        return max(counts) / self.band.sample_rate if counts else None

    def write(self, samples: np.ndarray) -> None:
        """Never waits. With no client, the samples go nowhere."""
        if len(samples) and time.monotonic() > self.band.stale_until:
            for client in self.clients:
                if client.is_streaming:
                    client.playout.write(samples)

    def retuned(self, centre: float | None) -> None:
        """The samples from now on are of this frequency."""
        self.band.centre, self.band.stale_until, self._has_moved = centre, 0.0, True

    def drain(self, seconds: float = 4.0) -> None:
        """Waits for the end of the stream to reach those clients that read."""
        deadline = time.monotonic() + seconds
        while time.monotonic() < deadline and not all(
            each.has_sent_all or each.is_stale for each in self.clients
        ):
            time.sleep(TICK_SECONDS)
        # A resampler holds a little back, until filler follows.
        time.sleep(10 * TICK_SECONDS * bool(self.clients))

    def _run(self) -> None:
        before = time.monotonic()
        while not self._stopping.wait(TICK_SECONDS):
            now = time.monotonic()
            for listener, kind in self._listeners.items():
                self._accept(listener, kind)
            self._listen_to_all()
            has_moved, self._has_moved = self._has_moved, False
            for client in self.clients:
                try:
                    if has_moved:
                        client.band_changed()
                    client.advance(min(now - before, 0.5))
                except OSError:
                    self._drop(client)
            before = now

    def _listen_to_all(self) -> None:
        for client in self.clients:
            try:
                client.listen()
            except OSError:
                self._drop(client)
            if client.has_retuned:
                client.has_retuned = False
                for each in self.clients:
                    each.playout.flush()

    def _accept(self, listener: socket.socket, kind: type[Client]) -> None:
        try:
            connection, address = listener.accept()
        except OSError:
            return
        # It may be one of these, come back.
        self._listen_to_all()
        others = [each for each in self.clients if isinstance(each, kind)]
        if len(others) >= kind.most:
            if not (stale := next((each for each in others if each.is_stale), None)):
                self.band.warn(f"refused {address[0]}, since {others[0].address} is connected")
                connection.close()
                return
            self._drop(stale)
        connection.setblocking(False)
        client = kind(connection, f"{address[0]}:{address[1]}", self.band)
        client.first = not self.clients
        self.sessions += client.first
        self.clients = [*self.clients, client]

    def _drop(self, client: Client) -> None:
        client.connection.close()
        self.clients = [each for each in self.clients if each is not client]
        if client.first and self.clients:
            self.clients[0].first = self._has_moved = True
