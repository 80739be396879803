"""Cells of a few bins, and the strongest source that each holds over the noise."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.linalg import solveh_banded
from scipy.ndimage import maximum_filter1d, minimum_filter1d

from . import fields, packed
from .fields import SNAPSHOTS_A_BIN, Null
from .linalg import likeness
from .noise import noise_edge

# Real noise is lumpy, so a null is this many times as deep as what was measured.
DEPTH = 4.0
# Neighbouring cells of one source have vectors that are at least this alike, and wide noise is
# known again beyond a station if it is this alike.
NEIGHBOURS, RESUMED = 0.5, 0.8
# A cell that is this many times under those on both sides of it lies between two sources.
VALLEY = 10.0


class Cells(NamedTuple):
    """The packed `covariances` of cells of `width` bins, and those of their `noise`.

    Once white, each has its strongest source along `axes`, with `powers` over the noise, or 0 if it
    is not clear of it. `others` is the mean power along the other axes.
    """

    covariances: np.ndarray
    noise: np.ndarray
    whitener: np.ndarray
    axes: np.ndarray
    powers: np.ndarray
    others: np.ndarray
    width: int
    snapshots: float

    @classmethod
    def of(cls, x: np.ndarray, noise: np.ndarray) -> Cells:
        width = x.shape[2] // noise.shape[2]
        covariances = fields.tile_covariances(x, x.shape[1], width)[:, :, 0]
        return cls.over(covariances, noise, width, SNAPSHOTS_A_BIN * x.shape[1] * width)

    @classmethod
    def over(
        cls, covariances: np.ndarray, noise: np.ndarray, width: int, snapshots: float
    ) -> Cells:
        whitener = packed.whitener(noise)
        axes, values, others = packed.leading(packed.congruence(whitener, covariances))
        powers = (values - 1) * (values > noise_edge(len(noise), snapshots))
        return cls(covariances, noise, whitener, axes, powers, others, width, snapshots)

    @property
    def responses(self) -> np.ndarray:
        """What the axes were before whitening."""
        return packed.coloured(self.noise, self.whitener, self.axes)

    def channel(self, seed: int, widest: int) -> tuple[slice, np.ndarray]:
        """How far the source that leads cell `seed` runs, and the cells that it leads there.

        A station ends at a gap, a valley or another's vector. What is wider than `widest` cells
        goes on beyond the stations that stand on it.
        """
        reach = widest // 8 + 1
        peaks = maximum_filter1d(np.pad(self.powers, reach), reach)
        sides = peaks[reach // 2 :][: len(self.powers)], peaks[reach + reach // 2 + 1 :]
        is_heard = VALLEY * self.powers > np.minimum(sides[0], sides[1][: len(self.powers)])
        is_linked = is_heard[1:] & is_heard[:-1]
        is_linked &= likeness(self.axes[:, 1:], self.axes[:, :-1]) > NEIGHBOURS
        labels = np.r_[0, np.cumsum(~is_linked)]
        leads = labels == labels[seed]
        if leads.sum() > widest:
            leads |= is_heard & (likeness(self.axes, self.axes[:, [seed]]) > RESUMED)
            closed = minimum_filter1d(maximum_filter1d(leads, widest | 1), widest | 1)
            labels = np.cumsum(~closed)
            leads &= labels == labels[seed]
        first, last = np.flatnonzero(leads)[[0, -1]]
        return slice(int(first), int(last) + 1), leads


def interpolated(shapes: np.ndarray, weights: np.ndarray, stiffness: float) -> np.ndarray:
    """The c with the least sum of weights |c - shapes|^2 + stiffness |diff(c)|^2, along the last
    axis (Whittaker, 1922). It runs straight across the places that have no weight.
    """
    bands = np.zeros((2, len(weights)))
    bands[0] = weights + 2 * stiffness
    bands[0, [0, -1]] -= stiffness
    bands[1, :-1] = -stiffness
    load = (shapes * weights).reshape(-1, len(weights)).T
    solved = solveh_banded(bands, load, lower=True, check_finite=False)
    return solved.T.reshape(shapes.shape).astype(np.float32)


def in_bins(vectors: np.ndarray, powers: np.ndarray, cell: int) -> Null:
    """From vectors (M, ..., cells) and their powers (cells,)."""
    response = vectors.astype(np.complex64).reshape(len(vectors), -1, vectors.shape[-1])
    return Null(response.repeat(cell, axis=2), powers.astype(np.float32).repeat(cell), 0)
