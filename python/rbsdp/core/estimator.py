"""From a covariance to weights, by any method."""

from __future__ import annotations

import contextlib
import copy
import math
import os
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .. import kernels
from . import checks
from .ambiguity import warn_if_ambiguous
from .array import Array, require_array
from .constraint import Constraint
from .field import Field
from .methods.registry import find_method, method_options
from .native import make_solver
from .problem import Problem
from .sector import Sector
from .solution import FAULTS, Solution, fault_names

CORES = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1

_REFUSALS = {
    "not finite": "R holds NaN or Inf; drop the bad samples before forming it",
    "not Hermitian": "R is not Hermitian; form it as x @ x.conj().T / K, with x of shape (M, K)",
    "not positive semidefinite": "R has a negative eigenvalue, so it is not a covariance; "
    "form it as x @ x.conj().T / K",
}
_REFUSED = sum(1 << FAULTS.index(name) for name in _REFUSALS)


class Estimator:
    """Estimates the steering vector of a signal in `sector`, and the weights that receive it.

    sector: (low, high) in degrees of azimuth, or a pair of those for azimuth and elevation.
    method: one of `method_names()`; `options` are those in `method_options(method)`.
    solver: for `sdp`, "dual" (native) or "cvxpy" (the relaxation as the paper writes it).
    weighting: how C and C-tilde weigh directions, "flat" or the paper's "angle".
    delta0: the bound of the paper's constraint, if not the one that the sector implies.
    presumed: the presumed azimuth or (azimuth, elevation), if not the sector's centre.
    """

    def __init__(
        self,
        array: Array,
        sector: Any,
        method: str = "auto",
        solver: str = "dual",
        weighting: str = "flat",
        delta0: float | None = None,
        presumed: ArrayLike | None = None,
        **options: Any,
    ) -> None:
        self.array, self.method, self.weighting = require_array(array), method, weighting
        self.solver = checks.one_of("solver", solver, ("dual", "cvxpy"))
        self.options = options
        valid = method_options(method)
        for name in options:
            if name not in valid:
                names = ", ".join([*valid, "solver", "weighting", "delta0", "presumed"])
                raise ValueError(
                    f"unknown option {name!r} for method {method!r}; choose from {names}"
                )
        if solver == "cvxpy" and method != "sdp":
            raise ValueError('solver="cvxpy" solves the paper\'s problem only; add method="sdp"')
        self.sector = Sector.parse(sector)
        self.presumed = self.sector.centre if presumed is None else _direction(presumed)
        self.presumed_steering = array.steering(*self.presumed)
        self.field = Field(array, self.sector)
        self.constraint = Constraint(self.field, weighting, delta0)
        self._solver = make_solver(self.field, self.constraint, self.presumed, method == "auto")
        self._function = (
            None if method in ("auto", "sdp") and solver == "dual" else find_method(method)
        )
        self._shape = (len(array), len(array))
        self._threads = CORES
        if self._function:
            self._try_method()
        warn_if_ambiguous(self.field)

    @property
    def C(self) -> np.ndarray:
        return self.constraint.inside

    @property
    def C_tilde(self) -> np.ndarray:
        return self.constraint.outside

    @property
    def delta0(self) -> float:
        return self.constraint.bound

    def solve(self, R: ArrayLike, snapshots: float | None = None) -> Solution:
        """Solve one covariance, (M, M), or a stack, (n, M, M), each a mean over `snapshots`.

        Without `snapshots`, R is taken to be exact.
        """
        try:
            stack = np.array(R, complex, order="C")
        except (TypeError, ValueError):
            raise ValueError(f"R must be a matrix of numbers, of shape {self._shape}") from None
        if stack.shape[-2:] != self._shape or stack.ndim > 3:
            raise ValueError(
                f"R must have shape {self._shape}, or be a stack of those, not {stack.shape}"
            )
        if snapshots is None or snapshots == math.inf:
            snapshots = math.inf
        elif type(snapshots) is not int or snapshots < 1:
            snapshots = checks.number("snapshots", snapshots, 1)
        solution = self.solve_unchecked(stack, snapshots)
        faults = solution.report["faults"]
        refused = int(np.bitwise_or.reduce(faults) if faults.ndim else faults) & _REFUSED
        if refused:
            raise ValueError(_REFUSALS[fault_names(refused)[0]])
        return solution

    def solve_unchecked(self, stack: np.ndarray, snapshots: float) -> Solution:
        """As `solve`, but a bad covariance gives the conventional beam and a status."""
        if self._function is None:
            parts = self._solver.solve(stack, snapshots, self._threads)
        else:
            parts = self._solve_in_python(stack, snapshots)
        if self.method == "auto":
            return Solution(*parts)
        weights, steering, report, rows = parts
        return Solution(weights, steering, report, rows, stack, partial(self._survey, snapshots))

    def for_stream(self) -> Estimator:
        """A copy for consecutive windows: each solve builds on the last."""
        twin = copy.copy(self)
        twin._solver, twin._threads = self._solver.fresh(), 0
        return twin

    def assess(
        self, solution: Solution, R: np.ndarray, snapshots: float, weights: np.ndarray
    ) -> Solution:
        """The solution of R, with these weights and their SINR in place of its own."""
        survey = partial(self._survey, snapshots)
        return Solution(weights, solution.steering, solution.report, np.empty(0), R, survey)

    def _survey(self, snapshots: float, matrix: np.ndarray, weights: np.ndarray) -> Any:
        return self._solver.survey(matrix, snapshots, weights)

    def _solve_in_python(self, stack: np.ndarray, snapshots: float) -> tuple[np.ndarray, ...]:
        weights, steering = np.zeros((2, *stack.shape[:-1]), complex)
        reports = np.empty(stack.shape[:-2], kernels.REPORT)
        for index in np.ndindex(reports.shape):
            problem, extras = self._problem(stack[index], snapshots), []
            # Vectors that are left at zero come back with the status "no solution".
            with (
                contextlib.suppress(ArithmeticError, RuntimeError, ValueError),
                np.errstate(all="ignore"),
            ):
                if problem:
                    weights[index], steering[index], *extras = self._apply(problem)
            reports[index] = self._solver.finish(
                stack[index], snapshots, weights[index], steering[index]
            )
            for name, value in (extras[0] if extras else {}).items():
                reports[name][index] = value
        return weights, steering, reports, np.empty((*reports.shape, 0))

    def _problem(self, matrix: np.ndarray, snapshots: float) -> Problem | None:
        faults, conditioned, scale, rank, live = kernels.condition(matrix, snapshots)
        if faults & kernels.UNUSABLE:
            return None
        return Problem(
            conditioned,
            scale,
            snapshots,
            rank,
            live * self.presumed_steering,
            self.constraint,
            self.field,
        )

    def _apply(self, problem: Problem | None) -> Any:
        assert self._function
        return self._function(problem, **self.options)

    def _try_method(self) -> None:
        """Bad options must fail here, and not inside a running flowgraph."""
        signal = np.outer(self.presumed_steering, self.presumed_steering.conj())
        result = self._apply(self._problem(signal + np.eye(len(signal)), 1000))
        if (
            not isinstance(result, tuple)
            or [np.shape(part) for part in result[:2]] != [(len(signal),)] * 2
        ):
            raise ValueError(
                f"method {self.method!r} must return (weights, steering), each of shape (M,)"
            )

    def __repr__(self) -> str:
        return f"<Estimator: {self.method}, {self.sector}, {self.array}>"


def _direction(value: ArrayLike) -> tuple[float, float]:
    angles = checks.finite_array("presumed", value).ravel().tolist()
    if len(angles) not in (1, 2):
        raise ValueError(f"presumed must be an azimuth or (azimuth, elevation), not {value!r}")
    return angles[0], angles[1] if len(angles) == 2 else 0.0
