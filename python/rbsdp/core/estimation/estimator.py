"""From a covariance to weights, by any method."""

from __future__ import annotations

import copy
import math
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ... import kernels
from .. import checks
from ..geometry.ambiguity import warn_if_ambiguous
from ..geometry.array import Array, require_array
from ..geometry.constraint import Constraint
from ..geometry.field import Field
from ..geometry.sector import Sector
from .methods.registry import find_method
from .problem import Problem
from .setting import Setting
from .solution import FAULTS, Solution, fault_names

_REFUSALS = {
    "not finite": "R holds NaN or Inf; drop the bad samples before forming it",
    "not Hermitian": "R is not Hermitian; form it as x @ x.conj().T / K, with x of shape (M, K)",
    "not positive semidefinite": "R has a negative eigenvalue, so it is not a covariance; "
    "form it as x @ x.conj().T / K",
}
_REFUSED = sum(1 << FAULTS.index(name) for name in _REFUSALS)


class Estimator:
    """Estimates the steering vector of a signal in `sector`, and the weights that receive it.

    array: an `Array`.
    sector: (low, high) in degrees of azimuth, or a pair of those for azimuth and elevation.
    method: one of `method_names()`; `options` are those in `method_options(method)`.
    solver: for `sdp`, "dual" (native) or "cvxpy" (the relaxation as the paper writes it).
    weighting: how C and C-tilde weigh directions, "flat" or the paper's "angle".
    delta0: the bound of the paper's constraint, if not the one that the sector implies.
    presumed: the presumed azimuth or (azimuth, elevation) in degrees, if not the sector's centre.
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
        entry = find_method(method)
        valid = entry.options
        for name in options:
            if name not in valid:
                names = ", ".join([*valid, "solver", "weighting", "delta0", "presumed"])
                raise ValueError(
                    f"unknown option {name!r} for method {method!r}; choose from {names}"
                )
        if solver not in entry.solvers:
            raise ValueError('solver="cvxpy" solves the paper\'s problem only; add method="sdp"')
        self.sector = Sector.parse(sector)
        self.presumed = self.sector.centre if presumed is None else _direction(presumed)
        self.presumed_steering = array.steering(*self.presumed)
        self.field = Field(array, self.sector)
        self.constraint = Constraint(self.field, weighting, delta0)
        self.setting = Setting(self.field, self.constraint, self.presumed)
        self._make_solver = partial(entry.solvers[solver], self.setting, options)
        self._solver = self._make_solver(False)
        self._shape = (len(array), len(array))
        self._arguments = array, sector, method, solver, weighting, delta0, presumed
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
        """Solve `R`, (M, M), or a stack, (n, M, M), each a mean over `snapshots` samples.

        Without `snapshots`, R is taken to be exact.
        """
        stack, snapshots = self._checked(R, snapshots)
        solution = self.solve_unchecked(stack, snapshots)
        faults = solution.report["faults"]
        refused = int(np.bitwise_or.reduce(faults) if faults.ndim else faults) & _REFUSED
        if refused:
            raise ValueError(_REFUSALS[fault_names(refused)[0]])
        return solution

    def solve_unchecked(self, stack: np.ndarray, snapshots: Any) -> Solution:
        """As `solve`, but a bad covariance in the `stack` gives the conventional beam and a status.

        `snapshots` may also hold a number of samples for each covariance.
        """
        weights, steering, report, rows = self._solver.solve(stack, snapshots)
        if self._solver.finds_sources:
            return Solution(weights, steering, report, rows)
        return Solution(weights, steering, report, rows, stack, self._survey, snapshots)

    def problem(self, R: ArrayLike, snapshots: float | None = None) -> Problem:
        """What a method is given for `R`, (M, M), a mean over `snapshots` samples."""
        matrix, count = self._checked(R, snapshots)
        problem = self.setting.problem(matrix, count) if matrix.ndim == 2 else None
        if not problem:
            raise ValueError("R must be one covariance, and not zero")
        return problem

    def for_stream(self) -> Estimator:
        """A copy for consecutive windows: each solve starts from the last."""
        twin = copy.copy(self)
        twin._solver = self._make_solver(True)
        return twin

    def assess(
        self, solution: Solution, R: np.ndarray, snapshots: float, weights: np.ndarray
    ) -> Solution:
        """The `solution`, with other `weights` and what they get from `R`, of `snapshots`."""
        parts = weights, solution.steering, solution.report, np.empty(0)
        return Solution(*parts, R, self._survey, snapshots)

    def _survey(self, matrix: np.ndarray, snapshots: float, *vectors: np.ndarray) -> Any:
        return kernels.Survey(self.setting.native, matrix, snapshots).findings(*vectors)

    def _checked(self, R: ArrayLike, snapshots: float | None) -> tuple[np.ndarray, float]:
        try:
            stack = np.array(R, complex, order="C")
        except (TypeError, ValueError):
            raise ValueError(f"R must be a matrix of numbers, of shape {self._shape}") from None
        if stack.shape[-2:] != self._shape or stack.ndim > 3:
            raise ValueError(
                f"R must have shape {self._shape}, or be a stack of those, not {stack.shape}"
            )
        if snapshots is None or snapshots == math.inf:
            return stack, math.inf
        if type(snapshots) is not int or snapshots < 1:
            snapshots = checks.number("snapshots", snapshots, 1)
        return stack, snapshots

    def __copy__(self) -> Estimator:
        twin = object.__new__(type(self))
        vars(twin).update(vars(self))
        return twin

    def __reduce__(self) -> tuple[Any, ...]:
        """The compiled parts are made again from the arguments."""
        return partial(type(self), **self.options), self._arguments

    def __repr__(self) -> str:
        return f"<Estimator: {self.method}, {self.sector}, {self.array}>"


def _direction(value: ArrayLike) -> tuple[float, float]:
    angles = checks.finite_array("presumed", value).ravel().tolist()
    if len(angles) not in (1, 2):
        raise ValueError(f"presumed must be an azimuth or (azimuth, elevation), not {value!r}")
    return angles[0], angles[1] if len(angles) == 2 else 0.0
