"""Turns bursts of samples into an even stream, at a client's own rate and frequency."""

from __future__ import annotations

import threading
from collections import deque

import numpy as np

from ..levelling import finite, noise_power
from ..resampling import Resampler, Shifter

# After a hole, samples wait this long before they play, so that the next burst is in time.
CUSHION_SECONDS = 0.15
# The queue holds this long, or this many samples if that is fewer, and then loses its oldest.
QUEUE_SECONDS, QUEUE_SAMPLES = 2.0, 2**24
# The radio's clock and this machine's differ, so the pace is trimmed by up to this share.
TRIM = 0.005
# Filler is expected for this long after a start or a retune.
GRACE_SECONDS = 1.0


class Playout:
    """One thread calls `write`, and another the rest.

    `dropped` counts samples, `filled` those that were made up, and `missed` those of them that a
    start or a retune does not explain.
    """

    def __init__(self, sample_rate: float) -> None:
        self.sample_rate = self.rate = sample_rate
        self.capacity = int(min(QUEUE_SECONDS * sample_rate, QUEUE_SAMPLES))
        self.queued = self.dropped = self.filled = self.missed = 0
        self._queue: deque[np.ndarray] = deque()
        self._lock, self._rng = threading.Lock(), np.random.default_rng(0)
        self._latest, self._noise, self.offset = np.empty(0, np.complex64), 0.0, 0.0
        self._owed, self._least, self._watched, self._pace = 0.0, np.inf, 0.0, 1.0
        self.flush()

    def flush(self) -> None:
        with self._lock:
            self._queue.clear()
            self.queued, self._wait, self._grace = 0, CUSHION_SECONDS, GRACE_SECONDS
        self.tune(self.rate, self.offset)

    def tune(self, rate: float, offset: float) -> None:
        """The client gets this `rate`, about this `offset` in Hz from the centre."""
        self._resampler = Resampler(self.sample_rate, rate)
        self._shifter = Shifter(offset / self.sample_rate, rate / self.sample_rate)
        self.rate, self.offset = rate, offset

    def write(self, samples: np.ndarray) -> None:
        piece = finite(samples[-self.capacity :])
        with self._lock:
            self._queue.append(piece)
            self.queued += len(piece)
            self.dropped += len(self._take(self.queued - self.capacity))

    def _take(self, count: int) -> np.ndarray:
        pieces = [np.empty(0, np.complex64)]
        while count > 0 and self._queue:
            piece = self._queue.popleft()
            if len(piece) > count:
                self._queue.appendleft(piece[count:])
            pieces.append(piece[:count])
            count, self.queued = count - len(pieces[-1]), self.queued - len(pieces[-1])
        return np.concatenate(pieces)

    def advance(self, seconds: float) -> tuple[np.ndarray, bool]:
        """The samples for this much time, and whether any are real. The others are noise."""
        self._owed += seconds * self.sample_rate * self._pace
        count, self._owed = int(self._owed), self._owed % 1
        with self._lock:
            self._wait -= seconds * bool(self.queued)
            samples = self._take(count if self._wait <= 0 else 0)
            self._least = min(self._least, self.queued / self.sample_rate)
        self._keep_pace(seconds)
        real = len(samples)
        self._grace = 0.0 if real else self._grace - seconds
        self._latest = samples if real > 64 else self._latest
        if real < count:
            self._wait = CUSHION_SECONDS if self._wait <= 0 else self._wait
            self.filled += count - real
            self.missed += (count - real) * (self._grace <= 0)
            samples = np.r_[samples, self._filler(count - real)]
        return self._resampler.process(self._shifter.process(samples)[None])[0], bool(real)

    def _filler(self, count: int) -> np.ndarray:
        if len(self._latest):
            self._noise, self._latest = noise_power(self._latest), self._latest[:0]
        filling = self._rng.standard_normal(2 * count, np.float32).view(np.complex64)
        return filling * np.float32(np.sqrt(self._noise / 2))

    def _keep_pace(self, seconds: float) -> None:
        """Holds the queue's low-water mark near the cushion."""
        self._watched += seconds
        if self._watched > QUEUE_SECONDS:
            self._pace = 1 + TRIM * float(np.clip(self._least / CUSHION_SECONDS - 1, -1, 1))
            self._least, self._watched = np.inf, 0.0
