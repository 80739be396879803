"""Where a source is, and whether that is in a sector: the one user of the array's model."""

from __future__ import annotations

import warnings
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ...estimation.estimator import Estimator
from ...estimation.solution import Solution
from ...geometry.ambiguity import AmbiguityWarning
from ...geometry.array import Array, MeasuredArray
from ...geometry.manifold import Grid
from ...geometry.sector import within_a_turn
from ..grid.linalg import overlap, squared, unit, width
from ..grid.noise import Block
from ..sources.fit import FADING
from ..sources.track import Track

# A model is made for each step of this share of the carrier frequency.
MODEL_STEP = 0.01
# The misfit that an ordinary array leaves at the right direction.
USUAL_MISFIT = 0.02
# The c of `Aim.bearing`, and the variance of a poor array's errors that it is weighed against.
SEPARATION_VARIANCE, MODEL_VARIANCE = 10.0, 0.1
# One source fits a sector clearly better than another if it does so by this factor.
CLEARLY = 1.4
# A source has a direction if that fits it this share as well as any one vector can.
PLACED_FIT = 0.75
# About a small array's beamwidth.
FAR_DEGREES = 45.0
# A source is surely outside if it fits the sector less than this share as well as elsewhere, or if
# the sector's misfit is this many times the least.
LEAST_SHARE, OUTSIDE_RATIO = 0.4, 4.0


class Bearing(NamedTuple):
    """The direction that fits a source best, and the best in the sector. A fit is from 0 to 1.

    `purity` is the most that any one vector fits, which echoes and fading lower.
    """

    direction: np.ndarray
    fit: float
    inside: np.ndarray
    inside_fit: float
    purity: float

    @property
    def misfit_ratio(self) -> float:
        """1 if the sector fits as well as any direction. Errors that spoil both fits cancel."""
        return (1 + USUAL_MISFIT - self.inside_fit) / (1 + USUAL_MISFIT - self.fit)

    def is_outdone_by(self, other: Bearing) -> bool:
        """Whether the other fits the sector clearly better."""
        if self.misfit_ratio > CLEARLY * other.misfit_ratio:
            return True
        return (
            CLEARLY * self.inside_fit / self.purity < other.inside_fit / other.purity
            and self.inside_fit < other.inside_fit
        )

    @property
    def is_placed(self) -> bool:
        return self.fit > PLACED_FIT * self.purity

    @property
    def is_far_outside(self) -> bool:
        """Whether a direction that no error of the array would explain fits clearly better."""
        apart = abs((self.direction[0] - self.inside[0] + 180) % 360 - 180)
        return bool(apart > FAR_DEGREES and self.misfit_ratio > CLEARLY)

    @property
    def surely_outside(self) -> bool:
        return self.misfit_ratio > OUTSIDE_RATIO or self.inside_fit < LEAST_SHARE * self.fit


