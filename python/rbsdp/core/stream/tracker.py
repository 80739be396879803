"""From a stream of covariances to a stream of weights, under control from other threads."""

from __future__ import annotations

import threading
from collections.abc import Callable
from typing import Any

import numpy as np

from .. import checks
from ..estimation.estimator import Estimator
from ..estimation.methods.registry import method_options
from ..estimation.solution import STRATEGIES
from ..geometry.array import Array
from ..geometry.sector import Sector
from .continuity import Continuity
from .covariances import Windows
from .outcomes import Outcomes
from .weighted_sum import hold_last_good

STANDS_OUT = STRATEGIES.index("subspace")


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
        self._array, self._continuity = array, Continuity(len(array))
        self._setting = self.estimator.setting
        # Sums and items are single precision. Beside a 60 dB interferer their rounding errors would
        # pass for weak sources, so the diagonal is lifted by about the norm of those errors.
        self._lift = 1 + np.eye(len(array)) * len(array) ** 0.5 * np.finfo(np.float32).eps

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

    def retune(self, shift: float | None) -> None:
        """Drop what earlier windows taught, keep the weights, and move the array `shift` Hz from
        its own frequency.

        Raises ValueError, and keeps the old wavelength, if the array fails at the new one.
        """
        self._continuity.forget()
        with self._lock:
            old = self.estimator = self.estimator.for_stream()
            array = old.array if shift is None else self._array.shifted(shift)
            if array is not old.array:
                keywords = {**self._shared, "delta0": None, **self._options.get(old.method, {})}
                self.estimator = Estimator(array, self._sector, old.method, **keywords).for_stream()

    def update(self, windows: Windows) -> np.ndarray:
        """Complex64 of shape (n, 2, M): the weights and steering vector from each covariance."""
        if not len(windows.stack):
            return np.empty((0, *self._held.shape), np.complex64)
        if self._reset:
            self._reset, self._held = False, self._conventional()
            self.retune(None)
            self._continuity, self._setting = Continuity(len(self.weights)), self.estimator.setting
            self._windows += 1
            return np.concatenate([self._held[None], self.update(windows.after_first())])
        estimator, frozen = self.estimator, self.frozen
        with np.errstate(all="ignore"):
            lifted = windows.stack * self._lift
        solution = estimator.solve_unchecked(lifted, windows.snapshots)
        if estimator.setting is not self._setting:
            self._continuity.hand_over(self._setting.turn / estimator.setting.turn)
            self._setting = estimator.setting
        usable = solution.usable
        weights, steering = solution.weights[usable], solution.steering[usable]
        self._continuity.apply(weights, steering, solution.report["strategy"][usable] == STANDS_OUT)
        rows = np.empty((len(usable), *self._held.shape), np.complex64)
        rows[usable, 0], rows[usable, 1] = weights, steering
        rows = hold_last_good(rows, usable & (not frozen), self._held)
        self._held = rows[-1]
        self.latest = Outcomes(estimator, self._windows, windows, solution, rows[:, 0], frozen)
        self._windows += len(rows)
        if self.observer:
            self.observer(self.latest)
        return rows

    def _conventional(self) -> np.ndarray:
        steering = self.estimator.presumed_steering
        return np.array([steering / len(steering), steering], np.complex64)
