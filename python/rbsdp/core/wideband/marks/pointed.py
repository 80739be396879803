"""The strongest source in a marked range, followed through its pauses."""

from __future__ import annotations

import numpy as np
from scipy.ndimage import convolve1d, maximum_filter1d

from ..grid import packed
from ..grid.cells import Cells
from ..grid.linalg import likeness, squared, unit

# What is this many times weaker than it has been, and is not this alike, is another source.
WEAKER, ALIKE = 3.0, 0.8
# Each block keeps this share of its vector's evidence and of its power, and, while it is on, this
# share of the power in cells that it has left.
KEPT, KEPT_PEAK, KEPT_CHANNEL = 0.5, 0.999, 0.97


class Pointed:
    """For the `count` cells of `size` elements, of which the mark covers those `inside`.

    In each cell it has one of the unit `vectors`, and has had these `powers`, which are 0 outside
    its channel.
    """

    def __init__(self, size: int, count: int, inside: slice) -> None:
        self.inside = inside
        self._shapes = np.zeros((size, size, count), np.float32)
        self.vectors = np.zeros((size, count), np.complex64)
        self.powers = np.zeros(count, np.float32)

    def follow(self, cells: Cells, widest: int) -> None:
        """No station is wider than `widest` cells."""
        seed = self.inside.start + int(cells.powers[self.inside].argmax())
        known = packed.times(cells.whitener, self.vectors)
        is_alike = likeness(known[:, seed], cells.axes[:, seed]) > ALIKE
        # Over the present noise, which may have come to include it.
        peak = np.sum((self.powers * squared(known).sum(axis=0))[self.inside])
        power = cells.powers[self.inside].sum()
        if power > peak and not is_alike:
            self._shapes[:] = self.powers[:] = 0
        if power > peak / WEAKER or (power > 0 and is_alike):
            self._learn(cells, *cells.channel(seed, widest))
        self.powers *= KEPT_PEAK

    def _learn(self, cells: Cells, channel: slice, leads: np.ndarray) -> None:
        shapes = packed.outer(cells.responses) * (cells.powers * leads)
        self._shapes[:, :, leads] *= KEPT
        self._shapes += shapes
        # Where another station covers wide noise, the noise is as it is on both sides.
        places, own = np.arange(channel.start, channel.stop), np.flatnonzero(leads)
        nearest = own[np.interp(places, own, np.arange(len(own))).round().astype(int)]
        self._shapes[:, :, channel] = self._shapes[:, :, nearest]
        smooth = convolve1d(self._shapes, [0.5, 1, 0.5])
        found = Cells.over(cells.noise + smooth, cells.noise, cells.width, np.inf)
        self.vectors = unit(found.responses)
        self.powers *= KEPT_CHANNEL
        self.powers[channel] = np.maximum(self.powers[channel], packed.trace(shapes)[nearest])

    @property
    def reach(self) -> np.ndarray:
        """Its powers, and as much in the next cell on each side."""
        return maximum_filter1d(self.powers, 3)
