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
