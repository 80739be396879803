"""Applies one set of weights a window."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from ... import kernels
from .. import checks, threads


def hold_last_good(rows: np.ndarray, good: np.ndarray, previous: np.ndarray) -> np.ndarray:
    """Replace each row that is not good by the last one that is, or by `previous`."""
    if good.all():
        return rows
    latest = np.maximum.accumulate(np.where(good, np.arange(1, len(rows) + 1), 0))
    return np.concatenate([previous[None], rows])[latest]


class WeightedSum:
    """y = w^H x, or 0 where that is not finite. `remaining` samples are left to `weights`."""

    def __init__(self, num_elements: int, window: int, initial: ArrayLike | None = None) -> None:
        size, self.window = num_elements, checks.window_length(window)
        given = np.full(size, 1 / size) if initial is None else initial
        weights = checks.finite_array("initial", given, complex)
        if weights.shape != (size,) or abs(weights).max() > 1e30:
            raise ValueError(f"initial must hold {size} weights, each below 1e30")
        self.weights = weights.astype(np.complex64)
        self.remaining = self.window

    def apply(
        self,
        inputs: Sequence[np.ndarray],
        first: int,
        count: int,
        rows: np.ndarray,
        out: np.ndarray,
    ) -> None:
        """`rows` are the weights of the windows that begin within these samples, or just after."""
        table = np.concatenate([self.weights[None], rows])
        kernels.combine(
            inputs, first, count, table, self.remaining, self.window, out, threads=threads.CORES
        )
        self.weights = table[-1]
        self.remaining += len(rows) * self.window - count

    def hold(self, inputs: Sequence[np.ndarray], first: int, count: int, out: np.ndarray) -> None:
        """Apply the present weights to samples that belong to no window. A new one follows."""
        kernels.combine(inputs, first, count, self.weights[None], count, self.window, out)
        self.restart()

    def restart(self) -> None:
        self.remaining = self.window
