"""The cells between the stations, and the noise that they show in each band."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.ndimage import convolve1d

from ..grid import fields, packed
from ..grid.fields import SNAPSHOTS_A_BIN
from ..grid.frames import Frames, Grid
from ..grid.linalg import pooled, running
from ..grid.noise import DYNAMIC_RANGE

# Up to this many hertz wide, a signal is a station unless another is heard under it.
WIDE = 50e3
# Receivers pass at least this share of their band.
PASSED = 0.6
# A cell is on the floor unless it is this many standard deviations over the least nearby.
SCATTER = 3.5
# A hump stands this many nepers over the floor, and this many more for each element. The ripple of
# a receiver's filter does not.
HUMP, RIPPLE = 1.2, 0.3
# Each band is averaged with its neighbours, unless they have under this share of the most cells.
NEIGHBOURS, FEW = (0.1, 0.5, 1, 0.5, 0.1), 0.03


def _opened(values: np.ndarray, span: int) -> np.ndarray:
    return running(np.maximum, running(np.minimum, values, span), span)


class Relief(NamedTuple):
    """One block's packed `tiles`, (M, M, T, cells), their means in the `cells`, and ln det of each.

    A station adds to its cells' `volumes`, whatever noise is there. An opening (Serra, 1982) cuts
    off the peaks that are narrower than its span, and keeps slopes and steps. `is_floor` marks the
    cells that it hardly lowers, and `is_hump` what only an opening of `WIDE` cuts off.
    """

    tiles: np.ndarray
    cells: np.ndarray
    volumes: np.ndarray
    is_floor: np.ndarray
    is_hump: np.ndarray

    @classmethod
    def of(cls, block: Frames, grid: Grid) -> Relief:
        size = len(block.x)
        cell, (span, wide_span) = grid.cell(size), spans(grid, size)
        tiles = fields.tile_covariances(block.x, 1, cell)
        whole = tiles[:, :, block.whole]
        cells = pooled(whole, whole.shape[2], 1)[:, :, 0]
        cells /= whole.shape[2]
        volumes = packed.log_volume(cells)
        scatter = np.sqrt(size / (SNAPSHOTS_A_BIN * cell * whole.shape[2]))
        opened = _opened(volumes, span)
        is_hump = opened - _opened(opened, wide_span) > HUMP + RIPPLE * size
        return cls(tiles, cells, volumes, volumes < opened + SCATTER * scatter, is_hump)


def spans(grid: Grid, size: int) -> tuple[int, int]:
    """So many cells that a station leaves one free, and the same for a wide station."""
    cell = grid.cell(size)
    most = int(PASSED * grid.bins / cell)
    narrow, wide = (grid.count(each, cell) + 2 for each in (grid.widest, max(WIDE, grid.widest)))
    return min(narrow, most) | 1, min(wide, most) | 1


class Gaps(NamedTuple):
    """The packed `sums` of the free cells in each band, (M, M, ..., bands), and their `counts`."""

    sums: np.ndarray
    counts: np.ndarray

    @classmethod
    def of(cls, tiles: np.ndarray, is_free: np.ndarray, band: int) -> Gaps:
        weights = is_free.astype(np.float32)
        return cls(pooled(tiles * weights, 1, band), pooled(weights, 1, band))

    def coarser(self, factor: int) -> Gaps:
        return Gaps(pooled(self.sums, 1, factor), pooled(self.counts, 1, factor))

    def mean(self) -> np.ndarray:
        """The noise of every band, which is positive definite."""
        means = spread(self.sums, self.counts, packed.trace(self.sums))
        # Single precision hides whatever is far under the strongest, and a stop band may be empty.
        powers = packed.diagonal(means)
        powers += DYNAMIC_RANGE * (4 * powers + 1e-2 * powers.mean(axis=-1, keepdims=True)) + 1e-24
        return means


def spread(sums: np.ndarray, counts: np.ndarray, powers: np.ndarray) -> np.ndarray:
    """Each band's mean with its neighbours, and a line across those that have too few cells.

    The louder bands count for more, by the sum of their `powers`. So at the edge of a noise its
    null reaches a little too far, which costs less than stopping short.
    """
    levels = powers / (counts + np.float32(1e-9))
    levels = levels / (levels.max() + np.float32(1e-30)) + np.float32(1e-9)
    weights = convolve1d(counts * levels, NEIGHBOURS, mode="constant") + np.float32(1e-20)
    means = convolve1d(sums * levels, NEIGHBOURS, mode="constant") / weights
    support = convolve1d(counts, NEIGHBOURS, mode="constant")
    is_known = support >= FEW * support.max()
    if is_known.all():
        return means
    if not is_known.any():
        raise np.linalg.LinAlgError("the noise is not finite")
    known, missing = np.flatnonzero(is_known), np.flatnonzero(~is_known)
    places = np.interp(missing, known, np.arange(len(known)))
    lower, upper = known[places.astype(int)], known[np.ceil(places).astype(int)]
    levels = weights / (support + np.float32(1e-9))
    shares = places % 1 * levels[..., upper]
    shares /= shares + (1 - places % 1) * levels[..., lower]
    means[..., missing] = means[..., lower] + (means[..., upper] - means[..., lower]) * shares
    return means
