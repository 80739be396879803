"""Local noise is whatever is wider than any station."""

from __future__ import annotations

from collections import deque
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..grid import fields
from ..grid.cells import in_bins, loaded, width_between
from ..grid.fields import SNAPSHOTS_A_BIN, Null
from ..grid.linalg import eigh, inverse
from ..grid.noise import DYNAMIC_RANGE

# The noise is learnt this often, and is the mean of what was learnt in this long, in seconds.
LESSON, MEMORY = 0.25, 1.0
MAX_LAYERS, MAX_CELLS = 4, 4096
# Eigenvalues within this factor of the least are the receivers' own noise.
ALIKE = 1.3


def opening(covariances: np.ndarray, span: int, snapshots: float) -> np.ndarray:
    """What covariances (..., cells, M, M) hold in all of some `span` neighbouring cells.

    A window's harmonic mean H = (mean C^-1)^-1 is large only in those directions that are large in
    all its cells, so stations drop out and noise stays. The cells that H explains, which have
    tr(H^-1 C) near M, are then averaged. Each cell takes the windows that explain it, so that an
    edge stays sharp. This is a morphological opening (Serra, 1982) in the order of matrices.
    """
    size, span = covariances.shape[-1], min(span, covariances.shape[-3])
    scatter = 0.1 + 2 * np.sqrt(size / snapshots)

    def flat(matrices: np.ndarray) -> np.ndarray:
        return matrices.reshape(*matrices.shape[:-2], -1).view(float)

    def square(rows: np.ndarray) -> np.ndarray:
        return np.ascontiguousarray(rows).view(complex).reshape(*rows.shape[:-1], size, size)

    cells = sliding_window_view(flat(covariances), span, axis=-2)
    precision = sliding_window_view(flat(inverse(covariances)), span, axis=-2).mean(axis=-1)
    harmonic = flat(inverse(square(precision)))
    for _ in range(2):
        excess = (precision[..., None, :] @ cells)[..., 0, :] - size
        explained = 1 / (1 + (np.maximum(excess, 0) / scatter) ** 4)
        support = explained.sum(axis=-1, keepdims=True) + 0.3
        windows = ((cells @ explained[..., None])[..., 0] + 0.3 * harmonic) / support
        precision = flat(inverse(square(windows)))
    shares, count = (explained + 0.01) * support, windows.shape[-2]
    sums, totals = np.zeros(flat(covariances).shape), np.zeros((*covariances.shape[:-2], 1))
    for n in range(span):
        sums[..., n : n + count, :] += shares[..., n, None] * windows
        totals[..., n : n + count, :] += shares[..., n, None]
    return square(sums / totals)


class Noise(NamedTuple):
    """Its covariance is `floor` G (I + the sum of p h h^H over the `layers`) G, in each bin, with
    each receiver's `gains` on the diagonal of G. `covariances` has the same for each cell.
    """

    covariances: np.ndarray
    gains: np.ndarray
    floor: np.ndarray
    layers: list[Null]


def _receiver_gains(noise: np.ndarray) -> np.ndarray:
    """What the others cannot predict of an element is at least its own noise."""
    own = np.quantile(1 / np.einsum("bii->bi", inverse(noise)).real, 0.1, axis=0)
    return np.sqrt(own / own[0])


class LocalNoise:
    """Learns it from blocks of `frames` by `bins`. `widest` is in bins, and `hop` in seconds."""

    def __init__(self, size: int, frames: int, bins: int, widest: float, hop: float) -> None:
        self.cell = width_between(
            4 * size / (SNAPSHOTS_A_BIN * frames), max(widest / 24, bins / MAX_CELLS), bins
        )
        # So many cells that a station leaves one free.
        self._span, self._hop = int(np.ceil(widest / self.cell)) + 2, hop
        self._lessons: deque[tuple[np.ndarray, float]] = deque()
        self._sums: np.ndarray | float = 0.0
        self._seconds = 0.0
        self.noise: Noise | None = None

    def listen(self, x: np.ndarray, seconds: float, at_once: bool) -> bool:
        """Takes in spectra (M, T, N), of which so many `seconds` are fresh, and says whether
        `noise` is new.
        """
        if at_once:
            self._sums = self._seconds = 0.0
        self._sums += fields.tile_covariances(x, x.shape[1], self.cell)[:, :, 0] * seconds
        self._seconds += seconds
        if self.noise and self._seconds < LESSON and not at_once:
            return False
        covariances = loaded(fields.unpack(self._sums / self._seconds))
        snapshots = SNAPSHOTS_A_BIN * self.cell * self._seconds / self._hop
        self._lessons.append((opening(covariances, self._span, snapshots), self._seconds))
        while (
            sum(seconds for _, seconds in self._lessons) > MEMORY + LESSON
            and len(self._lessons) > 1
        ):
            self._lessons.popleft()
        lessons, seconds = zip(*self._lessons)
        self.noise = self._in_layers(np.average(lessons, axis=0, weights=seconds))
        self._sums = self._seconds = 0.0
        return True

    def _in_layers(self, noise: np.ndarray) -> Noise:
        gains = _receiver_gains(noise)
        values, axes = eigh(noise / np.outer(gains, gains))
        values = np.maximum(values, DYNAMIC_RANGE * values[:, -1:])
        own = np.clip((ALIKE**2 - values / values[:, :1]) / (ALIKE**2 - ALIKE), 0, 1)
        floor = np.sum(own * values, axis=1) / own.sum(axis=1)
        powers = (1 - own) * (values / floor[:, None] - 1)
        layers = [
            in_bins(axes[:, :, -n].T, powers[:, -n], self.cell)
            for n in range(1, min(len(gains) - 1, MAX_LAYERS) + 1)
            if powers[:, -n].any()
        ]
        return Noise(noise, gains, floor.repeat(self.cell), layers)
