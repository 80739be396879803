"""Gu and Leshem's interference covariance reconstruction (IEEE Trans. Signal Processing, 2012)."""

from __future__ import annotations

import numpy as np

from ...geometry.constraint import quadratic_form
from ..problem import Problem
from .sqp import step


def reconstruction(problem: Problem) -> tuple[np.ndarray, np.ndarray]:
    """w = Q^-1 (p + e), where Q integrates d d^H / (d^H R^-1 d) outside the sector.

    e is orthogonal to p and minimises (p + e)^H R^-1 (p + e) with (p + e)^H Q (p + e) <= p^H Q p.
    """
    vectors = problem.field.outside_scan
    rebuilt = (vectors / quadratic_form(problem.inverse, vectors)) @ vectors.conj().T
    rebuilt /= np.trace(rebuilt).real
    # An array with few resolvable directions leaves the integral singular.
    rebuilt += 1e-12 * np.eye(problem.size)
    point = problem.presumed / np.linalg.norm(problem.presumed)
    limit = float(quadratic_form(rebuilt, point))
    steering = step(problem.inverse, rebuilt / limit, point, np.inf, 1.0)
    return np.linalg.solve(rebuilt, steering), steering
