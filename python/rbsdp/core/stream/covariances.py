"""From samples to one covariance a window."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from ... import kernels
from .. import checks

# Bounds the covariances of one push, and so the memory, however short the window.
BYTES_A_PUSH = 2**21


def forgetting_factor(value: Any) -> float:
    if checks.number("forgetting", value, 0, 1) == 1:
        raise ValueError("forgetting must be below 1; to stop adapting, freeze")
    return float(value)


class CovarianceStream:
    """R is the mean of x x^H over a window, and then, where asked for:

    forgetting: a mean over all windows so far, in which each counts this much less than the next.
    forward_backward: (R + J conj(R) J) / 2, for an array that reversing its elements mirrors.
    diagonal_loading: R + this share of the mean channel power on the diagonal.
    """

    def __init__(
        self,
        num_elements: int,
        window: int,
        forgetting: float = 0.0,
        forward_backward: bool = False,
        diagonal_loading: float = 0.0,
    ) -> None:
        self.size, self.window = checks.element_count(num_elements), checks.window_length(window)
        self.forgetting = forgetting_factor(forgetting)
        self.forward_backward = checks.flag("forward_backward", forward_backward)
        self.diagonal_loading = checks.number("diagonal_loading", diagonal_loading, 0, 1e6)
        self.windows_a_push = max(BYTES_A_PUSH // (16 * self.size**2), 1)
        self._accumulator = kernels.Accumulator(self.size, self.window)
        self._memory: tuple[Any, float, float] = (0.0, 0.0, 0.0)
        self._forget = False

    def samples_for(self, windows: int) -> int:
        """How many more samples complete this many windows, or as many as one push may."""
        return min(windows, self.windows_a_push) * self.window - self._accumulator.position

    def push(
        self, inputs: Sequence[np.ndarray], first: int, count: int
    ) -> tuple[np.ndarray, np.ndarray]:
        """The completed covariances, (n, M, M), and how many snapshots each is worth."""
        stack = self._accumulator.push(inputs, first, count)
        snapshots = np.full(len(stack), float(self.window))
        if not len(stack):
            return stack, snapshots
        with np.errstate(all="ignore"):
            self._remember(stack, snapshots)
            if self.forward_backward:
                stack = (stack + stack[:, ::-1, ::-1].conj()) / 2
                snapshots *= 2
            if self.diagonal_loading:
                diagonals = np.einsum("nii->ni", stack)
                diagonals += self.diagonal_loading * diagonals.real.mean(1, keepdims=True)
        return stack, snapshots

    def forget(self) -> None:
        """Drop the earlier windows. Any thread may call this."""
        self._forget = True

    def restart(self) -> None:
        """Drop the unfinished window too."""
        self._accumulator.restart()
        self.forget()

    def _remember(self, stack: np.ndarray, snapshots: np.ndarray) -> None:
        factor = self.forgetting
        if self._forget or not factor:
            self._forget, self._memory = False, (0.0, 0.0, 0.0)
        if not factor:
            return
        total, weight, square = self._memory
        powers = np.einsum("nii->n", stack).real
        # A silent or broken window stays as it is, so that it is seen and leaves no trace.
        for n in np.flatnonzero((powers > 0) & np.isfinite(stack).all(axis=(1, 2))).tolist():
            total = factor * total + stack[n]
            weight, square = factor * weight + 1, factor**2 * square + 1
            stack[n] = total / weight
            snapshots[n] = round(self.window * weight**2 / square)
        self._memory = total, weight, square
