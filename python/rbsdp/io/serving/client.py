"""One listening program's connection, whatever its protocol."""

from __future__ import annotations

import fcntl
import socket
import struct
import termios
import time
from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from ..levelling import NOISE_STEPS, Leveller
from .playout import Playout

MIN_RATE, MAX_RATE, MAX_RATIO = 1e3, 2e7, 128
# A client that reads slowly has this many bytes kept for it, and then loses the oldest.
BACKLOG_BYTES = 2**22
# One that has taken nothing for this long gives way to the next. Its own buffer fills first.
STALE_SECONDS = 1.5
# A retune is waited for this long, since a flowgraph may never say that it has happened.
RETUNE_SECONDS = 1.0


@dataclass
class Band:
    """What is served. `command` takes "freq" in Hz, "gain" in dB, or "automatic_gain"."""

    sample_rate: float
    command: Callable[[str, float], None]
    warn: Callable[[str], None]
    centre: float | None = None
    is_tunable: bool = True
    level_db: float | None = None
    gain_db: float = 0.0
    retune_seconds: float = RETUNE_SECONDS
    # Until then, the samples are those of a frequency that the radio is leaving.
    stale_until: float = 0.0


class Client(ABC):
    """The `first` of those that are connected may tune the radio."""

    protocol: str
    # How many may be connected at once.
    most: int

    def __init__(self, connection: socket.socket, address: str, band: Band) -> None:
        self.connection, self.address, self.band = connection, address, band
        self.playout, self.first, self.is_streaming = Playout(band.sample_rate), False, False
        self.leveller: Leveller | None = None
        self.frequency: float | None = None
        self.lost_bytes, self.has_retuned = 0, False
        self._received, self._told = b"", dict[str, float]()
        self._backlog: deque[bytes] = deque()
        self._waiting = self._sent = self._taken = 0
        self._last_taken = time.monotonic()
        self.greet()

    @abstractmethod
    def greet(self) -> None: ...

    @abstractmethod
    def obey(self, data: bytes) -> bytes:
        """Gives what is left of an unfinished command."""

    @abstractmethod
    def send_samples(self, data: bytes) -> None: ...

    def band_changed(self) -> None:
        """The centre has moved, or it has become the first."""
        if self.frequency is not None and self.band.centre is not None:
            offset = self.frequency - self.band.centre
            is_inside = abs(offset) < self.band.sample_rate / 2
            self.playout.tune(self.playout.rate, offset * is_inside)

    @property
    def is_stale(self) -> bool:
        return time.monotonic() > self._last_taken + STALE_SECONDS

    @property
    def has_sent_all(self) -> bool:
        return not (self.playout.queued or self._backlog)

    def listen(self) -> None:
        """Raises OSError once the client has gone."""
        data = b""
        with suppress(BlockingIOError):
            while len(data) < 2**16:
                if not (more := self.connection.recv(2**16)):
                    raise ConnectionError
                data += more
        if data:
            self._received = self.obey(self._received + data)

    def advance(self, seconds: float) -> None:
        if self.is_streaming:
            samples, is_real = self.playout.advance(seconds)
            if len(samples):
                self.send_samples(self._encoded(samples, seconds, is_real))
        self._flush()

    def _encoded(self, samples: np.ndarray, seconds: float, is_real: bool) -> bytes:
        if not self.leveller:
            return np.ascontiguousarray(samples, "<c8").tobytes()
        if is_real:
            self.leveller.follow(samples, seconds)
        elif not samples.any():
            # Exact zeros would upset a decoder's level tracker.
            steps = NOISE_STEPS[1] / 128 / 10 ** ((self.leveller.level_db or 0) / 20)
            samples = steps * np.random.default_rng().standard_normal(2 * len(samples)).view(
                complex
            )
        return self.leveller.convert(samples)

    def send(self, message: bytes) -> None:
        """Whole messages are lost, but never the one that is under way."""
        self._backlog.append(message)
        self._waiting += len(message)
        while self._waiting > BACKLOG_BYTES and len(self._backlog) > 2:
            self._waiting -= (size := len(self._backlog[1]))
            self.lost_bytes += size
            del self._backlog[1]

    def _flush(self) -> None:
        with suppress(BlockingIOError):
            while self._backlog:
                count = self.connection.send(self._backlog[0])
                self._sent, self._waiting = self._sent + count, self._waiting - count
                if rest := self._backlog.popleft()[count:]:
                    self._backlog.appendleft(rest)
        # Our own socket would take minutes of a slow stream, so what it still holds does not count.
        held = 0
        with suppress(OSError):
            (held,) = struct.unpack("i", fcntl.ioctl(self.connection, termios.TIOCOUTQ, bytes(4)))
        if self._sent - held > self._taken or not (held or self._backlog):
            self._taken, self._last_taken = self._sent - held, time.monotonic()

    def set_rate(self, rate: float) -> None:
        ours = self.band.sample_rate
        if not max(MIN_RATE, ours / MAX_RATIO**2) <= rate <= min(MAX_RATE, ours * MAX_RATIO):
            self.band.warn(f"ignored: the client asked for {rate:.0f} samples a second")
        elif rate != self.playout.rate:
            try:
                self.playout.tune(rate, self.playout.offset)
            except ImportError as error:
                self.band.warn(f"the client asked for {rate:.0f} samples a second, but {error}")

    def tune(self, hertz: float, may_stay: bool = False) -> None:
        """The radio moves if it can, unless it `may_stay` and the channel is within its band."""
        band, self.frequency = self.band, hertz
        offset = np.inf if band.centre is None else abs(hertz - band.centre)
        fits = offset <= (band.sample_rate - self.playout.rate) / 2 * may_stay
        if self.first and band.is_tunable and not fits:
            self.frequency = None
            self.playout.tune(self.playout.rate, 0)
            if self.tell("freq", hertz):
                band.stale_until, self.has_retuned = time.monotonic() + band.retune_seconds, True
            return
        self._told.pop("freq", None)
        if band.sample_rate / 2 <= offset < np.inf:
            band.warn(f"{hertz / 1e6:.6g} MHz is outside the band, so its centre is served")
        Client.band_changed(self)

    def tell(self, key: str, value: float) -> bool:
        """Whether the radio was given a new command."""
        if not self.first or self._told.get(key) == value:
            return False
        self._told[key] = value
        try:
            self.band.command(key, float(value))
        except (ValueError, RuntimeError) as error:
            self.band.warn(f"ignored: {error}")
            return False
        return True
