"""From samples to one covariance a window."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ... import kernels
from .. import checks, threads
from .offsets import Offsets
from .probes import Probes

# Bounds the covariances of one push, and so the memory, however short the window.
BYTES_A_PUSH = 2**21


def forgetting_factor(value: Any) -> float:
    if checks.number("forgetting", value, 0, 1) == 1:
        raise ValueError("forgetting must be below 1; to stop adapting, freeze")
    return float(value)


class Windows(NamedTuple):
    """Covariances, (n, M, M), how many snapshots each is worth, and whether its samples clipped.

    `loading` is the share of the mean power that was added to each diagonal, and `offsets`, (n, M),
    is the DC that was taken out.
    """

    stack: np.ndarray
    snapshots: np.ndarray
    clipped: np.ndarray
    loading: float = 0.0
    offsets: np.ndarray | None = None

    def unloaded(self, index: int) -> np.ndarray:
        matrix = self.stack[index]
        load = matrix.trace().real / len(matrix) * self.loading / (1 + self.loading)
        return matrix - load * np.eye(len(matrix))

    def after_first(self) -> Windows:
        return Windows(self.stack[1:], self.snapshots[1:], self.clipped[1:], self.loading)


class CovarianceStream:
    """R is the mean of x x^H over a window, and then, where asked for:

    remove_dc: the same about each channel's mean.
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
        remove_dc: bool = False,
    ) -> None:
        self.size, self.window = checks.element_count(num_elements), checks.window_length(window)
        self.forgetting = forgetting_factor(forgetting)
        self.forward_backward = checks.flag("forward_backward", forward_backward)
        self.diagonal_loading = checks.number("diagonal_loading", diagonal_loading, 0, 1e6)
        self.windows_a_push = max(BYTES_A_PUSH // (16 * self.size**2), 1)
        self.remove_dc = checks.flag("remove_dc", remove_dc)
        self._accumulator = kernels.Accumulator(self.size + self.remove_dc, self.window)
        self._probes = Probes(self.size + self.remove_dc, self.window)
        self._offsets = Offsets(self.size, self.window)
        self._overdriven = False
        self._memory: tuple[Any, float, float] = (0.0, 0.0, 0.0)
        self._forget = False

    def samples_for(self, windows: int) -> int:
        """How many more samples complete this many windows, or as many as one push may."""
        return min(windows, self.windows_a_push) * self.window - self._accumulator.position

    def push(self, inputs: Sequence[np.ndarray], first: int, count: int) -> Windows:
        """The windows that these samples complete. With `remove_dc`, the last input is ones."""
        position = self._accumulator.position
        stack, offsets = self._accumulator.push(inputs, first, count, threads.CORES), None
        independent, clipped = self._probes.push(inputs, first, count, position, stack)
        snapshots = np.minimum(np.floor(self.window * independent) + 1, self.window)
        if not len(stack):
            return Windows(stack, snapshots, clipped, 0.0, np.empty((0, self.size)))
        clipped[0] |= self._overdriven
        self._overdriven = False
        with np.errstate(all="ignore"):
            if self.remove_dc:
                stack, offsets = self._offsets.remove(stack)
            self._remember(stack, snapshots)
            if self.forward_backward:
                stack = (stack + stack[:, ::-1, ::-1].conj()) / 2
                snapshots *= 2
            if self.diagonal_loading:
                diagonals = np.einsum("nii->ni", stack)
                diagonals += self.diagonal_loading * diagonals.real.mean(1, keepdims=True)
        return Windows(stack, snapshots, clipped, self.diagonal_loading, offsets)

    def note_overdrive(self) -> None:
        """The radio says that the present window clips."""
        self._overdriven = True

    def forget(self) -> None:
        """Drop the earlier windows. Any thread may call this."""
        self._forget = True

    def drop_window(self) -> None:
        """Drop the unfinished window."""
        self._accumulator.restart()

    def restart(self) -> None:
        """Drop everything."""
        self.drop_window()
        self._offsets.forget()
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
            snapshots[n] = round(snapshots[n] * weight**2 / square)
        self._memory = total, weight, square
