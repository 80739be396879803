"""The conventional beam, and the textbook variants of MVDR. p is the presumed steering vector."""

from __future__ import annotations

import numpy as np

from ... import checks
from ..problem import Problem


def conventional(problem: Problem) -> tuple[np.ndarray, np.ndarray]:
    """w = p."""
    return problem.presumed, problem.presumed


def smi(problem: Problem) -> tuple[np.ndarray, np.ndarray]:
    """w = R^-1 p."""
    return problem.mvdr(problem.presumed)


def loaded(
    problem: Problem, *, loading: float = 10.0, noise_power: float | None = None
) -> tuple[np.ndarray, np.ndarray]:
    """w = (R + loading * noise_power * I)^-1 p."""
    if noise_power is None:
        floor = problem.noise_floor
    else:
        floor = checks.positive("noise_power", noise_power) / problem.scale
    values, vectors = problem.eigen
    lifted = values + checks.number("loading", loading, 0) * floor
    return vectors @ (vectors.conj().T @ problem.presumed / lifted), problem.presumed


def eigenspace(problem: Problem, *, sources: int | None = None) -> tuple[np.ndarray, np.ndarray]:
    """w = R^-1 E E^H p, where E holds one dominant eigenvector for each source."""
    count = (
        max(problem.sources, 1)
        if sources is None
        else checks.whole("sources", sources, 1, problem.size)
    )
    dominant = problem.eigen[1][:, -count:]
    return problem.mvdr(dominant @ (dominant.conj().T @ problem.presumed))
