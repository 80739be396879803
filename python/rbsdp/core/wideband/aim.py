"""A sector, at every frequency of the band."""

from __future__ import annotations

import warnings
from typing import Any, NamedTuple

import numpy as np

from ..estimation.estimator import Estimator
from ..estimation.solution import Solution
from ..geometry.ambiguity import AmbiguityWarning
from ..geometry.array import Array, MeasuredArray
from ..geometry.manifold import Grid
from .statistics import Statistics

# A model is made for each step of this share of the carrier frequency.
MODEL_STEP = 0.01
# The misfit that an ordinary array leaves at the right direction.
USUAL_MISFIT = 0.02
# The c of `Aim.bearing`, and the variance of a poor array's errors that it is weighed against.
SEPARATION_VARIANCE, MODEL_VARIANCE = 10.0, 0.1
# The limits for a source to be surely in the sector, and possibly.
SURE_RATIO, SURE_FIT = 1.25, 0.8
POSSIBLE_RATIO, POSSIBLE_FIT, POSSIBLE_SHARE = 2.0, 0.2, 0.45


class Bearing(NamedTuple):
    """The direction that fits a vector best, and the best in the sector. A fit is from 0 to 1.

    `vector` is the one given, but with the model's in place of whatever was too uncertain.
    """

    direction: np.ndarray
    fit: float
    inside: np.ndarray
    inside_fit: float
    vector: np.ndarray

    @property
    def misfit_ratio(self) -> float:
        """1 if the sector fits as well as any direction. Errors that spoil both fits cancel."""
        return (1 + USUAL_MISFIT - self.inside_fit) / (1 + USUAL_MISFIT - self.fit)

    @property
    def surely_inside(self) -> bool:
        return self.misfit_ratio < SURE_RATIO and self.inside_fit > SURE_FIT

    @property
    def possibly_inside(self) -> bool:
        return self.misfit_ratio < POSSIBLE_RATIO and self.inside_fit > max(
            POSSIBLE_FIT, self.fit * POSSIBLE_SHARE
        )


class Aim:
    def __init__(self, array: Array, sector: Any, sample_rate: float | None, bins: int) -> None:
        self.array, self.centre = array, Estimator(array, sector)
        self._estimators = {0: self.centre}
        span = sample_rate / array.frequency if sample_rate and array.frequency else 0.0
        # Each bin's frequency over the carrier's, less one.
        self.offsets = span * (np.arange(bins) / bins - 0.5)

    @staticmethod
    def anywhere(array: Array, sample_rate: float | None, bins: int) -> Aim:
        """For finding directions alone: its sector is a sliver that means nothing."""
        middle = sum(array.table.limits) / 2 if isinstance(array, MeasuredArray) else 0.0
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", AmbiguityWarning)
            return Aim(array, (middle - 0.01, middle + 0.01), sample_rate, bins)

    def estimator(self, bins: slice) -> Estimator:
        step = round(self.offsets[bins].mean() / MODEL_STEP)
        if step not in self._estimators:
            array = self.array.shifted(
                max(step * MODEL_STEP, MODEL_STEP - 1) * (self.array.frequency or 0)
            )
            try:
                with warnings.catch_warnings():
                    warnings.simplefilter("ignore", AmbiguityWarning)
                    self._estimators[step] = Estimator(array, self.centre.sector)
            except ValueError:  # at this frequency, the sector's grating lobes are everywhere
                self._estimators[step] = self.centre
        return self._estimators[step]

    def solve(self, covariance: np.ndarray, snapshots: float, bins: slice) -> Solution:
        matrix = np.ascontiguousarray((covariance + covariance.conj().T) / 2)
        return self.estimator(bins).solve_unchecked(matrix, max(snapshots, 1))

    def bearing(self, vector: np.ndarray, statistics: Statistics, bins: slice) -> Bearing:
        """A source of power P has its vector measured with an error of covariance c R / K P. So a
        weak one's says little along a strong one's, and the fits give that little weight.
        """
        covariance, snapshots = statistics.flat(bins)
        values, axes = np.linalg.eigh(covariance)
        values = np.maximum(values, statistics.floor_in(bins))
        unit = axes.conj().T @ vector * np.sqrt(len(vector)) / np.linalg.norm(vector)
        variances = SEPARATION_VARIANCE * values * np.sum(abs(unit) ** 2 / values) / snapshots
        trust = MODEL_VARIANCE / (MODEL_VARIANCE + variances)

        def best(grid: Grid) -> tuple[np.ndarray, float, np.ndarray]:
            models = axes.conj().T * statistics.live @ grid.vectors
            gains = (trust * unit) @ models.conj() / (trust @ abs(models) ** 2)
            fits = abs(gains) ** 2 * (trust @ abs(models) ** 2) / (trust @ abs(unit) ** 2)
            k = fits.argmax()
            return grid.directions[:, k], float(fits[k]), gains[k] * models[:, k]

        setting = self.estimator(bins).setting
        inside = best(setting.sector.grid)
        anywhere = best(setting.manifold.around(best(setting.manifold.grid)[0]))
        direction, fit, model = max(inside, anywhere, key=lambda each: each[1])
        return Bearing(direction, fit, *inside[:2], axes @ (trust * unit + (1 - trust) * model))

    def turns(self, direction: np.ndarray) -> np.ndarray:
        """How the vector toward a direction differs in each bin from the carrier's: (N, M)."""
        if not self.offsets.any():
            return np.ones((len(self.offsets), len(self.array)), complex)
        return np.exp(1j * np.outer(self.offsets, self.array.centred_phases(*direction)))

    def anchored(self, vector: np.ndarray, direction: np.ndarray) -> np.ndarray:
        """With |a|^2 = M, and the phase that the array's centre has."""
        match = np.vdot(vector, self.array.centred_steering(*direction))
        return vector * np.exp(1j * np.angle(match)) * np.sqrt(len(vector)) / np.linalg.norm(vector)
