"""Turns samples of any size into integers: the peaks must fit, and then the noise must show."""

from __future__ import annotations

from collections import deque

import numpy as np
from scipy import fft

from ..core import checks

# The noise in I or Q is this many steps rms. Rounding then adds nothing, a decoder that has a least
# level finds its packets over it, and eight bits leave 26 dB above.
NOISE_STEPS = {1: 6.0, 2: 128.0}
# Noise of fewer steps than this is outweighed by the rounding.
LAST_BIT = 0.3
# A new peak gets this share of full scale, and holds the level down for this many seconds.
PEAK_SHARE, HOLD = 0.9, 5.0
# Up to this many values of a piece may be a spark, which is not worth the level.
SPARK = 8
# The noise is the median of this many measurements, so many seconds apart.
MEASUREMENTS, INTERVAL = 31, 0.05
SLACK_DB = 2.5
FRAME, FRAMES = 256, 16


def noise_power(samples: np.ndarray) -> float:
    """That of white noise at the spectrum's floor, which stations and packets stand above.

    Silence does not count. Nor does a filter's stop band, which lies far under a flat middle.
    """
    size = min(FRAME, len(samples))
    frames = samples[: len(samples) // size * size].reshape(-1, size)
    frames = frames[np.any(frames[:, :: max(size // 8, 1)], axis=1)]
    if not len(frames):
        return 0.0
    taper = np.hanning(size + 2)[1:-1]
    spectra = fft.fft(frames[:: max(len(frames) // FRAMES, 1)].astype(complex) * taper)
    powers, away = abs(spectra) ** 2 / np.sum(taper**2), abs(fft.fftfreq(size))
    floor = np.quantile(powers, 0.25)
    low, median = np.quantile(powers[:, away <= 0.1], [0.25, 0.5])
    # Noise has its lower quartile at ln(4 / 3) of its mean.
    return float((low if low > 3000 * floor and median < 4 * low else floor) / np.log(4 / 3))


class Leveller:
    """For "u1", whose zero is `zero`, or "<i2". At a `level_db` of 0, a value of 1 is full scale.

    With no `level_db` given it follows the samples, in whole dB. `clipped` counts values that did
    not fit.
    """

    def __init__(self, dtype: str, level_db: float | None = None, zero: float = 127.5) -> None:
        self._dtype, self.clipped = np.dtype(dtype), 0
        self._full = 2.0 ** (8 * self._dtype.itemsize - 1)
        self._zero, self._is_fixed = zero * (self._dtype.kind == "u"), level_db is not None
        self.level_db = None if level_db is None else checks.number("level", level_db, -300, 300)
        self._noises: deque[float] = deque(maxlen=MEASUREMENTS)
        self._peak = self._since_peak = 0.0
        self._since_noise = np.inf

    @property
    def _gain(self) -> float:
        return float(self._full * 10 ** ((self.level_db or 0) / 20))

    @property
    def _noise(self) -> float:
        return (
            float(np.sqrt(sorted(self._noises)[len(self._noises) // 2] / 2)) if self._noises else 0
        )

    @property
    def hides_noise(self) -> bool:
        """Whether the noise has sunk under the last bit, and the weak signals with it."""
        return 0 < self._noise * self._gain < LAST_BIT

    def follow(self, samples: np.ndarray, seconds: float) -> None:
        """Of (n,) or (channels, n) samples that last so long."""
        self._since_noise += seconds
        if self._since_noise >= INTERVAL and (noise := noise_power(np.atleast_2d(samples)[0])):
            self._noises.append(noise)
            self._since_noise = 0.0
        sizes = abs(np.ascontiguousarray(samples, np.complex64).view(np.float32)).ravel()
        peak, self._since_peak = float(sizes.max()), self._since_peak + seconds
        if peak > self._peak and len(sizes) > 32 * SPARK:
            usual = float(np.partition(sizes, -SPARK)[-SPARK])
            peak = usual if peak > 4 * usual > 0 else peak
        if peak > self._peak:
            self._peak, self._since_peak = peak, 0.0
        elif self._since_peak > HOLD:
            self._peak = max(peak, self._peak * 0.25**seconds)
        if self._is_fixed or not 0 < self._peak < np.inf:
            return
        wanted = PEAK_SHARE / self._peak
        if self._noise:
            wanted = min(wanted, NOISE_STEPS[self._dtype.itemsize] / self._full / self._noise)
        wanted_db = float(np.floor(20 * np.log10(wanted)))
        is_over = self._peak * self._gain > self._full - 1
        if self.level_db is None or is_over or abs(wanted_db - self.level_db) > SLACK_DB:
            self.level_db = wanted_db

    def convert(self, samples: np.ndarray) -> bytes:
        values = np.ascontiguousarray(samples, np.complex64).view(np.float32) * np.float32(
            self._gain
        )
        self.clipped += int(np.count_nonzero(abs(values) > self._full))
        limits = np.iinfo(self._dtype)
        whole = np.floor(values + np.float32(self._zero + 0.5)).clip(limits.min, limits.max)
        return whole.astype(self._dtype).tobytes()


def finite(samples: np.ndarray) -> np.ndarray:
    """A copy, with zeros for what is no number or is absurd."""
    piece = np.array(samples, np.complex64)
    if not np.isfinite(np.vdot(piece, piece)):
        piece[~(abs(piece) < 1e17)] = 0
    return piece
