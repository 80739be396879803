"""How near a radio's samples come to its full scale, which is 1."""

from __future__ import annotations

import time
from collections import deque

import numpy as np

from ...core.geometry.spectra import decibels

MEMORY_SECONDS, CLIPPING_SECONDS = 10.0, 1.0
# It clips if this share of its values are at full scale.
CLIPPED_SHARE, FULL = 2e-4, 0.98
PROBE = 4096


class Meter:
    """`levels_db` and `clipping` have the latest of each channel."""

    def __init__(self) -> None:
        self.levels_db, self.clipping = np.empty(0), np.empty(0, bool)
        self.clipped_at = -np.inf
        self._peaks: deque[tuple[float, float]] = deque()
        self._began, self._clipped, self._deaf_until = np.inf, np.empty(0), 0.0

    def restart(self) -> None:
        """After a change of gain. The samples under way still have the old one."""
        self._peaks, self._began, self._deaf_until = deque(), np.inf, time.monotonic() + 0.3
        self._clipped, self.clipping = np.empty(0), self.clipping & False

    @property
    def seconds(self) -> float:
        return self._peaks[-1][0] - self._began if self._peaks else 0.0

    @property
    def peak_db(self) -> float:
        return float(decibels(max(peak for _, peak in self._peaks) ** 2 + 1e-12))

    @property
    def mean_db(self) -> float:
        return float(self.levels_db.max())

    @property
    def is_clipping(self) -> bool:
        return bool(self.clipping.any())

    def add(self, samples: np.ndarray, is_overdriven: bool = False) -> None:
        if (now := time.monotonic()) < self._deaf_until:
            return
        some = np.array(
            samples[:, :: max(samples.shape[1] // PROBE, 1) | 1], np.complex64, order="C"
        )
        sizes = np.nan_to_num(abs(some.view(np.float32)), posinf=1).astype(float)
        # A pipe may have any scale, and then has no limit that we know.
        is_full = np.mean((sizes > FULL) & (sizes.max() <= 1.001), axis=1) > CLIPPED_SHARE
        if len(self._clipped) != len(sizes):
            self._clipped = np.full(len(sizes), -np.inf)
        self._clipped[is_full | is_overdriven] = now
        self.clipping = self._clipped > now - CLIPPING_SECONDS
        self.clipped_at = max(self.clipped_at, self._clipped.max())
        self.levels_db = decibels(2 * np.mean(sizes**2, axis=1) + 1e-12)
        self._began = min(self._began, now)
        self._peaks.append((now, float(sizes.max())))
        while self._peaks[0][0] < now - MEMORY_SECONDS:
            self._peaks.popleft()
