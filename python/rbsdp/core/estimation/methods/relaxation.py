"""The paper's semidefinite relaxation as written, in cvxpy. The reference for the native solver."""

from __future__ import annotations

import warnings
from contextlib import suppress
from typing import Any

import numpy as np

from ..problem import Problem


def sdp_by_cvxpy(problem: Problem) -> tuple[np.ndarray, np.ndarray, dict[str, Any]]:
    """Minimise Tr(R^-1 A) subject to Tr A = M, Tr(C-tilde A) <= Delta-0 and A >= 0."""
    outside, bound = problem.constraint.outside, problem.constraint.bound
    relaxed = solve_primal(problem, outside, bound)
    gamma1, gamma2 = solve_dual(problem, outside, bound)
    steering = rank_one(relaxed, problem.inverse + gamma2 * outside, outside)
    primal = np.vdot(steering, problem.inverse @ steering).real
    lowest = np.linalg.eigvalsh(problem.inverse + gamma2 * outside)
    active = gamma2 * bound > 1e-5 * primal
    report = {
        "gap": (primal - (gamma1 * problem.size - gamma2 * bound)) / primal,
        "gamma1": gamma1 / problem.scale,
        "gamma2": gamma2 / problem.scale,
        "paper_case": 1 if lowest[1] > lowest[0] * (1 + 1e-4) else 2 + active,
    }
    return *problem.mvdr(steering), report


def solve_primal(problem: Problem, outside: np.ndarray, bound: float) -> np.ndarray:
    """The optimal A. With A = T X T^H the objective is Tr X, which suits the solver at any SNR."""
    cp = _cvxpy()
    root, gram, leak = _scaled(problem, outside)
    matrix = cp.Variable(gram.shape, hermitian=True)
    constraints = [
        matrix >> 0,
        cp.real(cp.trace(gram @ matrix)) == 1,
        cp.real(cp.trace(leak @ matrix)) <= bound / problem.size,
    ]
    _solve(cp.Problem(cp.Minimize(cp.real(cp.trace(matrix))), constraints), rescale=True)
    return problem.size * root @ matrix.value @ root.conj().T


def solve_dual(problem: Problem, outside: np.ndarray, bound: float) -> tuple[float, float]:
    """Maximise gamma1 M - gamma2 Delta-0 subject to R^-1 - gamma1 I + gamma2 C-tilde >= 0."""
    cp = _cvxpy()
    root, gram, leak = _scaled(problem, outside)
    gamma1, gamma2 = cp.Variable(), cp.Variable(nonneg=True)
    slack = np.eye(problem.size) - gamma1 * gram + gamma2 * leak
    _solve(
        cp.Problem(cp.Maximize(gamma1 - gamma2 * bound / problem.size), [slack >> 0]), rescale=False
    )
    unit = np.trace(root.conj().T @ problem.inverse @ root).real / problem.size
    return float(gamma1.value * unit), float(max(gamma2.value, 0) * unit)


def rank_one(relaxed: np.ndarray, lagrangian: np.ndarray, outside: np.ndarray) -> np.ndarray:
    """Theorem 2: with A = Y Y^H, take a = Y v, where v sums the eigenvectors of
    Y^H Y / M - Y^H C-tilde Y / Tr(Y^H C-tilde Y).
    """
    values, vectors = np.linalg.eigh(relaxed)
    # An interior-point solver leaves a little of every direction; only minimisers belong to A.
    costs = np.sum(vectors.conj() * (lagrangian @ vectors), axis=0).real
    kept = (values > 1e-5 * values[-1]) & (costs <= costs[-1] * 1.01)
    factor = vectors[:, kept] * np.sqrt(values[kept])
    gram, leak = factor.conj().T @ factor, factor.conj().T @ outside @ factor
    difference = gram / np.trace(gram).real - leak / np.trace(leak).real
    steering = factor @ np.linalg.eigh(difference)[1].sum(axis=1)
    return steering * np.sqrt(len(steering)) / np.linalg.norm(steering)


def _scaled(problem: Problem, outside: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """T, T^H T and T^H C-tilde T, for a T with T^H R^-1 T = c I and c near the optimum."""
    values, vectors = problem.eigen
    central = np.vdot(problem.presumed, problem.inverse @ problem.presumed).real / problem.size
    root = vectors * np.sqrt(values * np.sqrt(central / values[-1]))
    gram, leak = root.conj().T @ root, root.conj().T @ outside @ root
    return root, (gram + gram.conj().T) / 2, (leak + leak.conj().T) / 2


def _solve(programme: Any, rescale: bool) -> None:
    """Clarabel's own rescaling usually helps the primal and upsets the dual, but not always."""
    for equilibrate in rescale, not rescale:
        with warnings.catch_warnings(), suppress(_cvxpy().SolverError):
            warnings.simplefilter("ignore", UserWarning)  # the duality gap reports the accuracy
            programme.solve(solver="CLARABEL", equilibrate_enable=equilibrate)
            if programme.status.startswith("optimal"):
                return
    raise np.linalg.LinAlgError("Clarabel found no solution")


def _cvxpy() -> Any:
    try:
        import cvxpy
    except ImportError as error:
        raise ImportError(
            'solver="cvxpy" needs cvxpy; `rbsdp doctor` prints the command that installs it'
        ) from error
    return cvxpy
