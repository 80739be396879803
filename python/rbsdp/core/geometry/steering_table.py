"""Measured steering vectors, interpolated."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike
from scipy.interpolate import CubicSpline

from .. import checks


class SteeringTable:
    """Interpolates in azimuth. Each measured vector may have any gain and phase of its own."""

    def __init__(self, azimuths: ArrayLike, vectors: ArrayLike) -> None:
        angles = checks.finite_array("azimuths", azimuths)
        table = checks.finite_array("vectors", vectors, complex)
        if angles.ndim != 1 or table.ndim != 2 or table.shape[1] != len(angles) or len(angles) < 3:
            raise ValueError(
                "a steering table needs n >= 3 azimuths and vectors of shape (M, n), "
                f"not {angles.shape} and {table.shape}"
            )
        self.num_elements = checks.element_count(len(table))
        order = np.argsort(angles)
        angles, table = angles[order], table[:, order]
        if np.diff(angles).min() <= 0 or np.ptp(angles) > 360 or not table.any(axis=0).all():
            raise ValueError("a steering table needs one non-zero vector an azimuth, in one turn")
        gap = 360 - np.ptp(angles)
        self.is_circular = bool(gap <= 1.5 * np.diff(angles).max())
        if self.is_circular and gap > 0:
            angles, table = np.r_[angles, angles[0] + 360], np.c_[table, table[:, 0]]
        table *= np.sqrt(len(table)) / np.linalg.norm(table, axis=0)
        # Each vector is turned into phase with its neighbour, so that the curve is smooth.
        steps = np.sum(table[:, :-1].conj() * table[:, 1:], axis=0)
        phases = np.r_[0, np.cumsum(np.angle(steps))]
        if self.is_circular:
            table[:, -1] = table[:, 0] * np.exp(1j * np.angle(np.vdot(table[:, 0], table[:, -1])))
            closure = np.angle(np.vdot(table[:, 0], table[:, -1]) * np.exp(-1j * phases[-1]))
            phases += closure * (angles - angles[0]) / 360
        table *= np.exp(-1j * phases)
        self.limits = float(angles[0]), float(angles[-1])
        self._curve = CubicSpline(angles, table, axis=1)
        # The length of the line array whose steering vector turns as fast.
        speed = np.linalg.norm(self._curve(angles, 1), axis=0).max() / np.sqrt(len(table))
        self.aperture = float(np.degrees(speed) * np.sqrt(12) / (2 * np.pi))

    def steering(self, azimuth: ArrayLike, elevation: ArrayLike = 0.0) -> np.ndarray:
        low, high = self.limits
        if np.any(elevation):
            raise ValueError("a steering table has azimuths only; leave the elevation out")
        angles = (checks.finite_array("azimuth", azimuth) - low + 1e-9) % 360 + low - 1e-9
        if np.any(angles > high + 1e-6):
            raise ValueError(f"the steering table covers only {low:g} to {high:g} degrees")
        vectors = self._curve(angles)
        return vectors * np.sqrt(self.num_elements) / np.linalg.norm(vectors, axis=0)
