"""The two conversations with Heimdall: samples, and control."""

from __future__ import annotations

import itertools
import queue
import socket
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from . import protocol, suite
from .link import POLL_SECONDS, Link

# A receiver calibrates for a few frames after every retune, and that is no news.
PATIENCE_FRAMES = 50
# A retune takes up to 4 seconds.
TUNING_SECONDS = 8.0
# This many wait in Heimdall's buffers while nobody reads, and can be seconds old.
STALE_FRAMES = 2
# As many of the Suite's short packets as make two of Heimdall's frames.
SUITE_FRAMES = 128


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

    def __init__(
        self, host: str, ports: list[int], channels: int | None, warn: Callable[[str], None]
    ) -> None:
        super().__init__(host, ports, warn)
        self._channels, self._begun = channels, False
        self._calibrates_iq: bool | None = None
        self._mistuned_since: float | None = None
        self.frames: queue.Queue[Frame] = queue.Queue(2)
        # Frames at any other frequency are dropped.
        self.frequency: int | None = None
        self.is_suite, self.identified = False, threading.Event()
        self.suite_rate: float | None = None
        self.is_calibrating = self._was_stale = False

    def goodbye(self) -> bytes:
        return b"" if self.is_suite else protocol.GOODBYE

    def _read(self, connection: socket.socket, count: int) -> bytes:
        data = bytearray(count)
        self.receive(connection, memoryview(data))
        return bytes(data)

    def _next_frame(
        self, connection: socket.socket, number: int
    ) -> tuple[protocol.Header, np.ndarray]:
        """Its first bytes show which server this is."""
        start = self._read(connection, len(suite.MAGIC))
        self.is_suite = start == suite.MAGIC
        self.identified.set()
        if self.is_suite:
            fields = self._read(connection, suite.FIELDS.size)
            tuners, data = (self._read(connection, size) for size in suite.sizes(fields))
            header = suite.as_header(fields, tuners, number % 2**32, round(1000 * time.time()))
            samples, self.frames.maxsize = suite.samples(data), SUITE_FRAMES
            header = header._replace(sample_rate=round(self.suite_rate or header.sample_rate))
            if suite.is_stale(fields) and not self._was_stale:
                self.tell("stale", "its calibration is stale, so directions may be wrong")
            self._was_stale = suite.is_stale(fields)
        else:
            try:
                header = protocol.parse_header(
                    start + self._read(connection, protocol.HEADER_BYTES - len(start))
                )
            except ValueError:
                self.drain(connection)
                raise
            self.reply_seconds = header.seconds or self.reply_seconds
            payload = np.empty(header.payload_bytes, np.uint8)
            self.receive(connection, payload.data)
            samples = payload.view("<c8")
        if header.is_aligned_data and self._channels not in (None, header.channels):
            raise ValueError(
                f"it sends {header.channels} channels, but {self._channels} are expected"
            )
        return header, samples.reshape(header.channels, header.length)

    def _is_usable(self, header: protocol.Header) -> bool:
        """A server that tracks without ever setting the IQ flag has that calibration turned off."""
        if header.iq_synchronised:
            self._calibrates_iq = True
        elif header.is_aligned_data and self._calibrates_iq is None:
            self._calibrates_iq = False
            self.tell("uncalibrated", "its IQ calibration is off, so calibrate the channels here")
        return header.is_aligned_data and bool(header.iq_synchronised or not self._calibrates_iq)

    def _is_tuned(self, header: protocol.Header) -> bool:
        """The Suite gives the frequency in single precision."""
        wanted = self.frequency
        if wanted is None or abs(header.frequency - wanted) <= wanted * 2**-23 * self.is_suite:
            self._mistuned_since = None
            return True
        self._mistuned_since = self._mistuned_since or time.monotonic()
        if time.monotonic() > self._mistuned_since + TUNING_SECONDS:
            self.tell(
                "mistuned",
                f"it stays at {header.frequency} Hz, and {wanted} was asked for; no samples pass",
            )
        return False

    def converse(self, connection: socket.socket) -> None:
        self._calibrates_iq, self._mistuned_since = None, None
        expected, dropped = None, 0
        for number in itertools.count():
            if self.stopping.is_set():
                return
            if not (number and self.is_suite):
                connection.sendall(protocol.NEXT_REQUEST if number else protocol.FIRST_REQUEST)
            header, samples = self._next_frame(connection, number)
            if number < STALE_FRAMES and not self.is_suite:
                continue
            self.is_calibrating = not self._is_usable(header)
            if self.is_calibrating:
                expected, dropped = None, dropped + 1
                if dropped > PATIENCE_FRAMES * (SUITE_FRAMES if self.is_suite else 1):
                    self.tell("unsynchronised", "it has not synchronised its channels yet")
            elif not self._is_tuned(header):
                expected = None
            else:
                self.recovered()
                header = (
                    header._replace(frequency=self.frequency or header.frequency)
                    if self.is_suite
                    else header
                )
                frame = Frame(header, samples, self._begun and header.sequence != expected)
                expected = (header.sequence + 1) % 2**32 if self._deliver(frame) else None
                self._begun, dropped = True, 0

    def _deliver(self, frame: Frame) -> bool:
        """The Suite drops a client that makes it wait, so its frames are lost instead."""
        while not self.stopping.is_set():
            try:
                self.frames.put(frame, not self.is_suite, POLL_SECONDS)
                return True
            except queue.Full:
                if self.is_suite:
                    break
        return False


