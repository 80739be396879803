"""The sequential quadratic programme that the paper compares itself with."""

from __future__ import annotations

import numpy as np
from scipy.linalg import null_space

from ... import checks
from ...geometry.constraint import quadratic_form
from ..problem import Problem
from .closed_forms import sector_basis
from .worst_case import rising_root

# Gives the paper's six eigenvectors for its array and sector.
SECTOR_ENERGY = 1 - 1e-9
MAX_STEPS = 30


def sqp(
    problem: Problem, *, delta: float = 0.1, eigenvectors: int | None = None, bound: str = "delta0"
) -> tuple[np.ndarray, np.ndarray]:
    """From a = p, minimise (a + e)^H R^-1 (a + e), renormalise, and repeat while that improves.

    Each step has e orthogonal to a and within the dominant eigenvectors of C, |a + e| at most
    sqrt(M) + delta, and (a + e)^H C-tilde (a + e) at most Delta-0 or, with bound="presumed",
    at most its value at a.
    """
    reach = (1 + checks.positive("delta", delta) / np.sqrt(problem.size)) ** 2 - 1
    fixed = checks.one_of("bound", bound, ("delta0", "presumed")) == "delta0"
    basis = sector_basis(problem, eigenvectors, SECTOR_ENERGY)
    cost = basis.conj().T @ problem.inverse @ basis
    outside = basis.conj().T @ problem.constraint.outside @ basis
    point = basis.conj().T @ problem.presumed
    point /= np.linalg.norm(point)
    for _ in range(MAX_STEPS if len(point) > 1 else 0):
        limit = max(
            float(quadratic_form(outside, point)), fixed * problem.constraint.bound / problem.size
        )
        moved = step(cost, outside, point, reach, limit)
        moved /= np.linalg.norm(moved)
        if quadratic_form(cost, moved) > (1 - 1e-4) * quadratic_form(cost, point):
            break
        point = moved
    return problem.mvdr(basis @ point)


def step(
    cost: np.ndarray, outside: np.ndarray, point: np.ndarray, reach: float, limit: float
) -> np.ndarray:
    """The x = point + e with e orthogonal to point and |e|^2 <= reach that has the least
    x^H cost x with x^H outside x <= limit. Each constraint's multiplier is a one-variable search.
    """
    across = null_space(point.conj()[None])
    cost = cost / np.trace(cost).real

    def moved(multiplier: float) -> np.ndarray:
        rows = across.conj().T @ (cost + multiplier * outside)
        values, vectors = np.linalg.eigh(rows @ across)
        slope = vectors.conj().T @ (rows @ point)
        energy, values, ridge = abs(slope) ** 2, np.maximum(values, 1e-18), 0.0
        for _ in range(30):  # Newton's method on 1 / |e|, which rises to its root from below
            terms = energy / (values + ridge) ** 2
            length = terms.sum()
            if length <= reach * (1 + 1e-9):
                break
            ridge += length * (np.sqrt(length / reach) - 1) / (terms / (values + ridge)).sum()
        return point - across @ (vectors @ (slope / (values + ridge)))

    return moved(
        rising_root(lambda mu: limit - float(quadratic_form(outside, moved(mu))), 1e-14, 1e6)
    )
