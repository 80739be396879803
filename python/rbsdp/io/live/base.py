"""A stream whose samples come when they come."""

from __future__ import annotations

import queue
import threading
import time
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..stream import Stream
from .meter import Meter

WAIT_SECONDS = 0.1
# A radio's samples wait this long for a slow reader, and are then lost.
QUEUE_SECONDS, CHUNK_SECONDS = 2.0, 0.02
# A driver that gives nothing for this long has failed: at its start, and later.
FIRST_SAMPLES_SECONDS, SILENCE_SECONDS = 5.0, 10.0
USUAL_RATE = 2e6


class Settings(NamedTuple):
    """None leaves a radio's own setting. `form` is a pipe's raw type, such as ".cu8"."""

    channels: int | None = None
    sample_rate: float | None = None
    frequency: float | None = None
    gain_db: float | None = None
    form: str | None = None
    antenna: str | None = None
    subdev: str | None = None
    bias_tee: bool = False


class Chunk(NamedTuple):
    """(channels, n) samples of the same instants, at `frequency` if that is known."""

    samples: np.ndarray
    frequency: float | None = None
    after_gap: bool = False
    is_overdriven: bool = False


class Live(Stream):
    """Subclasses write `receive`. While nothing comes, the pieces are empty.

    Its gain, if it has one, lies in `gain_range`, and should rest for `gain_interval` seconds.
    """

    is_live, can_wait = True, False
    gain_db: float | None = None
    gain_range: tuple[float, float] | None = None
    gain_interval, _stopped = 0.5, False
    # It gives up after this many seconds with no samples.
    patience = SILENCE_SECONDS

    def __init__(self, num_channels: int, sample_rate: float | None = None) -> None:
        super().__init__(num_channels, sample_rate)
        self.meter = Meter()

    @property
    def trouble(self) -> str:
        """Why nothing comes, if nothing does."""
        return "the radio is silent"

    def set_gain(self, gain_db: float) -> None:
        """Only a radio can."""

    def receive(self) -> Chunk | None:
        """Waits briefly. Raises EOFError at the end."""
        raise NotImplementedError

    def stop(self) -> None:
        self._stopped = True

    def pieces(self) -> Iterator[tuple[int, np.ndarray]]:
        tuned = self.frequency
        while not self._stopped:
            try:
                chunk = self.receive() or Chunk(np.empty((self.num_channels, 0), np.complex64))
            except EOFError:
                return
            # A radio that is retuned pauses, and that is no overflow.
            if chunk.frequency not in (None, tuned):
                tuned = self.tunings[self.length] = chunk.frequency
            else:
                self.overflows += chunk.after_gap
            if chunk.samples.size:
                self.meter.add(chunk.samples, chunk.is_overdriven)
            start, self.length = self.length, self.length + chunk.samples.shape[1]
            yield start, chunk.samples


class Device(Live):
    """A radio whose driver must be read all the time, which a thread of its own does.

    Subclasses write `fill`. Whatever is lost is lost on all channels alike.
    """

    def __init__(self, name: str, channels: int, sample_rate: float, frequency: float) -> None:
        super().__init__(channels, sample_rate)
        self.tunings[0] = self.tuned = frequency
        self._name, self.chunk_samples = name, max(int(sample_rate * CHUNK_SECONDS), 256)
        self._chunks: queue.Queue[Chunk] = queue.Queue(int(QUEUE_SECONDS / CHUNK_SECONDS))

    def fill(self, samples: np.ndarray) -> tuple[int, bool]:
        """Waits briefly, and gives how many samples it put in each row, and if any were lost."""
        raise NotImplementedError

    def begin(self) -> None:
        thread = threading.Thread(target=self._read, name=self._name, daemon=True)
        thread.start()
        self.resources.callback(thread.join)
        self.resources.callback(self.stop)
        self._heard = time.monotonic()
        while self._chunks.empty() and not self._failure:
            if time.monotonic() > self._heard + FIRST_SAMPLES_SECONDS:
                self.close()
                raise ValueError(f"{self._name} started, but gives no samples")
            time.sleep(0.005)

    def _read(self) -> None:
        lost = False
        while not self._stopped:
            samples, tuned = (
                np.empty((self.num_channels, self.chunk_samples), np.complex64),
                self.tuned,
            )
            try:
                count, gap = self.fill(samples)
            except Exception as error:  # drivers raise what they like
                self._failure = error
                return
            lost |= gap
            if count and not self._chunks.full():
                self._chunks.put(Chunk(samples[:, :count], tuned, lost))
                lost = False
            elif count:
                lost = True

    _failure: Exception | None = None

    def receive(self) -> Chunk | None:
        try:
            chunk = self._chunks.get(timeout=WAIT_SECONDS)
        except queue.Empty:
            if self._failure:
                raise ValueError(f"{self._name} stopped: {self._failure}") from None
            if time.monotonic() > self._heard + self.patience:
                raise ValueError(
                    f"{self._name} has given no samples for {self.patience:g} s"
                ) from None
            return None
        self._heard = time.monotonic()
        return chunk


def antennas_for(names: str | None, channels: int) -> list[str]:
    """One name for all the channels, or one for each, with commas between."""
    sockets = [each.strip() for each in names.split(",")] if names else []
    if len(sockets) not in (0, 1, channels):
        raise ValueError(f"--antenna takes one name, or {channels} with commas between")
    return sockets * (channels if len(sockets) == 1 else 1)


def channels_to_use(name: str, present: int, asked: int | None) -> int:
    if present < 2:
        raise ValueError(f"{name} has {present} receive channel, and this needs two or more")
    if asked and asked > present:
        raise ValueError(f"{name} has {present} receive channels, not {asked}")
    return asked or present