class ControlLink(Link):
    """Sends the latest setting of each kind, and sends them again after a lost connection."""

    refusal_hint = "Frequency and gain are not set until its control port answers."

    def __init__(
        self, host: str, port: int, suite_port: int, data: DataLink, warn: Callable[[str], None]
    ) -> None:
        super().__init__(host, [port], warn)
        self._choices, self._data, self._is_suite = (port, suite_port), data, False
        self._settings: dict[str, Any] = {}
        self._lock, self._is_open = threading.Lock(), False

    def send(self, name: str, value: Any) -> None:
        """The first opens the connection. `name` is "frequency" or "gain", in tuner steps."""
        with self._lock:
            self._settings = {**self._settings, name: value}
        self.open()

    def open(self) -> None:
        with self._lock:
            if not self._is_open:
                self._is_open = True
                self.start()

    def before_connecting(self) -> None:
        self._data.identified.wait(2 * POLL_SECONDS)
        self._is_suite = self._data.is_suite
        self.ports = [self._choices[self._is_suite]]

    def goodbye(self) -> bytes:
        return b"" if self._is_suite else protocol.command(b"EXIT")

    def converse(self, connection: socket.socket) -> None:
        sent: dict[str, Any] = {}
        heard = b""
        if not self._is_suite:
            self._exchange(connection, protocol.command(b"INIT"))
        while not self.stopping.is_set() and self._is_suite == self._data.is_suite:
            for name, value in self._settings.items():
                if sent.get(name) != value:
                    self._set(connection, name, value)
                    sent[name] = value
            self.recovered()
            # The Suite sends status lines, which must be read.
            with suppress(socket.timeout):
                if not (data := connection.recv(2**16)):
                    raise ConnectionError("it closed the control connection")
                *lines, heard = (heard[-(2**16) :] + data).split(b"\n")
                for rate, refusal in map(suite.news, lines if self._is_suite else []):
                    self._data.suite_rate = rate or self._data.suite_rate
                    if refusal:
                        self.tell("refusal", f"it refused a command: {refusal}")
                    # It stays where it was, and its samples must not wait for a retune.
                    if refusal and "gain" not in refusal.lower():
                        self._data.frequency = None

    def _set(self, connection: socket.socket, name: str, value: Any) -> None:
        if self._is_suite:
            connection.sendall(suite.command(name, value[0] / 10 if name == "gain" else value))
        else:
            encode = protocol.gain_command if name == "gain" else protocol.frequency_command
            self._exchange(connection, encode(value))

    def _exchange(self, connection: socket.socket, command: bytes) -> None:
        connection.sendall(command)
        reply = bytearray(protocol.CONTROL_BYTES)
        self.receive(connection, memoryview(reply))
        if not reply.startswith(protocol.DONE):
            raise ValueError(f"it did not accept {command[:4].decode()}")
