"""Changes a stream's sample rate, with libsoxr."""

from __future__ import annotations

import numpy as np

# The share of the lower rate that comes through flat.
PASS_BAND = 0.9


class Resampler:
    """Of complex (channels, n), piece by piece and with no shift in time."""

    def __init__(self, before: float, after: float, channels: int = 1) -> None:
        self._stream, self._channels = None, channels
        if before != after:
            import soxr

            self._stream = soxr.ResampleStream(before, after, 2 * channels, "float32")

    def process(self, samples: np.ndarray, last: bool = False) -> np.ndarray:
        if not self._stream:
            return samples
        parts = np.ascontiguousarray(samples.T, np.complex64).view(np.float32)
        parts = self._stream.resample_chunk(np.nan_to_num(parts, posinf=0, neginf=0), last)
        return np.ascontiguousarray(parts).view(np.complex64).T

    def finish(self) -> np.ndarray:
        return self.process(np.empty((self._channels, 0), np.complex64), last=True)


class Shifter:
    """Moves an `offset` to the centre. Where the `width` that is wanted about it passes the band's
    edge, it is left empty, for the far edge would show there. Both are in cycles a sample.
    """

    def __init__(self, offset: float, width: float) -> None:
        self._offset, self._turns, self._taps = offset, 0.0, np.ones(1, np.complex64)
        if offset and abs(offset) + width / 2 > 0.5:
            lags, passed = np.arange(-64, 65), max(1 - abs(offset) - 0.02, 0)
            taps = passed * np.sinc(passed * lags) * np.kaiser(len(lags), 7)
            self._taps = (taps * np.exp(-1j * np.pi * offset * lags)).astype(np.complex64)
        self._past = np.zeros(len(self._taps) - 1, np.complex64)

    def process(self, samples: np.ndarray) -> np.ndarray:
        if not (self._offset and len(samples)):
            return samples
        turns = (self._turns + self._offset * np.arange(len(samples) + 1)) % 1
        angles, self._turns = (-2 * np.pi * turns[:-1]).astype(np.float32), turns[-1]
        samples = samples * (np.cos(angles) + 1j * np.sin(angles))
        if not len(self._past):
            return samples
        from scipy.signal import oaconvolve

        samples = np.r_[self._past, samples]
        self._past = samples[-len(self._past) :]
        return oaconvolve(samples, self._taps, "valid")
