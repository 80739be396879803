"""What stays the same from one covariance to the next."""

from __future__ import annotations

import numpy as np

from ... import kernels
from ..geometry.constraint import Constraint
from ..geometry.field import Field
from ..geometry.manifold import Manifold, SectorModel
from .auto.constants import CONSTANTS
from .problem import Problem


class Setting:
    """An array and a sector, as the Python methods and the compiled ones (`native`) need them.

    A solution's phase is that at the array's centre, times `turn`. So a source in the presumed
    direction keeps the phase of its steering vector.
    """

    def __init__(self, field: Field, constraint: Constraint, presumed: tuple[float, float]) -> None:
        array = field.array
        self.constraint, self.presumed = constraint, array.steering(*presumed)
        self.manifold = Manifold(field)
        self.sector = SectorModel(self.manifold, constraint)
        self.turn = complex(np.vdot(array.centred_steering(*presumed), self.presumed)) / len(array)
        self.native = kernels.Setup(
            constraint.outside,
            constraint.bound,
            self.turn * array.centred_steering(*field.sector.grid(self.manifold.step)),
            self.presumed,
            self.manifold.native(),
            self.sector.native(),
            kernels.Constants(CONSTANTS),
        )

    def problem(self, matrix: np.ndarray, snapshots: float) -> Problem | None:
        """None if the matrix says nothing about the scene."""
        faults, conditioned, scale, rank, live, copies = kernels.condition(matrix, snapshots)
        if faults & kernels.UNUSABLE:
            return None
        given = conditioned, scale, snapshots, rank, live * self.presumed, self.constraint
        return Problem(*given, self.manifold.field, self.manifold, self.sector, tuple(copies))
