"""Methods that guard a set of steering vectors around the presumed one, p."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import brentq

from ... import checks
from ..problem import Problem

# Squared sizes over M. The first gives the paper's radius of 3 at M = 10.
WORST_CASE_SHARE = 0.9
MISMATCH_SHARE = 0.3


def worst_case(
    problem: Problem, *, epsilon: float | None = None, ellipsoid: ArrayLike | None = None
) -> tuple[np.ndarray, np.ndarray]:
    """Minimise w^H R w subject to |w^H a| >= 1 for all a = p + E u with |u| <= epsilon.

    E is `ellipsoid`, of shape (M, n), and then epsilon is 1 by default. Without it E = I.
    """
    if ellipsoid is None:
        return _guard(problem, _radius(problem, epsilon, WORST_CASE_SHARE) * np.eye(problem.size))
    axes = checks.finite_array("ellipsoid", ellipsoid, complex)
    if axes.ndim != 2 or len(axes) != problem.size or not axes.any():
        raise ValueError(f"ellipsoid must be a non-zero matrix of {problem.size} rows")
    axes *= 1 if epsilon is None else checks.positive("epsilon", epsilon)
    _require_zero_outside(problem, axes, "shrink the ellipsoid or epsilon")
    return _guard(problem, axes)


def probabilistic(
    problem: Problem,
    *,
    probability: float = 0.95,
    distribution: str = "gaussian",
    mismatch: ArrayLike | None = None,
) -> tuple[np.ndarray, np.ndarray]:
    """Minimise w^H R w subject to |w^H a| >= 1 with this probability.

    `mismatch` is the covariance of a - p: a matrix, or one variance for every element.
    """
    miss = 1 - checks.number("probability", probability, 1e-6, 1 - 1e-12)
    gaussian = checks.one_of("distribution", distribution, ("gaussian", "unknown")) == "gaussian"
    spread = checks.finite_array("mismatch", 0.03 if mismatch is None else mismatch, complex)
    spread = spread * np.eye(problem.size) if spread.ndim == 0 else spread
    hermitian = spread.shape == problem.covariance.shape and np.allclose(spread, spread.conj().T)
    values, vectors = np.linalg.eigh(spread if hermitian else -np.eye(1))
    if values[-1] <= 0 or values[0] < -1e-9 * values[-1]:
        raise ValueError("mismatch must be a variance above 0 or an (M, M) covariance matrix")
    axes = vectors * np.sqrt(abs(values) * (-np.log(miss) if gaussian else 1 / miss))
    _require_zero_outside(problem, axes, "lower probability or mismatch")
    return _guard(problem, axes)


def doubly_constrained(
    problem: Problem, *, epsilon: float | None = None
) -> tuple[np.ndarray, np.ndarray]:
    """Minimise a^H R^-1 a subject to |a| = |p| and |a - p| <= epsilon (Li, Stoica and Wang)."""
    values, vectors = problem.eigen
    presumed = vectors.conj().T @ problem.presumed / np.linalg.norm(problem.presumed)
    cosine = 1 - _radius(problem, epsilon, MISMATCH_SHARE) ** 2 / (2 * problem.size)
    if abs(presumed[-1]) >= cosine:
        return problem.mvdr(vectors[:, -1])
    gaps = 1 / values - 1 / values[-1]

    def direction(shift: float) -> np.ndarray:
        vector = presumed / (gaps + shift)
        return vector / np.linalg.norm(vector)

    shift = rising_root(lambda shift: np.vdot(presumed, direction(shift)).real - cosine)
    return problem.mvdr(vectors @ direction(shift))


def rising_root(
    function: Callable[[float], float], low: float = 1e-20, high: float = 1e20
) -> float:
    """Where a rising function crosses zero, or the end of the range that comes closest."""
    if function(low) >= 0:
        return low
    if function(high) <= 0:
        return high
    return float(np.exp(brentq(lambda x: function(np.exp(x)), np.log(low), np.log(high))))


def _radius(problem: Problem, epsilon: float | None, share: float) -> float:
    if epsilon is None:
        return float(np.sqrt(share * problem.size))
    if checks.positive("epsilon", epsilon) >= np.sqrt(problem.size):
        raise ValueError(
            f"epsilon is a radius and must be below sqrt(M) = {np.sqrt(problem.size):.3f}"
        )
    return epsilon


def _require_zero_outside(problem: Problem, axes: np.ndarray, cure: str) -> None:
    reach = np.linalg.lstsq(axes, problem.presumed, rcond=None)[0]
    if np.linalg.norm(reach) <= 1 and np.allclose(axes @ reach, problem.presumed):
        raise ValueError(f"the uncertainty set holds the zero vector, so no beam exists; {cure}")


def _guard(problem: Problem, axes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Minimise w^H R w subject to w^H p - |E^H w| >= 1. Then w = (R + g E E^H)^-1 p for some g."""
    values, vectors = problem.eigen
    whitener = vectors / np.sqrt(values)
    # A dead channel shortens p, and the set shrinks with it.
    axes = axes * np.linalg.norm(problem.presumed) / np.sqrt(problem.size)
    basis, lengths, _ = np.linalg.svd(whitener.conj().T @ axes)
    squares = np.pad(lengths**2, (0, problem.size - len(lengths)))
    basis = whitener @ basis
    presumed = basis.conj().T @ problem.presumed
    energy = abs(presumed) ** 2
    gain = rising_root(lambda g: float(energy @ (squares * (g / (1 + g * squares)) ** 2)) - 1)
    weights = basis @ (presumed / (1 + gain * squares))
    return weights, problem.covariance @ weights
