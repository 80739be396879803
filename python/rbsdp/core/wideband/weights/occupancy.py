"""What each bin has held of late, and whether that is a station."""

from __future__ import annotations

from collections import deque
from typing import NamedTuple

import numpy as np

from .... import kernels
from ... import threads
from ..grid.fields import SNAPSHOTS_A_BIN, STRIP
from ..grid.frames import Grid
from ..grid.linalg import low_quantile, pooled

# The spectrum is the mean of about this many seconds, and a bin stays a station's for this long.
MEMORY, PATIENCE = 1.5, 10.0
# It is given up at once if under this share of its past still holds.
FORGOTTEN = 0.3
# So many blocks are kept, in steps of so many bins, to show what is keyed together.
HISTORY, STEP = 32, 4
# Stations are sought in single bins, and then in steps of so many.
SCALES = 8, 64
# They must stand this many standard deviations clear, and this share of the noise, which is not
# known better.
SURE, MARGIN = 5.0, 0.08
# Sparks make a lumpy spectrum. Its peaks are this many times as high as this share of it is low.
LUMPS, DIPS = 3.0, 0.15


class Spectrum(NamedTuple):
    """For each bin.

    power: over that of the noise, which is 1.
    flicker: its mean change from frame to frame, over itself. That of noise is 1, and of a tone 0.
    vectors: (M, N), the strongest source's white vector, as long as that source is strong.
    is_busy: whether a station is there, or was lately.
    history: (blocks, N / STEP), the power in one frame of each recent block, in steps of bins.
    """

    power: np.ndarray
    flicker: np.ndarray
    vectors: np.ndarray
    is_busy: np.ndarray
    history: np.ndarray


def _is_clear(power: np.ndarray, snapshots: np.ndarray, margin: float) -> np.ndarray:
    """The cube root of the mean of K noise powers is nearly Gaussian, with a variance of 1 / 9 K
    (Wilson and Hilferty, 1931).
    """
    root = 1 + SURE / 3 / np.sqrt(snapshots + np.float32(1e-9))
    return power > root * root * root + margin


class Occupancy:
    def __init__(self, size: int, grid: Grid) -> None:
        self._size, self._grid = size, grid
        # The sums of the power and of its changes, and the latest frame's power.
        self._sums = np.zeros((3, grid.bins), np.float32)
        self._vectors = np.full((size, grid.bins), 1e-3, np.complex64)
        # The sums of each strip's weights, and of their squares.
        self._counts = np.zeros((2, grid.bins // STRIP), np.float32)
        self._seconds_left = np.zeros(grid.bins, np.float32)
        self._unseen = 0.0
        self._history: deque[np.ndarray] = deque(maxlen=HISTORY)

    def listen(
        self, x: np.ndarray, whitener: np.ndarray, trust: np.ndarray, kept: np.ndarray
    ) -> None:
        """Each column of the `whitener` has a `trust` in each frame, and a share of its past that
        is `kept`. With z = W x, a bin's vector v grows by (z z^H - I) v / |v| (Oja, 1982).
        """
        seconds = x.shape[1] * self._grid.hop
        if kept.min() < FORGOTTEN:
            self._seconds_left *= (kept >= FORGOTTEN).repeat(self._grid.bins // len(kept))
        kept = kept * np.float32(np.exp(-seconds / MEMORY))
        kernels.tally(x, whitener, kept, trust, self._sums, self._vectors, threads=threads.CORES)
        steps = np.array([kept, kept**2, trust.sum(axis=0), np.sum(trust**2, axis=0)])
        steps = steps.repeat(self._counts.shape[1] // len(kept), axis=1)
        self._counts = self._counts * steps[:2] + steps[2:]
        self._unseen += seconds
        self._history.append(pooled(self._sums[2], 1, STEP))

    def spectrum(self) -> Spectrum:
        counts = self._counts[0, :, None] + np.float32(1e-9)
        power = self._sums[0].reshape(-1, STRIP) / (self._size * counts)
        snapshots = self._size * counts**2 / (self._counts[1, :, None] + np.float32(1e-12))
        dips = 1 - float(low_quantile(power.mean(axis=1), DIPS))
        margin = max(MARGIN, LUMPS * dips)
        is_heard = _is_clear(power, snapshots, margin).ravel()
        power, snapshots = power.ravel(), snapshots.repeat(STRIP // SCALES[0])
        # Each scale looks at what the finer ones have left.
        for scale in SCALES:
            rest = (~is_heard).astype(np.float32)
            widths = pooled(rest, 1, scale) + np.float32(1e-3)
            known = SNAPSHOTS_A_BIN * widths * snapshots[:: scale // SCALES[0]]
            is_heard |= _is_clear(pooled(power * rest, 1, scale) / widths, known, margin).repeat(
                scale
            )
        self._seconds_left = np.maximum(
            self._seconds_left - self._unseen, np.float32(PATIENCE) * is_heard
        )
        self._unseen = 0.0
        flicker = self._sums[1] / (self._sums[0] + np.float32(1e-20))
        return Spectrum(
            power, flicker, self._vectors, self._seconds_left > 0, np.array(self._history)
        )
