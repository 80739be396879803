"""Limits, and checks of parameters whose errors say what to change."""

from __future__ import annotations

import math
import numbers
from collections.abc import Iterable
from typing import Any

import numpy as np

MAX_ELEMENTS = 256
MAX_WINDOW = 2**24


def whole(name: str, value: Any, low: int, high: float = math.inf) -> int:
    """Return `value` as an int. GRC users write 1e3, so a float with no fraction passes."""
    if not (_is_finite_real(value) and value == int(value) and low <= value <= high):
        span = f"from {low} to {high}" if high < math.inf else f"of at least {low}"
        raise ValueError(f"{name} must be a whole number {span}, not {value!r}")
    return int(value)


def number(name: str, value: Any, low: float = -math.inf, high: float = math.inf) -> float:
    if not (_is_finite_real(value) and low <= value <= high):
        span = f" from {low:g} to {high:g}" if high < math.inf else f" of at least {low:g}"
        raise ValueError(f"{name} must be a number{span * (low > -math.inf)}, not {value!r}")
    return float(value)


def positive(name: str, value: Any) -> float:
    if not (_is_finite_real(value) and value > 0):
        raise ValueError(f"{name} must be a number above 0, not {value!r}")
    return float(value)


def flag(name: str, value: Any) -> bool:
    if not isinstance(value, (numbers.Real, np.bool_)) or value not in (0, 1):
        raise ValueError(f"{name} must be True or False, not {value!r}")
    return bool(value)


def one_of(name: str, value: Any, valid: Iterable[str]) -> str:
    if not isinstance(value, str) or value not in valid:
        raise ValueError(f"unknown {name} {value!r}; choose from {', '.join(valid)}")
    return value


def finite_array(name: str, value: Any, dtype: type = float) -> np.ndarray:
    """Return a copy of `value` as an array of `dtype`."""
    try:
        given = np.asarray(value)
    except ValueError:
        raise ValueError(f"{name} must have rows of equal length") from None
    if given.dtype.kind not in ("iufc" if dtype is complex else "iuf"):
        raise ValueError(f"{name} must hold {'' if dtype is complex else 'real '}numbers only")
    if not np.isfinite(given).all():
        raise ValueError(f"{name} must not hold NaN or Inf")
    return given.astype(dtype)


def element_count(value: Any) -> int:
    return whole("the number of elements", value, 2, MAX_ELEMENTS)


def window_length(value: Any) -> int:
    return whole("window", value, 1, MAX_WINDOW)


def _is_finite_real(value: Any) -> bool:
    real = isinstance(value, numbers.Real) and not isinstance(value, bool)
    return real and abs(value) < 1e308
