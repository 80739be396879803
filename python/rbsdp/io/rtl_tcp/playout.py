"""Turns bursts of samples into an even stream of bytes, at the rate that a client asked for."""

from __future__ import annotations

import threading
from collections import deque

import numpy as np

from ..levelling import Leveller, noise_power
from ..resampling import Resampler

# After a hole, samples wait this long before they play, so that the next burst is in time.
CUSHION_SECONDS = 0.15
# The queue holds this long, or this many samples if that is fewer, and then loses its oldest.
QUEUE_SECONDS, QUEUE_SAMPLES = 2.0, 2**24
# The radio's clock and this machine's differ, so the pace is trimmed by up to this share.
TRIM = 0.005
MEASURE_SECONDS = 0.05


class Playout:
    """One thread calls `write`, and another the rest. `dropped` and `filled` count samples."""

    def __init__(self, sample_rate: float) -> None:
        self.sample_rate, self.leveller = sample_rate, Leveller("u1")
        self.capacity = int(min(QUEUE_SECONDS * sample_rate, QUEUE_SAMPLES))
        self.queued = self.dropped = self.filled = 0
        self._queue: deque[np.ndarray] = deque()
        self._lock, self._rng = threading.Lock(), np.random.default_rng(0)
        self._noise = 0.0
        self.restart()

    def restart(self) -> None:
        with self._lock:
            self._queue.clear()
            self.queued = 0
        self._wait, self._owed, self._unmeasured = CUSHION_SECONDS, 0.0, np.inf
        self._least, self._watched, self._pace = np.inf, 0.0, 1.0
        self.set_rate(self.sample_rate)

    def set_rate(self, rate: float) -> None:
        self.rate, self._resampler = rate, Resampler(self.sample_rate, rate)
        self.leveller.reset()

    def write(self, samples: np.ndarray) -> None:
        piece = np.array(samples[-self.capacity :], np.complex64)
        if not np.isfinite(np.vdot(piece, piece)):
            piece[~(abs(piece) < 1e17)] = 0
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

    def advance(self, seconds: float) -> bytes:
        """The bytes for this much time. Where there are no samples, they are noise."""
        self._owed += seconds * self.sample_rate * self._pace
        count, self._owed = int(self._owed), self._owed % 1
        with self._lock:
            self._wait -= seconds * bool(self.queued)
            samples = self._take(count if self._wait <= 0 else 0)
            self._least = min(self._least, self.queued / self.sample_rate)
        self._keep_pace(seconds)
        real = len(samples)
        if real < count:
            self._wait = CUSHION_SECONDS if self._wait <= 0 else self._wait
            self.filled += count - real
            filling = self._rng.standard_normal(2 * (count - real), np.float32).view(np.complex64)
            samples = np.r_[samples, filling * np.float32(np.sqrt((self._noise or 1) / 2))]
        output, self._unmeasured = (
            self._resampler.process(samples[None])[0],
            self._unmeasured + seconds,
        )
        is_due = self._unmeasured > MEASURE_SECONDS or not self._noise
        if len(output) and is_due and (real == count or not self._noise):
            self._measure(samples[: real or None], output, bool(real))
        if real and not self._noise:
            output = output[:0]
        return self.leveller.convert(output)

    def _measure(self, samples: np.ndarray, output: np.ndarray, is_real: bool) -> None:
        noise, self._unmeasured = noise_power(samples), 0.0
        if is_real and not self._noise:
            self.leveller.reset()
        if is_real:
            self._noise = noise or self._noise or 1e-30
        self.leveller.measure(output, noise * min(self.rate / self.sample_rate, 1))

    def _keep_pace(self, seconds: float) -> None:
        """Holds the queue's low-water mark near the cushion."""
        self._watched += seconds
        if self._watched > QUEUE_SECONDS:
            self._pace = 1 + TRIM * float(np.clip(self._least / CUSHION_SECONDS - 1, -1, 1))
            self._least, self._watched = np.inf, 0.0
