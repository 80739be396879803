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
    silence_hint = "It serves one client at a time; is another connected?"

    def __init__(self, host: str, port: int, channels: int, warn: Callable[[str], None]) -> None:
        super().__init__(host, port, warn)
        self._channels, self._begun = channels, False
        self._calibrates_iq: bool | None = None
        self.frames: queue.Queue[Frame] = queue.Queue(2)

    def converse(self, connection: socket.socket) -> None:
        try:
            self._download(connection)
        finally:
            with suppress(OSError):
                connection.sendall(protocol.GOODBYE)

    def _next_frame(self, connection: socket.socket) -> tuple[protocol.Header, np.ndarray]:
        data = bytearray(protocol.HEADER_BYTES)
        self.receive(connection, memoryview(data))
        try:
            header = protocol.parse_header(bytes(data))
        except ValueError:
            self.drain(connection)
            raise
        self.reply_seconds = header.seconds or self.reply_seconds
        payload = np.empty(header.payload_bytes, np.uint8)
        self.receive(connection, payload.data)
        if header.is_aligned_data and header.channels != self._channels:
            raise ValueError(
                f"it sends {header.channels} channels, but the block has {self._channels}"
            )
        return header, payload

    def _is_usable(self, header: protocol.Header) -> bool:
        """A server that tracks without ever setting the IQ flag has that calibration turned off."""
        if header.iq_synchronised:
            self._calibrates_iq = True
        elif header.is_aligned_data and self._calibrates_iq is None:
            self._calibrates_iq = False
            self.tell("uncalibrated", "its IQ calibration is off, so calibrate the channels here")
        return header.is_aligned_data and bool(header.iq_synchronised or not self._calibrates_iq)

    def _download(self, connection: socket.socket) -> None:
        self._calibrates_iq = None
        request, expected, dropped = protocol.FIRST_REQUEST, None, 0
        while not self.stopping.is_set():
            connection.sendall(request)
            request = protocol.NEXT_REQUEST
            header, payload = self._next_frame(connection)
            if not self._is_usable(header):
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
