"""A TCP connection that is kept up by a thread of its own, and can be stopped at any moment."""

from __future__ import annotations

import atexit
import socket
import threading
import time
from collections.abc import Callable
from contextlib import suppress

FIRST_RETRY_SECONDS, LAST_RETRY_SECONDS = 0.1, 2.0
POLL_SECONDS, CONNECT_SECONDS = 0.1, 3.0
# A frame may take many seconds at a low rate, and so may a retune.
SILENCE_SECONDS = 60.0
# A reply is overdue after this long, beyond the time that the last one took to gather.
OVERDUE_SECONDS = 3.0


class Link:
    """Subclasses write `converse` and `goodbye`. Each kind of trouble is told to `warn` once, until
    it passes. The first of the `ports` that is open is used.
    """

    refusal_hint = silence_hint = ""

    def __init__(self, host: str, ports: list[int], warn: Callable[[str], None]) -> None:
        self._host, self.ports, self._warn = host, ports, warn
        self.has_answered = False
        self._told: set[str] = set()
        self._pause = FIRST_RETRY_SECONDS
        self.reply_seconds = 0.0
        self._deadline = float("inf")
        self._connected = False
        self.stopping = threading.Event()
        self._thread = threading.Thread(target=self._run, name="heimdall", daemon=True)

    def start(self) -> None:
        atexit.register(self.stop)
        self._thread.start()

    @property
    def is_connected(self) -> bool:
        return self._connected

    def ask_to_stop(self) -> None:
        self._deadline = min(self._deadline, time.monotonic() + self._patience)
        self.stopping.set()

    def stop(self) -> None:
        """Heimdall dies if it writes to a closed connection, so a reply under way is waited for.

        A name lookup cannot be interrupted, and is not.
        """
        atexit.unregister(self.stop)
        self.ask_to_stop()
        if self._thread.is_alive():
            self._thread.join(3 * POLL_SECONDS)
        if self._thread.is_alive() and self._connected:
            self._thread.join(3 * POLL_SECONDS + self._patience)

    @property
    def _patience(self) -> float:
        return min(OVERDUE_SECONDS + self.reply_seconds, SILENCE_SECONDS)

    def converse(self, connection: socket.socket) -> None:
        raise NotImplementedError

    def goodbye(self) -> bytes:
        raise NotImplementedError

    def recovered(self) -> None:
        self._told.clear()
        self._pause = FIRST_RETRY_SECONDS

    def receive(self, connection: socket.socket, buffer: memoryview) -> None:
        """Fill the buffer, however the bytes are split."""
        heard = time.monotonic()
        while len(buffer):
            now = time.monotonic()
            if now > self._deadline or now - heard > SILENCE_SECONDS:
                raise ConnectionError("it has gone silent")
            if now - heard > self._patience:
                self.tell("silent", f"connected, but it sends nothing. {self.silence_hint}")
            with suppress(socket.timeout):
                count = connection.recv_into(buffer)
                if not count:
                    raise ConnectionError("it closed the connection")
                buffer, heard = buffer[count:], time.monotonic()

    def drain(self, connection: socket.socket) -> None:
        """Drop a reply of unknown length: all that comes before a pause, for a bounded time."""
        deadline = time.monotonic() + self._patience
        with suppress(socket.timeout):
            while time.monotonic() < min(deadline, self._deadline) and connection.recv(2**20):
                pass

    def tell(self, kind: str, message: str) -> None:
        if kind not in self._told and not self.stopping.is_set():
            self._told.add(kind)
            self._warn(f"Heimdall at {self._host}:{self.ports[0]}: {message}")

    def _connect(self) -> socket.socket:
        for port in self.ports:
            try:
                return socket.create_connection((self._host, port), CONNECT_SECONDS)
            except ConnectionRefusedError:
                pass
        raise ConnectionRefusedError

    def before_connecting(self) -> None:
        """May wait, and change the `ports`."""

    def _run(self) -> None:
        while not self.stopping.is_set():
            try:
                self.before_connecting()
                if self.stopping.is_set():
                    return
                with self._connect() as connection:
                    self._connected = self.has_answered = True
                    connection.settimeout(POLL_SECONDS)
                    connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                    try:
                        if not self.stopping.is_set():
                            self.converse(connection)
                    finally:
                        with suppress(OSError):
                            connection.sendall(self.goodbye())
            except ConnectionRefusedError:
                self.tell("refused", f"connection refused. {self.refusal_hint} Still trying.")
            except (OSError, ValueError) as error:
                self.tell(
                    "lost" if isinstance(error, OSError) else "garbled", f"{error}. Still trying."
                )
            self._connected = False
            self.stopping.wait(self._pause)
            self._pause = min(2 * self._pause, LAST_RETRY_SECONDS)
