"""Tells a wide station from a hump of noise: only noise has another station heard under it."""

from __future__ import annotations

import numpy as np

from ..grid import packed
from ..grid.linalg import low_quantile

# A second source must lift a cell by this many nepers over most of the hump, for a while.
CLEAR = 0.6
# A block's evidence has this share in the mean, and counts for this many nepers at most.
SHARE, MOST = 0.25, 2.0
# A hump stays noise for this many seconds after a station was last heard under it.
PATIENCE = 60.0
# A cell that has been in a hump for this share of the last so many seconds may only have faded.
OFTEN, FADE = 0.15, 2.0
# AM's carrier lies within this share of its width from the middle, and is this strong.
CENTRAL, CARRIER = 0.06, 8.0


def lift(white: np.ndarray) -> np.ndarray:
    """How far a second source lifts each of a hump's packed cells, in nepers.

    It adds a dimension, so it raises the lesser eigenvalues and also the determinant. Two paths of
    one station trade the greatest eigenvalue against the others, and leave the determinant alone.
    """
    _, first, others = packed.leading(white)
    top, count = int(first.argmax()), len(first)
    is_central = abs(top - (count - 1) / 2) <= 1 + CENTRAL * count
    if is_central and first[top] > CARRIER * np.median(first):
        return np.zeros(count)
    logs = np.log([others, first * others + 1e-30])
    return np.min(logs - low_quantile(logs, 0.25, axis=1)[:, None], axis=0)


class Humps:
    """The verdict on each of `count` cells."""

    def __init__(self, count: int) -> None:
        self._evidence = np.zeros(count)
        self._seconds_left = np.zeros(count)
        self._presence = np.zeros(count)

    @property
    def is_noise(self) -> np.ndarray:
        return self._seconds_left > 0

    @property
    def was_lately(self) -> np.ndarray:
        return self._presence > OFTEN

    def age(self, is_hump: np.ndarray | bool, seconds: float) -> None:
        self._seconds_left -= seconds
        self._evidence *= 1 - SHARE
        self._presence += (is_hump - self._presence) * min(seconds / FADE, 1)

    def judge(self, cells: slice, white: np.ndarray) -> bool:
        """Whether it is noise, from its cells in units of the noise around it."""
        self._evidence[cells] += SHARE * np.clip(lift(white), -MOST, MOST)
        if self._evidence[cells].max() > CLEAR:
            self._seconds_left[cells] = PATIENCE
        # Its edges come and go, and share the verdict on its middle.
        self._seconds_left[cells] = np.median(self._seconds_left[cells])
        return bool(self._seconds_left[cells.start] > 0)
