"""Steering vectors on grids: over every direction, and over a sector."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from ... import kernels
from .array import MeasuredArray
from .constraint import Constraint, dominant_eigenvectors
from .field import Field

SECTOR_ENERGY = 0.999


class Grid(NamedTuple):
    """`directions` is (2, G): azimuth and elevation. `vectors` is (M, G), about the centre."""

    directions: np.ndarray
    vectors: np.ndarray

    def nearest(self, steering: np.ndarray) -> tuple[np.ndarray, float]:
        """The direction whose vector most resembles this one, and their |d^H a|^2."""
        likeness = abs(steering.conj() @ self.vectors) ** 2
        return self.directions[:, likeness.argmax()], float(likeness.max())


class Manifold:
    """The array's model over its whole field. `step` is the grid's spacing, in degrees."""

    def __init__(self, field: Field) -> None:
        self.field, self.array = field, field.array
        self.step = min(field.beamwidth, 30) / (3 if field.has_elevation else 6)
        # A cubic runs through four neighbours, however little a table covers.
        self.step = min(self.step, float(np.ptp(field.limits)) / 4)
        self.grid = self.sample(field.grid(self.step))

    def sample(self, directions: Any) -> Grid:
        return Grid(np.array(directions), self.array.centred_steering(*directions))

    def around(self, direction: np.ndarray) -> Grid:
        """A grid ten times as fine, to one step either side of a direction."""
        azimuth, elevation = direction
        near = self.step * np.linspace(-1, 1, 21)
        azimuths = azimuth + near
        if np.ptp(self.field.limits) < 359.999:
            azimuths = np.clip(azimuths, *self.field.limits)
        mesh = np.meshgrid(azimuths, elevation + near if self.field.has_elevation else 0.0)
        return self.sample([axis.ravel() for axis in mesh])

    def native(self) -> Any:
        field, array = self.field, self.array
        is_table = isinstance(array, MeasuredArray)
        offsets = np.empty((0, 3)) if is_table else array.positions - array.positions.mean(0)
        normal = np.zeros(3) if field.normal is None else field.normal
        grid = kernels.Grid(*self.grid)
        return kernels.Manifold(
            offsets, field.has_elevation, *field.limits, normal, self.step, grid
        )


class SectorModel:
    """A finer `grid` over the sector alone, and an orthonormal `basis` that nearly spans it."""

    def __init__(self, manifold: Manifold, constraint: Constraint) -> None:
        field = manifold.field
        self.region = field.region
        self.grid = manifold.sample(
            field.sector.grid(manifold.step / (1 if field.has_elevation else 3))
        )
        self.basis = dominant_eigenvectors(constraint.inside, SECTOR_ENERGY)

    def native(self) -> Any:
        return kernels.SectorModel(self.region, kernels.Grid(*self.grid), self.basis)
