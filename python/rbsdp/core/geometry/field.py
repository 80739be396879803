"""The directions that an array can tell apart, divided by a sector."""

from __future__ import annotations

from functools import cached_property
from typing import NamedTuple

import numpy as np

from ... import kernels
from .array import Array, MeasuredArray, unit_vectors
from .sector import Sector

MAX_APERTURE_WITH_ELEVATION = 40.0


class Nodes(NamedTuple):
    """A quadrature rule, with weights in radians or steradians."""

    azimuth: np.ndarray
    elevation: np.ndarray
    weight: np.ndarray


class Field:
    """A line cannot tell front from back, nor a plane above from below: mirror images count once.

    `limits` is the span of azimuth, and `sector` the user's sector folded into it.
    """

    def __init__(self, array: Array, sector: Sector) -> None:
        self.array, self.sector = array, sector
        self.has_elevation = sector.elevation is not None
        self.beamwidth = float(np.degrees(1 / max(array.aperture, 1.0)))
        self.limits = sector.centre[0] - 180, sector.centre[0] + 180
        self.broadside: float | None = None  # of a line
        self.spacing: float | None = None  # of a uniform line
        self.normal: np.ndarray | None = None  # of a plane, on the sector's side
        if isinstance(array, MeasuredArray):
            self._fit_table(array)
        elif self.has_elevation:
            self._fit_space(array.positions - array.positions.mean(0))
        else:
            self._fit_plane(array.positions[:, :2] - array.positions[:, :2].mean(0))
        normal = np.zeros(3) if self.normal is None else self.normal
        self.region = kernels.Region(*self.sector.azimuth, *(sector.elevation or (0, 0)), normal)

    def _fit_table(self, array: MeasuredArray) -> None:
        array.steering(*self.sector.grid(self.beamwidth))  # refuses what the table lacks
        if not array.table.is_circular:
            self.limits = array.table.limits
            turns = round((self.sector.centre[0] - sum(array.table.limits) / 2) / 360)
            low, high = self.sector.azimuth
            self.sector = Sector((low - 360 * turns, high - 360 * turns))

    def _fit_space(self, offsets: np.ndarray) -> None:
        if self.array.aperture > MAX_APERTURE_WITH_ELEVATION:
            raise ValueError(
                f"with an elevation sector the array may be {MAX_APERTURE_WITH_ELEVATION:.0f} "
                f"wavelengths across, and this one is {self.array.aperture:.0f}"
            )
        axes = np.linalg.eigh(offsets.T @ offsets)[1]
        depth, width, _ = np.ptp(offsets @ axes, axis=0)
        if width < 1e-3 * self.array.aperture:
            raise ValueError(
                "a line array cannot resolve elevation; give the sector as (low, high)"
            )
        if depth < min(0.1, 0.1 * width):
            side = axes[:, 0] @ (unit_vectors(*self.sector.centre) + [0, 0, 1e-9])
            self.normal = axes[:, 0] if side >= 0 else -axes[:, 0]

    def _fit_plane(self, offsets: np.ndarray) -> None:
        axes = np.linalg.eigh(offsets.T @ offsets)[1]
        depth, length = np.ptp(offsets @ axes, axis=0)
        if length < 1e-9:
            raise ValueError("a vertical line cannot resolve azimuth; lay the array along Y")
        if depth > min(0.05, 0.02 * length):
            return
        normal = float(np.degrees(np.arctan2(axes[1, 0], axes[0, 0])))
        normal = round((normal + 90) % 180 - 90, 9)
        self.broadside = normal + 180 * round((self.sector.centre[0] - normal) / 180)
        self.limits = self.broadside - 90, self.broadside + 90
        low, high = np.subtract(self.sector.azimuth, self.broadside).tolist()
        low, high = max(min(low, 180 - high), -90), min(max(high, -180 - low), 90)
        self.sector = Sector((self.broadside + low, self.broadside + high))
        gaps = np.diff(np.sort(offsets @ axes[:, 1]))
        if depth < 1e-3 and np.ptp(gaps) < 1e-3 * gaps.mean():
            self.spacing = float(gaps.mean())

    def grid(self, step: float) -> tuple[np.ndarray, np.ndarray]:
        """Azimuths and elevations over the whole field, about `step` degrees apart."""
        if not self.has_elevation:
            return Sector(self.limits).grid(step)
        count = int(4 * np.pi / np.radians(step) ** 2)
        index = np.arange(count) + 0.5
        azimuth = (index * 180 * (3 - np.sqrt(5))) % 360 + self.limits[0]  # a Fibonacci lattice
        elevation = np.degrees(np.arcsin(1 - 2 * index / count))
        if self.normal is None:
            return azimuth, elevation
        seen = self.normal @ unit_vectors(azimuth, elevation) >= 0
        return azimuth[seen], elevation[seen]

    def inside(self) -> Nodes:
        azimuth, weight = self._gauss(*self.sector.azimuth)
        if self.sector.elevation is None:
            return Nodes(azimuth, 0 * azimuth, weight)
        elevation, height = self._gauss(*self.sector.elevation)
        area = np.outer(height * np.cos(np.radians(elevation)), weight)
        return Nodes(*(axis.ravel() for axis in (*np.meshgrid(azimuth, elevation), area)))

    def outside(self) -> Nodes:
        if self.has_elevation:
            step = min(0.4 * self.beamwidth, 4.0)
            azimuth, elevation = self.grid(step)
            kept = self.region.distance(azimuth, elevation) > 0
            return Nodes(azimuth[kept], elevation[kept], np.full(kept.sum(), np.radians(step) ** 2))
        low, high = self.sector.azimuth
        azimuth, weight = np.hstack(
            [self._gauss(self.limits[0], low), self._gauss(high, self.limits[1])]
        )
        return Nodes(azimuth, 0 * azimuth, weight)

    def _gauss(self, low: float, high: float) -> np.ndarray:
        """Gauss-Legendre nodes and weights, on panels that span about two fringes each."""
        edges = np.linspace(low, high, int(np.ceil((high - low - 1e-9) / (2 * self.beamwidth))) + 1)
        half = np.diff(edges)[:, None] / 2
        nodes, weights = np.polynomial.legendre.leggauss(6 if self.has_elevation else 16)
        return np.array(
            [(edges[:-1, None] + half * (1 + nodes)).ravel(), np.radians(half * weights).ravel()]
        )

    @cached_property
    def outside_scan(self) -> np.ndarray:
        """Steering vectors outside the sector, evenly spaced and close enough for sharp peaks."""
        azimuth, elevation = self.grid(self.beamwidth / (4 if self.has_elevation else 50))
        kept = self.region.distance(azimuth, elevation) > 0
        return self.array.steering(azimuth[kept], elevation[kept])
