"""Turns samples of any size into integers, at a level that keeps the weak signals."""

from __future__ import annotations

from collections import deque

import numpy as np
from scipy import fft

# The noise in I or Q is this many steps rms. Rounding then adds nothing, a decoder that has a least
# level finds its packets over it, and eight bits leave 26 dB above.
NOISE_STEPS = {1: 6.0, 2: 32.0}
# A steady signal is kept under this share of full scale, rms, but the noise at this many steps.
STEADY_SHARE, LEAST_NOISE_STEPS = 0.25, 0.7
# The level follows the median of this many measurements, and only once that is so far off.
MEASUREMENTS, SLACK = 31, 1.25
FRAME, FRAMES = 256, 16


def noise_power(samples: np.ndarray) -> float:
    """That of white noise at the spectrum's floor, which stations and packets stand above."""
    size = min(FRAME, len(samples))
    frames = samples[: len(samples) // size * size].reshape(-1, size)
    frames = frames[:: max(len(frames) // FRAMES, 1)].astype(complex)
    taper = np.hanning(size + 2)[1:-1]
    powers = abs(fft.fft(frames * taper)) ** 2 / np.sum(taper**2)
    # Noise has its lower quartile at ln(4 / 3) of its mean.
    return float(np.quantile(powers, 0.25) / np.log(4 / 3))


class Leveller:
    """`dtype` is "u1", whose zero is 127.5, or "<i2". `clipped` counts values that did not fit."""

    def __init__(self, dtype: str) -> None:
        self._dtype, self.clipped = np.dtype(dtype), 0
        self._full = 2.0 ** (8 * self._dtype.itemsize - 1)
        self._gains: deque[float] = deque(maxlen=MEASUREMENTS)
        self._gain = 0.0

    def reset(self) -> None:
        self._gains.clear()

    def measure(self, samples: np.ndarray, noise: float) -> None:
        """Of samples that hold this power of `noise`."""
        some = abs(samples[:: max(len(samples) // 4096, 1)].astype(complex)) ** 2
        if not (len(some) and 0 < noise < np.inf):
            return
        # The quieter half leaves packets out, so that they do not pump the level.
        steady = np.median([each.mean() for each in np.array_split(some, min(16, len(some)))])
        size = np.sqrt(noise / 2)
        gain = min(
            NOISE_STEPS[self._dtype.itemsize] / size,
            STEADY_SHARE * self._full / np.sqrt(steady / 2 + 1e-300),
        )
        # With no noise to speak of, there is nothing weak to keep.
        self._gains.append(max(gain, min(LEAST_NOISE_STEPS / size, 2 * gain)))
        wanted = sorted(self._gains)[3 * len(self._gains) // 4]
        if len(self._gains) == 1 or not 1 / SLACK < wanted / self._gain < SLACK:
            self._gain = wanted

    def convert(self, samples: np.ndarray) -> bytes:
        values = np.ascontiguousarray(samples, np.complex64).view(np.float32) * np.float32(
            self._gain
        )
        self.clipped += int(np.count_nonzero(abs(values) > self._full))
        values = values.clip(-self._full, self._full - 1)
        whole = np.floor(values) + self._full if self._dtype.kind == "u" else np.rint(values)
        return whole.astype(self._dtype).tobytes()
