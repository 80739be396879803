"""What a method is given."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..geometry.constraint import Constraint
from ..geometry.field import Field
from ..geometry.manifold import Manifold, SectorModel


@dataclass
class Problem:
    """One covariance, checked and scaled, with the array and the sector.

    covariance: (M, M), positive definite with unit mean power.
    scale: the user's R is this many times `covariance`.
    snapshots: how many samples it is a mean over.
    rank: how many eigenvalues came from data; the others were lifted above zero.
    presumed: the steering vector toward the presumed direction, zero on dead channels.
    constraint: the paper's C, C-tilde and Delta-0.
    field: the directions that the array can tell apart.
    manifold, sector: steering vectors over that field, and over the sector.
    copies: two channels that carry the same samples, or none.
    """

    covariance: np.ndarray
    scale: float
    snapshots: float
    rank: int
    presumed: np.ndarray
    constraint: Constraint
    field: Field
    manifold: Manifold = None  # type: ignore[assignment]
    sector: SectorModel = None  # type: ignore[assignment]
    copies: tuple[int, ...] = ()

    @property
    def size(self) -> int:
        return len(self.covariance)

    @cached_property
    def eigen(self) -> tuple[np.ndarray, np.ndarray]:
        """Rising eigenvalues, and eigenvectors as columns."""
        values, vectors = np.linalg.eigh(self.covariance)
        return np.maximum(values, 1e-16 * values[-1]), vectors

    @cached_property
    def inverse(self) -> np.ndarray:
        values, vectors = self.eigen
        return (vectors / values) @ vectors.conj().T

    @cached_property
    def sources(self) -> int:
        """The number of sources, by minimum description length."""
        values = self.eigen[0][-self.rank :]
        # With fewer snapshots than elements, the two swap roles.
        samples = min(max(self.snapshots, self.size), 1e9)
        noise = np.arange(1, self.rank + 1)
        sources = self.rank - noise
        unevenness = noise * np.log(np.cumsum(values) / noise) - np.cumsum(np.log(values))
        lengths = samples * unevenness + sources * (2 * self.rank - sources) * np.log(samples) / 2
        return int(sources[lengths.argmin()])

    @property
    def noise_floor(self) -> float:
        return float(self.eigen[0][self.size - self.rank : self.size - self.sources].mean())

    def mvdr(self, steering: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The (weights, steering) of the MVDR beamformer for this steering vector."""
        return self.inverse @ steering, steering
