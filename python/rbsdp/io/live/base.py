"""A stream whose samples come when they come."""

from __future__ import annotations

import queue
import threading
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..stream import Stream

WAIT_SECONDS = 0.1
# A radio's samples wait this long for a slow reader, and are then lost.
QUEUE_SECONDS, CHUNK_SECONDS = 2.0, 0.02


class Settings(NamedTuple):
    """None leaves a radio's own setting. `form` is a pipe's raw type, such as ".cu8"."""

    channels: int | None = None
    sample_rate: float | None = None
    frequency: float | None = None
    gain_db: float | None = None
    form: str | None = None


class Chunk(NamedTuple):
    """(channels, n) samples of the same instants, at `frequency` if that is known."""

    samples: np.ndarray
    frequency: float | None = None
    after_gap: bool = False


class Live(Stream):
    """Subclasses write `receive`. While nothing comes, the pieces are empty."""

    is_live, can_wait = True, False
    _stopped = False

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
            return self._chunks.get(timeout=WAIT_SECONDS)
        except queue.Empty:
            if self._failure:
                raise ValueError(f"{self._name} stopped: {self._failure}") from None
            return None


def channels_to_use(name: str, present: int, asked: int | None) -> int:
    if present < 2:
        raise ValueError(f"{name} has {present} receive channel, and this needs two or more")
    if asked and asked > present:
        raise ValueError(f"{name} has {present} receive channels, not {asked}")
    return asked or present
