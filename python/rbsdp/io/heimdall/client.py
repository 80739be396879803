"""The two conversations with Heimdall: samples, and control."""

from __future__ import annotations

import queue
import socket
import threading
from collections.abc import Callable
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from . import protocol
from .link import POLL_SECONDS, Link

# A receiver calibrates for a few frames after every retune, and that is no news.
PATIENCE_FRAMES = 50


class Frame(NamedTuple):
    header: protocol.Header
    samples: np.ndarray
    after_gap: bool


class DataLink(Link):
    """Puts the synchronised data frames into `frames`."""

    refusal_hint = (
        "Is it running, with out_data_iface_type = eth in daq_chain_config.ini? "
        "Without that setting it does not listen."
    )

    def __init__(self, host: str, port: int, channels: int, warn: Callable[[str], None]) -> None:
        super().__init__(host, port, warn)
        self._channels, self._begun = channels, False
        self.frames: queue.Queue[Frame] = queue.Queue(2)

    def converse(self, connection: socket.socket) -> None:
        request, expected, dropped = protocol.FIRST_REQUEST, None, 0
        data = bytearray(protocol.HEADER_BYTES)
        while not self.stopping.is_set():
            connection.sendall(request)
            request = protocol.NEXT_REQUEST
            self.receive(connection, memoryview(data))
            header = protocol.parse_header(bytes(data))
            if header.is_coherent_data and header.channels != self._channels:
                raise ValueError(
                    f"it sends {header.channels} channels, but the block has {self._channels}"
                )
            payload = np.empty(header.payload_bytes, np.uint8)
            self.receive(connection, payload.data)
            if not header.is_coherent_data:
                expected, dropped = None, dropped + 1
                if dropped > PATIENCE_FRAMES:
                    self.tell("unsynchronised", "it has not synchronised its channels yet")
                continue
            self.recovered()
            samples = payload.view("<c8").reshape(header.channels, header.length)
            self._deliver(Frame(header, samples, self._begun and header.sequence != expected))
            self._begun, expected, dropped = True, (header.sequence + 1) % 2**32, 0

    def _deliver(self, frame: Frame) -> None:
        while not self.stopping.is_set():
            with suppress(queue.Full):
                return self.frames.put(frame, timeout=POLL_SECONDS)
        return None


class ControlLink(Link):
    """Sends the latest command of each kind, and sends them again after a lost connection."""

    refusal_hint = "Frequency and gain are not set until its control port answers."

    def __init__(self, host: str, port: int, warn: Callable[[str], None]) -> None:
        super().__init__(host, port, warn)
        self._commands: dict[bytes, bytes] = {}
        self._lock = threading.Lock()

    def send(self, command: bytes) -> None:
        """The first command opens the connection."""
        with self._lock:
            first = not self._commands
            self._commands = {**self._commands, command[:4]: command}
            if first:
                self.start()

    def converse(self, connection: socket.socket) -> None:
        sent: dict[bytes, bytes] = {}
        self._exchange(connection, protocol.command(b"INIT"))
        while not self.stopping.is_set():
            for kind, command in self._commands.items():
                if sent.get(kind) != command:
                    self._exchange(connection, command)
                    sent[kind] = command
            self.recovered()
            with suppress(socket.timeout):
                if not connection.recv(protocol.CONTROL_BYTES):
                    raise ConnectionError("it closed the control connection")
        connection.sendall(protocol.command(b"EXIT"))

    def _exchange(self, connection: socket.socket, command: bytes) -> None:
        connection.sendall(command)
        reply = bytearray(protocol.CONTROL_BYTES)
        self.receive(connection, memoryview(reply))
        if not reply.startswith(protocol.DONE):
            raise ValueError(f"it did not accept {command[:4].decode()}")
