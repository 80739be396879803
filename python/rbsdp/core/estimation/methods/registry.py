"""The methods by name."""

from __future__ import annotations

import inspect
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any, NamedTuple

from ... import checks
from .solvers import MakeSolver, PythonSolver

DEFAULT_SOLVER = "dual"


class Method(NamedTuple):
    """`solvers` has an entry for each value of `solver=` that the method takes."""

    solvers: Mapping[str, MakeSolver]
    options: tuple[str, ...] = ()


def python_method(function: Callable[..., Any]) -> Method:
    options = tuple(inspect.signature(function).parameters)[1:]
    return Method({DEFAULT_SOLVER: partial(PythonSolver, function)}, options)


BUILT_IN: dict[str, Method] = {}
_registered: dict[str, Method] = {}


def register_method(name: str, function: Callable[..., Any]) -> None:
    """Make `function(problem, *, option=default, ...)` the method `name` of `Estimator` and blocks.

    It returns (weights, steering), each at any gain and phase. `problem` is a `Problem`.
    """
    if not isinstance(name, str) or not callable(function):
        raise ValueError("register_method takes a name and a function, in that order")
    if name in BUILT_IN:
        raise ValueError(f"the method {name!r} is built in; choose another name")
    _registered[name] = python_method(function)


def method_names() -> list[str]:
    """The values that `method=` takes."""
    return [*BUILT_IN, *_registered]


def method_options(name: str) -> list[str]:
    """The keywords that the method of this `name` takes."""
    return list(find_method(name).options)


def find_method(name: str) -> Method:
    return {**BUILT_IN, **_registered}[checks.one_of("method", name, method_names())]
