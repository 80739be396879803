"""Tells a wide station from a hump of noise: only noise has another station heard under it."""

from __future__ import annotations

import numpy as np

from ..grid import packed
from ..grid.linalg import low_quantile, running

# A second source must lift a cell by this many nepers over most of the hump, for a while.
CLEAR = 0.6
# A block's evidence has this share in the mean, and counts for this many nepers at most.
SHARE, MOST = 0.25, 2.0
# A hump stays noise this many times as long as a station was heard under it, up to so many seconds.
EARNED, PATIENCE = 20.0, 60.0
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
    logs = np.log([others, first * others + 1e-30])
    lifts = np.min(logs - low_quantile(logs, 0.25, axis=1)[:, None], axis=0)
    top, places = int(first.argmax()), np.arange(len(first))
    is_central = abs(top - places.mean()) <= 1 + CENTRAL * len(first)
    if is_central and first[top] > CARRIER * np.median(first):
        # What is mirrored about a carrier is its own sidebands.
        lifts -= running(np.maximum, lifts, 5).take(2 * top - places, mode="clip")
    return lifts


class Humps:
    """The verdict on each of `count` cells."""

    def __init__(self, count: int) -> None:
        self._evidence, self._weights = np.zeros((2, count))
        self._seconds_left = np.zeros(count)
        self._presence = np.zeros(count)

    @property
    def is_noise(self) -> np.ndarray:
        return self._seconds_left > 0

    @property
    def was_lately(self) -> np.ndarray:
        return self._presence > OFTEN

    def age(self, is_hump: np.ndarray | bool, seconds: float) -> None:
        self._seconds = seconds
        self._seconds_left -= seconds
        self._weights *= 1 - SHARE
        self._evidence *= 1 - SHARE
        self._presence += (is_hump - self._presence) * min(seconds / FADE, 1)

    def judge(self, cells: slice, white: np.ndarray) -> bool:
        """Whether it is noise, from its cells in units of the noise around it."""
        self._evidence[cells] += SHARE * np.clip(lift(white), -MOST, MOST)
        self._weights[cells] += SHARE
        evidence, left = self._evidence[cells], float(np.median(self._seconds_left[cells]))
        if evidence.max() > CLEAR:
            left = min(max(left, 0) + EARNED * self._seconds, PATIENCE)
        # Until the mean has filled, plain evidence stands for this block.
        elif evidence.max() > 2 * CLEAR * np.median(self._weights[cells]):
            left = max(left, self._seconds)
        # Its edges come and go, and share the verdict on its middle.
        self._seconds_left[cells] = left
        return left > 0
