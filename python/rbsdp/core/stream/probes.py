"""A few raw samples of each window, for what a covariance cannot show."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ... import kernels
from .. import threads

FEWEST_PAIRS, MOST_PAIRS, SAMPLES_A_PAIR = 16, 96, 64


class Probes:
    """Pairs of neighbouring snapshots, at the same places in every window."""

    def __init__(self, size: int, window: int) -> None:
        pairs = min(max(window // SAMPLES_A_PAIR, FEWEST_PAIRS), MOST_PAIRS, window // 2)
        starts = np.arange(pairs) * window // max(pairs, 1)
        self._places, self._window = (starts[:, None] + [0, 1]).ravel(), window
        self._unfinished = np.zeros((2 * pairs, size), np.complex64)

    def push(
        self, inputs: Sequence[np.ndarray], first: int, count: int, position: int, stack: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """For each completed window: the share of its snapshots that are independent, and whether
        it clips. These samples begin `position` samples into a window.
        """
        probes = np.empty((len(stack) + 1, *self._unfinished.shape), np.complex64)
        probes[0] = self._unfinished
        kernels.gather(inputs, first, count, position, self._window, self._places, probes)
        self._unfinished = probes[-1]
        return kernels.examine(probes[:-1], stack, threads.CORES)
