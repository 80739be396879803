"""Long frames, whose bins tell the stations of a crowded band apart."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .fields import STRIP
from .linalg import power_of_two

WIDEST = 12e3
# A frame lasts up to this many seconds, and a block up to this many, to follow fading.
FRAME, BLOCK = 0.09, 0.11
# A frame of this many seconds tells senders 90 Hz apart, and is worth a block of its own.
SHARP = 0.042
# A cell is at least this many hertz wide, and fits in the gap between two stations.
CELL = 300.0
# These bound the bins, and the bins times the square of the elements, and so the work.
MIN_BINS, MAX_BINS, MAX_VALUES = 256, 2**19, 2**24


class Grid(NamedTuple):
    """Frames of so many `bins`, at a `rate` in Hz. No station is wider than `widest` Hz."""

    bins: int
    rate: float
    widest: float

    @classmethod
    def long(cls, size: int, lookahead: int, rate: float, widest: float) -> Grid:
        # Wider stations need less detail, and their packets are shorter.
        seconds = FRAME * min(WIDEST / widest, 1) ** 2
        # A block of two frames spans one and a half.
        paired = power_of_two(lookahead / 1.5)
        fitting = paired if paired >= SHARP * rate else lookahead
        finest = min(seconds * rate, fitting, MAX_VALUES / size**2, MAX_BINS)
        return cls(max(power_of_two(finest), MIN_BINS), rate, widest)

    def frames_in(self, lookahead: int) -> int:
        """How many a block of long frames has."""
        return min(lookahead // (self.bins // 2) - 1, max(int(BLOCK / self.hop) - 1, 3))

    @property
    def hop(self) -> float:
        """In seconds."""
        return self.bins / 2 / self.rate

    def count(self, hertz: float, width: int = 1) -> int:
        """How many steps of `width` bins it takes to cover so many hertz."""
        return int(np.ceil(hertz * self.bins / self.rate / width))

    def hertz(self, edges: np.ndarray) -> np.ndarray:
        """From the centre, of the lower edges of these bins."""
        return ((edges - 0.5) / self.bins - 0.5) * self.rate

    def cell(self, size: int) -> int:
        """The bins of a cell, which has enough snapshots for a matrix of this size."""
        least = max(4 * size, STRIP, power_of_two(2 * CELL * self.bins / self.rate))
        return max(min(power_of_two(least), self.bins // STRIP), STRIP)


class Frames(NamedTuple):
    """The spectra that came in are `x` * `scale`, (M, T, N), of the `live` elements alone. The
    `whole` frames lack no samples.
    """

    x: np.ndarray
    scale: float
    live: np.ndarray
    whole: slice

    @classmethod
    def of(cls, spectra: np.ndarray, whole: slice, before: Frames | None) -> Frames | None:
        """Scales the spectra in place, if single precision could not hold their squares."""
        peaks = abs(spectra[:, :, :: spectra.shape[2] // 64]).max(axis=(1, 2))
        live = peaks > 1e-30
        if not live.any():
            return None
        scale = before.scale if before else 1.0
        if not 1e-6 < peaks.max() / scale < 1e6:
            scale = 2.0 ** round(np.log2(peaks.max()))
        x = spectra if live.all() else spectra[live]
        if scale != 1:
            x *= np.float32(1 / scale)
        return cls(x, scale, live, whole if x[:, whole].size else slice(0, None))