class Aim:
    def __init__(self, array: Array, sector: Any, sample_rate: float | None, bins: int) -> None:
        self.array, self.centre = array, Estimator(array, sector)
        self._estimators, self._anywhere = {0: self.centre}, False
        span = sample_rate / array.frequency if sample_rate and array.frequency else 0.0
        # Each bin's frequency over the carrier's, less one.
        self.offsets = span * (np.arange(bins) / bins - 0.5)

    @staticmethod
    def anywhere(array: Array, sample_rate: float | None, bins: int) -> Aim:
        """For finding directions alone: its sector is a sliver that means nothing."""
        middle = sum(array.table.limits) / 2 if isinstance(array, MeasuredArray) else 0.0
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", AmbiguityWarning)
            aim = Aim(array, (middle - 0.01, middle + 0.01), sample_rate, bins)
        aim._anywhere = True
        return aim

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

    def solve(self, block: Block, bins: slice) -> Solution:
        """What `auto` makes of these bins."""
        matrix = block.covariance(bins) * np.outer(block.gains, block.gains)
        return self.estimator(bins).solve_unchecked(matrix, max(block.snapshots(width(bins)), 1))

    def modelled_vectors(self, block: Block, bins: slice) -> list[np.ndarray]:
        """The sources that `auto` finds: all that tells steady Gaussian ones apart."""
        solution, array = self.solve(block, bins), self.estimator(bins).array
        # The vector for which its weights would be the best.
        implied = block.covariance(bins) * np.outer(block.gains, block.gains) @ solution.weights
        vectors = [implied] * (solution.strategy in ("subspace", "crowded"))
        if self._anywhere:
            places = [each[:2] for each in solution.interferers if np.isfinite(each.azimuth)]
            vectors += [solution.channel_gains * array.steering(*each) for each in places]
        return [each / block.gains for each in vectors]

    def bearing(self, track: Track, block: Block) -> Bearing:
        """Over the source's life. One of power P has its vector measured with an error of
        covariance c R / K P. So a weak one's says little along a strong one's, and the fits give
        that little weight.
        """
        values, axes = np.linalg.eigh(
            block.covariance(track.bins) * np.outer(block.gains, block.gains)
        )
        values = np.maximum(values, squared(block.gains).mean())
        shares, paths = np.linalg.eigh(axes.conj().T @ track.covariance @ axes)
        inverse_power = len(values) * np.sum(squared(paths[:, -1]) / values)
        variances = (
            SEPARATION_VARIANCE * values * inverse_power / block.snapshots(width(track.bins))
        )
        trust = np.sqrt(MODEL_VARIANCE / (MODEL_VARIANCE + variances))[:, None]
        root = trust * paths * np.sqrt(np.maximum(shares, 0))
        root /= np.linalg.norm(root) + 1e-30

        def best(grid: Grid) -> tuple[np.ndarray, float]:
            models = unit(trust * (axes.conj().T * block.live @ grid.vectors))
            fits = squared(root.conj().T @ models).sum(axis=0)
            return grid.directions[:, fits.argmax()], float(fits.max())

        setting = self.estimator(track.bins).setting
        inside = best(setting.sector.grid)
        anywhere = best(setting.manifold.around(best(setting.manifold.grid)[0]))
        direction, fit = max(inside, anywhere, key=lambda each: each[1])
        direction = np.array(
            [within_a_turn(direction[0], self.centre.sector.azimuth), direction[1]]
        )
        return Bearing(direction, fit, *inside, float(np.linalg.norm(root, 2) ** 2))

    def middle(self) -> np.ndarray:
        """The model's vectors toward the middle of the sector, (M, N), about the array's centre."""
        grid = self.centre.setting.sector.grid
        offsets = grid.directions - grid.directions.mean(axis=1, keepdims=True)
        k = np.sum(offsets**2, axis=0).argmin()
        vectors = grid.vectors[:, [k]].repeat(len(self.offsets), axis=1)
        if not self.offsets.any():
            return vectors
        return vectors * np.exp(
            1j * np.outer(self.array.centred_phases(*grid.directions[:, k]), self.offsets)
        )


def wanted_tracks(tracks: Sequence[Track], bearings: Sequence[Bearing]) -> list[Track]:
    """All that are not surely outside the sector, unless a likelier one shares their bins."""
    # A lone source that fits no direction gives no evidence of where it is.
    # Scattered paths often add up to most of some plane wave, so one that fades must fit outright.
    # Where its echoes fade too, they do so by chance.
    if sum(not each.is_offset for each in tracks) == 1 and (source := tracks[0].source):
        fades = source.response.excursion > 10 * FADING
        needed = PLACED_FIT * (1 if fades else bearings[0].purity)
        if source.response.is_doubly_selective or bearings[0].fit < needed:
            return [tracks[0]]
    found = {track: each for track, each in zip(tracks, bearings) if not each.surely_outside}

    def gives_way(track: Track, other: Track) -> bool:
        shared = 2 * width(overlap(track.bins, other.bins))
        ours, theirs = found[track], found[other]
        # A bare carrier at DC is likely the receivers' own.
        if track.is_offset or other.is_offset:
            return not other.is_offset
        if shared > width(track.bins):
            return ours.is_outdone_by(theirs)
        # A wide one has more to lose, and needs more against it.
        factor = CLEARLY if ours.is_far_outside else CLEARLY**2
        return shared > width(other.bins) and ours.misfit_ratio > factor * theirs.misfit_ratio

    return [each for each in found if not any(gives_way(each, other) for other in found)]
