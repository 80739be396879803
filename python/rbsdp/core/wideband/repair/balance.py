"""Takes out the mirror image that unequal I and Q give, which no null on the noise would reach."""

from __future__ import annotations

import numpy as np

from ..grid.frames import Grid
from ..grid.linalg import squared

# It is measured on up to this many pairs of bins, in this many parts of the band.
PAIRS, PARTS = 1024, 16
# The measure is the mean of about this many seconds.
MEMORY = 5.0
# An image is taken out if it is this many standard errors clear. A greater share is no image.
SURE, MOST = 5.0, 0.2


class Balance:
    """A receiver gives X(f) + k conj(X(-f)). Its noise is circular, so the mean of X(f) X(-f) is k
    times that of |X(f)|^2 + |X(-f)|^2 (Anttila, Valkama and Renfors, 2008).

    A station may be its own mirror, as AM at the centre is. So all the parts of the band must agree.
    """

    def __init__(self, size: int, grid: Grid) -> None:
        self._hop, self._step = grid.hop, max(grid.bins // 2 // PAIRS, 1)
        self._products = np.zeros((size, PARTS), complex)
        self._counts = np.zeros((size, PARTS))

    def apply(self, x: np.ndarray) -> None:
        """Mends spectra (M, T, N) in place."""
        middle = x.shape[2] // 2
        upper, lower = x[:, :, middle :: self._step], x[:, :, middle : 0 : -self._step]
        powers = squared(upper) + squared(lower) + np.float32(1e-30)
        # Each pair has one vote, whatever its power, and the image moves a vote by this slope.
        votes = upper * lower / powers
        slopes = 1 - 2 * squared(votes)
        kept = np.exp(-x.shape[1] * self._hop / MEMORY)
        self._products = kept * self._products + self._in_parts(votes)
        self._counts = kept * self._counts + self._in_parts(slopes)
        parts = self._products / self._counts
        images = np.median(parts.real, axis=1) + 1j * np.median(parts.imag, axis=1)
        errors = 1.5 * np.median(abs(parts - images[:, None]), axis=1) / np.sqrt(PARTS)
        for row in np.flatnonzero((abs(images) > SURE * errors) & (abs(images) < MOST)):
            x[row, :, 1:] -= np.complex64(images[row]) * x[row, :, :0:-1].conj()

    @staticmethod
    def _in_parts(values: np.ndarray) -> np.ndarray:
        return values.sum(axis=1).reshape(len(values), PARTS, -1).sum(axis=2)
