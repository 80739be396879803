"""Stages 1 to 4 together: all that a covariance says without a sector."""

from __future__ import annotations

import numpy as np

from ...geometry.array import MeasuredArray
from ...geometry.manifold import Manifold
from ..problem import Problem
from .constants import CONSTANTS
from .directions import Sources, find_sources
from .self_calibration import SelfCalibration, self_calibrate
from .spectrum import count_sources, decompose, equalise_noise, screen_channels
from .subspace import split


class Survey:
    """Any number of beams can share one.

    There are `certain` sources however unequal the noise may be, and `possible` ones if it is
    white. `sources` and `calibration` take such a count, and work out each answer once.
    """

    def __init__(
        self, manifold: Manifold, covariance: np.ndarray, live: np.ndarray, snapshots: float
    ) -> None:
        self.manifold = manifold
        self.spectrum = equalise_noise(covariance, decompose(covariance, 1.0 * live, snapshots))
        self.certain = count_sources(self.spectrum, CONSTANTS.noise_spread)
        self.possible = count_sources(self.spectrum, 1)
        self._sources: dict[int, Sources] = {}
        self._calibrations: dict[int, SelfCalibration] = {}

    def sources(self, count: int) -> Sources:
        if count not in self._sources:
            self._sources[count] = find_sources(self.manifold, split(self.spectrum, count))
        return self._sources[count]

    def calibration(self, count: int) -> SelfCalibration:
        if count not in self._calibrations:
            found = self.sources(count)
            placed = [each for each in found.arrivals if not each.outlier]
            self._calibrations[count] = self_calibrate(found.space, placed)
        return self._calibrations[count]


def survey(problem: Problem) -> Survey:
    """Surveys the channels that work. Of two that copy each other, the better fit stays."""
    manifold, live = problem.manifold, problem.presumed != 0
    # The elements of a measured array may be directive, and so of any level.
    if not isinstance(manifold.array, MeasuredArray):
        live = screen_channels(problem.covariance, live, problem.snapshots)
    choices = [live & (np.arange(problem.size) != copy) for copy in problem.copies]
    choices = [each for each in choices if each.sum() >= 2] or [live]
    surveys = [Survey(manifold, problem.covariance, each, problem.snapshots) for each in choices]
    return min(surveys, key=lambda each: model_error(each.sources(each.certain)))


def model_error(found: Sources) -> float:
    """The sources' mean residual, beyond the finite sample's. One with no direction counts as 1."""
    excess = [max(each.residual - 2 * each.sample_variance, 0) for each in found.arrivals]
    return (sum(excess) + len(found.unplaced)) / max(found.space.size, 1)
