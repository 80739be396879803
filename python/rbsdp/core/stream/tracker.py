"""From a stream of covariances to a stream of weights, under control from other threads."""

from __future__ import annotations

import threading
from collections.abc import Callable
from typing import Any

import numpy as np

from .. import checks
from ..array import Array
from ..estimator import Estimator
from ..methods.registry import method_options
from ..sector import Sector
from .combiner import hold_last_good
from .outcomes import Outcomes


class Tracker:
    """Holds the last good weights through bad windows. Changes take effect at the next window.

    `observer` is called with the `Outcomes` of each batch; `latest` is the last of those.
    """

    def __init__(self, array: Array, sector: Any, method: str = "auto", **keywords: Any) -> None:
        self.estimator = Estimator(array, sector, method, **keywords).for_stream()
        self.frozen = False
        self.observer: Callable[[Outcomes], None] | None = None
        self.latest: Outcomes | None = None
        self._sector = sector
        # Each method keeps its own options, so that switching away and back loses nothing.
        own = {*method_options(method), "solver"}
        self._options = {method: {key: keywords.pop(key) for key in own & set(keywords)}}
        self._shared = keywords
        self._lock = threading.Lock()
        self._reset = False
        self._windows = 0
        self._held = self._conventional()

    @property
    def weights(self) -> np.ndarray:
        return self._held[0]

    def steer(self, sector: Any = None, method: str | None = None) -> None:
        """Raises ValueError, and changes nothing, if the new values do not work."""
        with self._lock:
            old, shared = self.estimator, dict(self._shared)
            sector = self._sector if sector is None else sector
            method = old.method if method is None else method
            method_options(method)
            if old.sector != Sector.parse(sector):
                # These two were chosen for the old sector.
                shared.update(delta0=None, presumed=None)
            elif method == old.method:
                return
            options = self._options.get(method, {})
            self.estimator = Estimator(old.array, sector, method, **shared, **options).for_stream()
            self._sector, self._shared = sector, shared

    def freeze(self, frozen: Any = True) -> None:
        self.frozen = checks.flag("freeze", frozen)

    def reset(self) -> None:
        """Give the next window the conventional beam, and start afresh."""
        self._reset = True

    def forget(self) -> None:
        """Drop what earlier windows taught, but keep the weights."""
        with self._lock:
            self.estimator = self.estimator.for_stream()

    def update(self, stack: np.ndarray, snapshots: np.ndarray) -> np.ndarray:
        """Complex64 of shape (n, 2, M): the weights and steering vector from each covariance."""
        if not len(stack):
            return np.empty((0, *self._held.shape), np.complex64)
        if self._reset:
            self._reset, self._held = False, self._conventional()
            self.forget()
            self._windows += 1
            return np.concatenate([self._held[None], self.update(stack[1:], snapshots[1:])])
        cuts = (np.flatnonzero(snapshots[1:] != snapshots[:-1]) + 1).tolist()
        parts = [
            self._solve(stack[a:b], snapshots[a]) for a, b in zip([0, *cuts], [*cuts, len(stack)])
        ]
        return np.concatenate(parts) if cuts else parts[0]

    def _solve(self, stack: np.ndarray, snapshots: float) -> np.ndarray:
        estimator, frozen = self.estimator, self.frozen
        solution = estimator.solve_unchecked(stack, snapshots)
        rows = np.empty((len(stack), *self._held.shape), np.complex64)
        rows[:, 0], rows[:, 1] = solution.weights, solution.steering
        rows = hold_last_good(rows, solution.usable & (not frozen), self._held)
        self._held = rows[-1]
        self.latest = Outcomes(
            estimator, self._windows, stack, snapshots, solution, rows[:, 0], frozen
        )
        self._windows += len(stack)
        if self.observer:
            self.observer(self.latest)
        return rows

    def _conventional(self) -> np.ndarray:
        steering = self.estimator.presumed_steering
        return np.array([steering / len(steering), steering], np.complex64)
