"""Takes out the mirror image that unequal I and Q give, which no null on the noise would reach."""

from __future__ import annotations

import numpy as np

from ..grid.frames import Grid
from ..grid.linalg import squared

# It is measured on up to this many pairs of bins, in this many parts of the band.
PAIRS, PARTS = 2048, 16
# It is measured as often as this many bins a second allow, and each time keeps this share.
MEASURING, KEPT = 500e3, 0.985
# An image is taken out if it is this many standard errors clear. A greater share is no image.
SURE, MOST = 5.0, 0.2
# The scatter of fewer frames than this says too little.
LEAST_FRAMES = 12


class Balance:
    """A receiver gives X(f) + k conj(X(-f)). Its noise is circular, so the mean of X(f) X(-f) is k
    times that of |X(f)|^2 + |X(-f)|^2 (Anttila, Valkama and Renfors, 2008).

    A station may be its own mirror, as AM at the centre is. A pulse is, in every part of the
    band. So the parts must agree, and the frames too.
    """

    def __init__(self, size: int, grid: Grid) -> None:
        self._hop, self._pairs = grid.hop, min(grid.bins // 2, PAIRS)
        self._votes = np.zeros((size, PARTS), complex)
        self._slopes = np.zeros((size, PARTS))
        self._scatter, self._frames = np.zeros(size), 0.0
        self._images = np.zeros(size, np.complex64)
        self._due = 0.0

    def apply(self, x: np.ndarray) -> None:
        """Mends spectra (M, T, N) in place."""
        self._due -= x.shape[1] * self._hop
        if self._due < 0:
            self._due = x.shape[2] / MEASURING
            self._measure(x)
        for row in np.flatnonzero(self._images):
            x[row, :, 1:] -= self._images[row] * x[row, :, :0:-1].conj()

    def _measure(self, x: np.ndarray) -> None:
        middle = x.shape[2] // 2
        starts = np.arange(0, middle, middle // PARTS)
        offsets = starts[:, None] + np.arange(self._pairs // PARTS)
        upper, lower = x.take(middle + offsets, axis=2), x.take(middle - offsets, axis=2)
        # Each pair has one vote, whatever its power, and the image moves a vote by this slope.
        votes = upper * lower / (squared(upper) + squared(lower) + np.float32(1e-30))
        self._votes = KEPT * self._votes + votes.sum(axis=(1, 3))
        slopes = 1 - 2 * squared(votes)
        self._slopes = KEPT * self._slopes + slopes.sum(axis=(1, 3))
        parts = self._votes / self._slopes
        images = np.median(parts.real, axis=1) + 1j * np.median(parts.imag, axis=1)
        errors = 1.5 * np.median(abs(parts - images[:, None]), axis=1) / np.sqrt(PARTS)
        frames = votes.mean(axis=(2, 3)) / slopes.mean(axis=(2, 3))
        self._scatter = KEPT * self._scatter + squared(frames - images[:, None]).sum(axis=1)
        self._frames = KEPT * self._frames + x.shape[1]
        errors = np.maximum(errors, np.sqrt(self._scatter) / self._frames)
        is_sure = (abs(images) > SURE * errors) & (self._frames > LEAST_FRAMES)
        self._images[:] = images * (is_sure & (abs(images) < MOST))
