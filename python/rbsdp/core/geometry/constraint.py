"""The paper's sector matrices C and C-tilde, and its bound Delta-0."""

from __future__ import annotations

import numpy as np

from .. import checks
from .field import Field

WEIGHTINGS = ("flat", "angle")


def quadratic_form(matrix: np.ndarray, vectors: np.ndarray) -> np.ndarray:
    """v^H matrix v, for one vector or for each column."""
    return np.sum(vectors.conj() * (matrix @ vectors), axis=0).real


def dominant_eigenvectors(matrix: np.ndarray, share: float) -> np.ndarray:
    """The fewest eigenvectors that hold this share of the trace."""
    values, vectors = np.linalg.eigh(matrix)
    return vectors[:, np.cumsum(values) > (1 - share) * values.sum()]


class Constraint:
    """a^H outside a <= bound, which holds throughout the sector and fails far from it.

    `inside` (C) and `outside` (C-tilde) integrate d d^H over the sector and over the rest.
    """

    def __init__(self, field: Field, weighting: str, bound: float | None = None) -> None:
        checks.one_of("weighting", weighting, WEIGHTINGS)
        self.inside, self.outside = _integrals(field, weighting)
        fineness = 6 if field.has_elevation else 100
        sector = field.array.steering(*field.sector.grid(min(field.beamwidth, 20) / fineness))
        computed = float(quadratic_form(self.outside, sector).max())
        self.bound = computed if bound is None else checks.number("delta0", bound)
        least = len(self.outside) * np.linalg.eigvalsh(self.outside)[0]
        if bound is not None and self.bound < max(least * (1 - 1e-9), 0):
            raise ValueError(
                f"delta0 = {self.bound:g} is infeasible for this array and sector; make it at "
                f"least {max(least, 0):.4g}, or leave it out to get {computed:.4g}"
            )


def _integrals(field: Field, weighting: str) -> tuple[np.ndarray, np.ndarray]:
    parts = field.inside(), field.outside()
    if not len(parts[1].weight):
        raise ValueError(
            "the sector leaves no direction outside it; make it narrower, or use the combiner, "
            "which takes signals from all around"
        )
    azimuth, elevation, weight = np.hstack(parts)
    vectors = field.array.steering(azimuth, elevation)
    if weighting == "flat" and field.broadside is not None:
        weight *= np.cos(np.radians(azimuth - field.broadside))
    if weighting == "flat" and field.spacing is None:
        weight = _equalised(vectors, weight, rounds=4 if field.has_elevation else 30)
    split = len(parts[0].weight)
    inside = _integral(vectors[:, :split], weight[:split])
    if weighting == "angle" or field.spacing is None:
        return inside, _integral(vectors[:, split:], weight[split:])
    # Over a whole turn of the phase between elements, the integral is the identity.
    turn = 1 / field.spacing
    if weight[:split].sum() >= turn * (1 - 1e-9):
        raise ValueError(
            "the sector's grating lobes cover every direction; narrow it or the element spacing, "
            "or use the combiner"
        )
    return inside, turn * np.eye(len(inside)) - inside


def _integral(vectors: np.ndarray, weight: np.ndarray) -> np.ndarray:
    matrix = (vectors * weight) @ vectors.conj().T
    return (matrix + matrix.conj().T) / 2


def _equalised(vectors: np.ndarray, weight: np.ndarray, rounds: int) -> np.ndarray:
    """Weights under which the integral over all directions responds equally to each."""
    total = weight.sum()
    for _ in range(rounds):
        response = quadratic_form(_integral(vectors, weight), vectors)
        if np.ptp(response) < 1e-3 * response.mean():
            break
        weight = weight / response
        weight *= total / weight.sum()
    return weight
