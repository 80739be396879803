"""The methods by name."""

from __future__ import annotations

import inspect
from collections.abc import Callable
from typing import Any

from .. import checks
from . import __name__ as _package

Method = Callable[..., Any]

_methods: dict[str, Method] = {}


def register_method(name: str, function: Method) -> None:
    """Make `function(problem, *, option=default, ...)` a `method=` of `Estimator` and the blocks.

    It returns (weights, steering), each at any gain and phase. `problem` is a `Problem`.
    """
    if not isinstance(name, str) or not callable(function):
        raise ValueError("register_method takes a name and a function, in that order")
    if name == "auto" or (name in _methods and _methods[name].__module__.startswith(_package)):
        raise ValueError(f"the method {name!r} is built in; choose another name")
    _methods[name] = function


def method_names() -> list[str]:
    return ["auto", *_methods]


def method_options(name: str) -> list[str]:
    if checks.one_of("method", name, method_names()) == "auto":
        return []
    return list(inspect.signature(_methods[name]).parameters)[1:]


def find_method(name: str) -> Method:
    return _methods[name]
