"""Each band's eigenvectors, and the stretches of bands through which one source runs."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from . import fields
from .linalg import eigh, squared, unit
from .noise import band_covariances, noise_edge

# Vectors that are this close, squared, are one source's.
SAME_VECTOR = 0.03
# This far under its peak, a source is on its skirt.
VALLEY = 30.0


class Stretch(NamedTuple):
    """The `bands` of the source that is the strongest in band `seed`, and its vector in each."""

    seed: int
    bands: slice
    vectors: np.ndarray


class Subspaces(NamedTuple):
    """Each band's covariance, its rising eigenvalues and vectors, and the most that noise gives."""

    covariances: np.ndarray
    values: np.ndarray
    vectors: np.ndarray
    edges: np.ndarray

    @property
    def excess(self) -> np.ndarray:
        """Over 1 in the bands that hold a source."""
        return self.values[:, -1] / self.edges

    def damping(self, stretch: Stretch) -> np.ndarray:
        """Power gains that cut down the bands in which a narrow rival outshines its source."""
        levels = self.values[:, -1]
        return np.minimum(2 * levels[stretch.seed] / levels, 1) ** 2

    def axes(self, stretch: Stretch) -> tuple[np.ndarray, np.ndarray]:
        """The eigenvalues and vectors of its bands together, after that damping."""
        damped = self.damping(stretch)[:, None, None] * self.covariances
        return np.linalg.eigh(damped[stretch.bands].mean(axis=0))


def of(x: np.ndarray, band_width: int, allowance: np.ndarray | float = 0.0) -> Subspaces:
    """Of white spectra. `allowance` is the power, in each band, that is known to be left over."""
    covariances = band_covariances(x, band_width)
    edge = noise_edge(len(x), fields.SNAPSHOTS_A_BIN * x.shape[1] * band_width)
    edges = edge * (np.ones(len(covariances)) + allowance)
    values, vectors = eigh(covariances)
    return Subspaces(covariances, np.maximum(values, 1e-3), vectors, edges)


def extent(found: Subspaces, seed: int) -> Stretch:
    """The bands through which the strongest source in band `seed` can be followed.

    From band to band its vector may change a few times as much as it does around the seed. Far
    under its peak it may not change at all, since what is there may be another's.
    """
    sources, ends = found.values > found.edges[:, None], []
    tops, levels = found.vectors[:, :, -1], found.values[:, -1]
    steps = 1 - squared(np.sum(tops[1:].conj() * tops[:-1], axis=1))
    around = steps[max(seed - 3, 0) : seed + 3]
    allowed = np.minimum(8 * np.median(around) + tolerance(levels), 0.4)
    # While it is alone or hardly turns, there is nothing to follow.
    is_alone = (found.values[:, -2] < 1e-3 * levels) | ~sources[:, -2]
    is_plain = steps < np.where(is_alone[1:] & is_alone[:-1], allowed[1:], 1e-3)
    is_plain &= np.minimum(levels[1:], levels[:-1]) > np.maximum(
        levels[seed] / VALLEY, found.edges[1:]
    )
    vectors = tops.copy()
    for step in -1, 1:
        vector = anchor = tops[seed]
        end, level, is_top = seed, levels[seed], True
        while 0 <= end + step < len(sources):
            if is_top and is_plain[min(end, end + step)]:
                end += step
                vector, anchor, level = tops[end], tops[end], levels[end]
                continue
            axes, values = found.vectors[end + step], found.values[end + step]
            before = vector @ axes.conj()
            # Weaker dimensions are its own spread or a rival, and must not lead it away.
            parts = unit(before * sources[end + step] * np.minimum(3 * values / level, 1))
            vector, level = axes @ parts, 1 / (squared(parts) @ (1 / values) + 1e-30)
            if 1 - abs(np.vdot(anchor, vector)) ** 2 > allowed[end + step]:
                break
            end, is_top = end + step, abs(parts[-1]) > 0.999
            vectors[end], anchor = vector, vector if level > levels[seed] / VALLEY else anchor
        ends.append(end)
    return Stretch(seed, slice(ends[0], ends[1] + 1), vectors[ends[0] : ends[1] + 1])


def tolerance(level: np.ndarray) -> np.ndarray:
    """How far apart, squared, two measures of one vector may be at this power over the noise."""
    return SAME_VECTOR + 0.3 / level


def stretches(found: Subspaces) -> list[Stretch]:
    """The extents of all the sources that are the strongest somewhere, by falling energy."""
    waiting, extents, levels = found.excess > 1, [], found.values[:, -1]
    while waiting.any():
        extents.append(extent(found, int(np.argmax(levels * waiting))))
        waiting[extents[-1].bands] = False
    return sorted(
        extents, key=lambda each: -np.minimum(levels[each.bands], levels[each.seed]).sum()
    )
