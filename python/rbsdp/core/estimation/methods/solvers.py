"""The two kinds of method, compiled and Python, behind one interface."""

from __future__ import annotations

import contextlib
from collections.abc import Callable, Mapping
from typing import Any, Protocol

import numpy as np

from .... import kernels
from ... import threads
from ..setting import Setting


class Solver(Protocol):
    """`finds_sources` says whether its reports hold the findings, or a survey must add them."""

    finds_sources: bool

    def solve(self, stack: np.ndarray, snapshots: Any) -> tuple[np.ndarray, ...]:
        """The weights, steering vectors, reports and rows of one covariance or a stack."""


# From a setting, the options, and whether the covariances are consecutive windows.
MakeSolver = Callable[[Setting, Mapping[str, Any], bool], Solver]


class CompiledSolver:
    def __init__(
        self, kind: Any, finds_sources: bool, setting: Setting, _: Mapping[str, Any], warm: bool
    ) -> None:
        self.finds_sources = finds_sources
        self._native = kind(setting.native, warm)

    def solve(self, stack: np.ndarray, snapshots: Any) -> tuple[np.ndarray, ...]:
        weights, steering = np.zeros(stack.shape[:-1], complex), np.zeros(stack.shape[:-1], complex)
        return (
            weights,
            steering,
            *self._native.solve(stack, snapshots, weights, steering, threads.CORES),
        )


class PythonSolver:
    """Tries the function at once, so that a bad option fails before a flowgraph starts."""

    finds_sources = False

    def __init__(
        self, function: Callable[..., Any], setting: Setting, options: Mapping[str, Any], _: bool
    ) -> None:
        self._function, self._setting, self._options = function, setting, options
        self._finisher = kernels.Finisher(setting.native, False)
        presumed = setting.presumed
        trial = np.outer(presumed, presumed.conj()) + np.eye(len(presumed))
        result = function(setting.problem(trial, 1000), **options)
        if not isinstance(result, tuple) or list(map(np.shape, result[:2])) != [presumed.shape] * 2:
            raise ValueError("a method must return (weights, steering), each of shape (M,)")

    def solve(self, stack: np.ndarray, snapshots: Any) -> tuple[np.ndarray, ...]:
        weights, steering = np.zeros((2, *stack.shape[:-1]), complex)
        extras = {}
        for index, count in np.ndenumerate(np.broadcast_to(snapshots, stack.shape[:-2])):
            problem = self._setting.problem(stack[index], count)
            # Vectors that are left at zero come back with the status "no solution".
            with (
                contextlib.suppress(ArithmeticError, RuntimeError, ValueError),
                np.errstate(all="ignore"),
            ):
                if problem:
                    weights[index], steering[index], *more = self._function(
                        problem, **self._options
                    )
                    extras[index] = more[0] if more else {}
        reports, rows = self._finisher.solve(stack, snapshots, weights, steering, 1)
        for index, fields in extras.items():
            for name, value in fields.items():
                reports[name][index] = value
        return weights, steering, reports, rows
