"""Takes each channel's DC offset out of the covariances."""

from __future__ import annotations

import numpy as np

# The offsets are a mean over about this many samples, so that little of the signal goes with them.
MEMORY_SAMPLES = 2**18


class Offsets:
    def __init__(self, size: int, window: int) -> None:
        self._longest = max(MEMORY_SAMPLES / window, 1)
        self._mean, self._count = np.zeros(size, complex), 0.0

    def forget(self) -> None:
        self._count = 0.0

    def remove(self, stack: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """`stack` is of the samples and one more channel of ones, so its last column is their mean.

        Gives the covariances about the running mean c, as [I, -c] R [I, -c]^H, and each c.
        """
        offsets = np.empty((len(stack), len(self._mean)), complex)
        for offset, mean, whole in zip(offsets, stack[:, :-1, -1], np.isfinite(stack).all((1, 2))):
            if whole and mean.any():
                self._count = min(self._count + 1, self._longest)
                self._mean += (mean - self._mean) / self._count
            offset[:] = self._mean * mean.any()
        rows = stack[:, :-1] - offsets[:, :, None] * stack[:, -1:]
        return rows[:, :, :-1] - rows[:, :, -1:] * offsets.conj()[:, None], offsets
