"""The paper's two special cases."""

from __future__ import annotations

import numpy as np

from ... import checks
from ...geometry.constraint import dominant_eigenvectors
from ..problem import Problem

# The share of the trace of C that its dominant eigenvectors hold when their number is not given.
SECTOR_ENERGY = 0.99


def sector_basis(problem: Problem, eigenvectors: int | None, energy: float) -> np.ndarray:
    """The dominant eigenvectors of C, which nearly span the sector's steering vectors."""
    if eigenvectors is None:
        return dominant_eigenvectors(problem.constraint.inside, energy)
    count = checks.whole("eigenvectors", eigenvectors, 1, problem.size)
    return np.linalg.eigh(problem.constraint.inside)[1][:, -count:]


def subspace(problem: Problem, *, eigenvectors: int | None = None) -> tuple[np.ndarray, np.ndarray]:
    """a = U v, where U is the sector's basis and v the lowest eigenvector of U^H R^-1 U."""
    basis = sector_basis(problem, eigenvectors, SECTOR_ENERGY)
    return problem.mvdr(basis @ np.linalg.eigh(basis.conj().T @ problem.inverse @ basis)[1][:, 0])


def principal(problem: Problem) -> tuple[np.ndarray, np.ndarray]:
    """a is the dominant eigenvector of R: right when the wanted signal is the strongest by far."""
    return problem.mvdr(problem.eigen[1][:, -1])
