"""The rtl_tcp protocol, for one client at a time. It has no authentication."""

from __future__ import annotations

import select
import socket
import struct
import threading
import time
from collections.abc import Callable
from contextlib import suppress

import numpy as np

from ...core import checks
from ..tuners import R820T_GAINS
from .playout import Playout

GREETING = b"RTL0" + struct.pack(">II", 5, len(R820T_GAINS))
FREQUENCY, RATE, GAIN, CORRECTION, GAIN_INDEX = 1, 2, 4, 5, 13
COMMAND = struct.Struct(">BI")
MIN_RATE, MAX_RATE, MAX_RATIO = 1e3, 2e7, 128
TICK_SECONDS = 0.01
# A client that reads slowly has this many bytes kept for it, and then loses the oldest.
BACKLOG_BYTES = 2**22
# One that has read nothing for this long gives way to the next.
STALE_SECONDS = 3.0


class Server:
    """`on_command` gets ("freq", Hz) or ("gain", dB), and `warn` a sentence, on its thread."""

    def __init__(
        self,
        sample_rate: float,
        host: str,
        port: int,
        on_command: Callable[[str, float], None],
        warn: Callable[[str], None],
    ) -> None:
        self.playout = Playout(checks.number("sample_rate", sample_rate, MIN_RATE, 1e9))
        if not isinstance(host, str) or not host.strip():
            raise ValueError(f"host must be a name or an address, not {host!r}")
        port = checks.whole("port", port, 0, 65535)
        try:
            family = socket.AF_INET6 if ":" in host else socket.AF_INET
            self._listener = socket.create_server((host.strip(), port), family=family)
        except OSError as error:
            cause = (error.strerror or str(error)).split(" (while")[0]
            raise ValueError(f"cannot listen on {host}, port {port}: {cause}") from None
        self._listener.setblocking(False)
        self.port: int = self._listener.getsockname()[1]
        self._on_command, self._warn = on_command, warn
        self._connection: socket.socket | None = None
        self._stopping, self._last_read = threading.Event(), 0.0
        self._thread: threading.Thread | None = None
        # The client's address, or None; and the bytes that a slow one has lost.
        self.client: str | None = None
        self.lost_bytes = 0

    def start(self) -> None:
        self._stopping.clear()
        self._thread = threading.Thread(target=self._run, name="rtl_tcp", daemon=True)
        self._thread.start()

    def stop(self) -> None:
        """A client stays connected, for when a locked flowgraph starts again."""
        self._stopping.set()
        if self._thread:
            self._thread.join()

    def close(self) -> None:
        self.stop()
        self._drop()
        self._listener.close()

    def write(self, samples: np.ndarray) -> None:
        """Never waits. With no client, the samples go nowhere."""
        if self.client and len(samples):
            self.playout.write(samples)

    def _run(self) -> None:
        before = time.monotonic()
        while not self._stopping.wait(TICK_SECONDS):
            now = time.monotonic()
            if self._connection:
                try:
                    self._obey(self._connection)
                    self._send(self._connection, self.playout.advance(min(now - before, 0.5)))
                except OSError:
                    self._drop()
            self._accept()
            before = now

    def _accept(self) -> None:
        try:
            connection, address = self._listener.accept()
        except OSError:
            return
        if self._connection and time.monotonic() - self._last_read < STALE_SECONDS:
            self._warn(f"refused {address[0]}, since {self.client} is connected")
            connection.close()
            return
        self._drop()
        connection.setblocking(False)
        self._connection, self._last_read = connection, time.monotonic()
        self._commands, self._backlog, self._ppm, self._hertz = b"", bytearray(), 0, 0
        self._told: dict[str, float] = {}
        self.playout.restart()
        with suppress(OSError):
            connection.send(GREETING)
        self.client = f"{address[0]}:{address[1]}"

    def _drop(self) -> None:
        if self._connection:
            self._connection.close()
        self._connection = self.client = None

    def _send(self, connection: socket.socket, data: bytes) -> None:
        self._backlog += data
        # Whole pairs go, so that I and Q keep their places.
        if (extra := (len(self._backlog) - BACKLOG_BYTES) // 2 * 2) > 0:
            del self._backlog[:extra]
            self.lost_bytes += extra
        with suppress(BlockingIOError):
            del self._backlog[: connection.send(self._backlog)]
            self._last_read = time.monotonic()

    def _obey(self, connection: socket.socket) -> None:
        """Of several commands of one kind, only the last counts."""
        if not select.select([connection], [], [], 0)[0]:
            return
        if not (data := connection.recv(2**16)):
            raise ConnectionError
        data = self._commands + data
        whole = len(data) // COMMAND.size * COMMAND.size
        self._commands = data[whole:]
        for kind, value in dict(COMMAND.iter_unpack(data[:whole])).items():
            signed = value - (value >> 31 << 32)
            if kind == RATE:
                self._set_rate(value)
            elif kind == GAIN:
                self._tell("gain", signed / 10)
            elif kind == GAIN_INDEX and value < len(R820T_GAINS):
                self._tell("gain", R820T_GAINS[value] / 10)
            elif kind == FREQUENCY or (kind == CORRECTION and abs(signed) <= 1000):
                self._hertz, self._ppm = (
                    (value, self._ppm) if kind == FREQUENCY else (self._hertz, signed)
                )
                if self._hertz:
                    self._tell("freq", round(self._hertz / (1 + self._ppm / 1e6)))

    def _set_rate(self, rate: int) -> None:
        ours = self.playout.sample_rate
        if not max(MIN_RATE, ours / MAX_RATIO**2) <= rate <= min(MAX_RATE, ours * MAX_RATIO):
            self._warn(f"ignored: the client asked for {rate} samples a second")
        elif rate != self.playout.rate:
            try:
                self.playout.set_rate(rate)
            except ImportError as error:
                self._warn(f"the client asked for {rate} samples a second, but {error}")

    def _tell(self, key: str, value: float) -> None:
        if self._told.get(key) != value:
            self._told[key] = value
            try:
                self._on_command(key, float(value))
            except (ValueError, RuntimeError) as error:
                self._warn(f"ignored: {error}")
