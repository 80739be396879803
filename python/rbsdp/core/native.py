"""Hands an array and a sector to the compiled solver."""

from __future__ import annotations

from typing import Any

import numpy as np

from .. import kernels
from .constraint import Constraint, dominant_eigenvectors
from .field import Field
from .measured_array import MeasuredArray

SECTOR_ENERGY = 0.999


def make_solver(
    field: Field, constraint: Constraint, presumed: tuple[float, float], automatic: bool
) -> Any:
    array = field.array
    step = min(field.beamwidth, 30) / (3 if field.has_elevation else 6)
    directions = np.array(field.grid(step))
    sector_directions = np.array(field.sector.grid(step / (1 if field.has_elevation else 3)))
    manifold = kernels.Manifold(
        offsets=np.empty((0, 3))
        if isinstance(array, MeasuredArray)
        else array.positions - array.positions.mean(0),
        has_elevation=field.has_elevation,
        wraps=np.ptp(field.limits) > 359.999,
        sector=field.region,
        step=step,
        directions=directions,
        grid=array.centred_steering(*directions),
        sector_grid=array.centred_steering(*sector_directions),
        sector_directions=sector_directions,
        sector_basis=dominant_eigenvectors(constraint.inside, SECTOR_ENERGY),
    )
    # One turn for all the references, so that a source at the presumed direction keeps its phase.
    steering = array.steering(*presumed)
    turn = np.vdot(array.centred_steering(*presumed), steering) / len(array)
    references = turn * array.centred_steering(*field.sector.grid(step))
    return kernels.Solver(
        constraint.outside, constraint.bound, references, steering, manifold, automatic
    )
