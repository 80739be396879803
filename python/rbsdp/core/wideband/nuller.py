"""Power inversion (Compton, 1979), frequency by frequency."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .. import checks
from ..geometry.spectra import decibels
from .analysis import Analysis
from .canceller import Evidence, cancel
from .engine import LOOKAHEAD, Engine, bins_for, sample_matrix
from .linalg import adjoint, energy, inner, times
from .track import Track


class Nulling:
    def __init__(self, num_elements: int, all_channels: bool, lookahead: int) -> None:
        bins, size = bins_for(lookahead, num_elements), int(num_elements)
        rows = np.eye(size, dtype=complex)[
            : size if checks.flag("all_channels", all_channels) else 1
        ]
        self.weights, self._order = np.repeat(rows[:, None], bins, axis=1), 0
        self._first = self.weights[0, :, :, None]

    def tracks(self) -> list[Track]:
        return []

    def learn(self, analysis: Analysis) -> None:
        memory = analysis.memory
        if len(self.weights) == 1:
            weights, _, self._order = cancel(
                Evidence.of(memory, slice(0, memory.bins)),
                self._first,
                self._order,
                analysis.searched,
            )
            self.weights = weights[None]
            return
        # Nearly a projection, so that weak sources keep their steering vectors but for the nulls.
        values, vectors = memory.eigen
        gains = np.where(memory.is_source, memory.floor[:, None] / values, 1)
        filters = np.repeat(vectors * gains[:, None] @ adjoint(vectors), memory.band_width, axis=0)
        self.weights = filters.transpose(2, 0, 1)

    def retune(self, shift: float | None) -> None:
        self._order = 0

    def describe(self, analysis: Analysis | None) -> dict[str, Any]:
        status: dict[str, Any] = {"method": "nuller", "faults": []}
        if analysis:
            block, weights = analysis.block, self.weights[0]
            left = inner(weights, times(block.covariances, weights)).real.mean()
            if left > 4 * block.floor.mean() * energy(weights).mean():
                status["faults"].append("too many sources")
            status["noise_db"] = float(decibels(block.floor.mean() * analysis.level**2))
            status["removed_db"] = float(decibels(block.covariances[:, 0, 0].real.mean() / left))
        return status


def null(x: ArrayLike, *, all_channels: bool = False, lookahead: int = LOOKAHEAD) -> np.ndarray:
    """What `nuller` puts out: complex64 of shape (n,), or (M, n) with `all_channels`.

    x: complex samples of shape (M, n).
    lookahead: the samples that are studied before any of them is filtered.
    """
    samples = sample_matrix(x)
    output = Engine(Nulling(len(samples), all_channels, lookahead), lookahead).run_whole(samples)
    return output if all_channels else output[0]
