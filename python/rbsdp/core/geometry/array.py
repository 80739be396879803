"""Antenna arrays and their steering vectors."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from .. import checks
from .steering_table import SteeringTable

SPEED_OF_LIGHT = 299_792_458.0
MAX_APERTURE = 1000.0


def unit_vectors(azimuth: ArrayLike, elevation: ArrayLike = 0.0) -> np.ndarray:
    """Directions in degrees as columns (x, y, z); azimuth turns from +X toward +Y."""
    turn, tilt = np.broadcast_arrays(np.radians(azimuth), np.radians(elevation))
    return np.array([np.cos(tilt) * np.cos(turn), np.cos(tilt) * np.sin(turn), np.sin(tilt)])


class Array:
    """Where the antennas are.

    positions: in wavelengths, of shape (M, 3), (M, 2), or (M,) along +Y.

    `frequency` is in Hz for an array that was made from metres, and otherwise None.
    """

    frequency: float | None = None

    def __init__(self, positions: ArrayLike) -> None:
        given = checks.finite_array("positions", positions)
        if given.ndim == 1:
            given = np.c_[np.zeros(len(given)), given]
        if given.ndim != 2 or given.shape[1] not in (2, 3):
            raise ValueError(
                f"positions must have one row (x, y) or (x, y, z) an element, not {given.shape}"
            )
        self.num_elements = checks.element_count(len(given))
        self.positions = np.pad(given, ((0, 0), (0, 3 - given.shape[1])))
        self.positions.flags.writeable = False
        self.aperture = float(np.linalg.norm(given[:, None] - given, axis=-1).max())
        if self.aperture == 0:
            raise ValueError("all the elements are at one point; give each its own position")
        if self.aperture > MAX_APERTURE:
            raise ValueError(
                f"the array is {self.aperture:.0f} wavelengths across and the limit is "
                f"{MAX_APERTURE:.0f}; check the unit of the positions"
            )

    @staticmethod
    def ula(num_elements: int, spacing: float = 0.5) -> Array:
        """A line of `num_elements` along +Y from the origin, `spacing` wavelengths apart."""
        index = np.arange(checks.element_count(num_elements))
        return Array(checks.positive("spacing", spacing) * index)

    @staticmethod
    def uca(num_elements: int, radius: float) -> Array:
        """A circle of `radius` wavelengths, with element n at 360 n / `num_elements` degrees."""
        count = checks.element_count(num_elements)
        return Array(
            checks.positive("radius", radius) * unit_vectors(360 * np.arange(count) / count).T
        )

    @staticmethod
    def from_metres(positions: ArrayLike, frequency: float) -> Array:
        """From `positions` in metres, at `frequency` in Hz. Such an array follows a retune."""
        metres = checks.finite_array("positions", positions)
        hertz = checks.positive("frequency", frequency)
        array = Array(metres * hertz / SPEED_OF_LIGHT)
        array.frequency = hertz
        return array

    @staticmethod
    def from_table(azimuths: ArrayLike, vectors: ArrayLike) -> Array:
        """Measured steering `vectors`, (M, n), at n `azimuths` in degrees, for a geometry."""
        return MeasuredArray(SteeringTable(azimuths, vectors))

    def at_frequency(self, frequency: float) -> Array:
        """The same antennas at another `frequency`, in Hz."""
        if self.frequency is None:
            raise ValueError("this array does not know its frequency; make it with from_metres")
        return Array.from_metres(self.positions * SPEED_OF_LIGHT / self.frequency, frequency)

    def shifted(self, hertz: float) -> Array:
        """At its own frequency plus so many `hertz`. One that knows no frequency stays as it is."""
        return self.at_frequency(self.frequency + hertz) if self.frequency and hertz else self

    def steering(self, azimuth: ArrayLike, elevation: ArrayLike = 0.0) -> np.ndarray:
        """exp(+j 2 pi p.u) at `azimuth` and `elevation` in degrees: (M,), or (M, n) for n."""
        directions = unit_vectors(
            checks.finite_array("azimuth", azimuth), checks.finite_array("elevation", elevation)
        )
        return np.exp(2j * np.pi * np.tensordot(self.positions, directions, 1))

    def centred_steering(self, azimuth: ArrayLike, elevation: ArrayLike = 0.0) -> np.ndarray:
        """As `steering`, but about the array's centre, where phase changes least with direction.

        `azimuth` and `elevation` are in degrees.
        """
        centre = np.tensordot(self.positions.mean(0), unit_vectors(azimuth, elevation), 1)
        return self.steering(azimuth, elevation) * np.exp(-2j * np.pi * centre)

    def centred_phases(self, azimuth: float, elevation: float = 0.0) -> np.ndarray:
        """The phases of `centred_steering` at `azimuth` and `elevation`, in radians, unwrapped."""
        return (
            2 * np.pi * (self.positions - self.positions.mean(0)) @ unit_vectors(azimuth, elevation)
        )

    def is_centrosymmetric(self) -> bool:
        """Whether reversing the elements mirrors the array, as forward-backward averaging needs."""
        return bool(np.ptp(self.positions + self.positions[::-1], axis=0).max() < 1e-3)

    def __len__(self) -> int:
        return self.num_elements

    def __repr__(self) -> str:
        return f"<Array of {self.num_elements} elements, {self.aperture:.3g} wavelengths across>"

    def __str__(self) -> str:
        """Short enough for GRC's canvas."""
        return f"{self.num_elements} antennas"


class MeasuredArray(Array):
    """An array that is known by a table of steering vectors, and has no positions."""

    def __init__(self, table: SteeringTable) -> None:
        self.table, self.num_elements, self.aperture = table, table.num_elements, table.aperture

    def steering(self, azimuth: ArrayLike, elevation: ArrayLike = 0.0) -> np.ndarray:
        return self.table.steering(azimuth, elevation)

    def centred_steering(self, azimuth: ArrayLike, elevation: ArrayLike = 0.0) -> np.ndarray:
        return self.steering(azimuth, elevation)

    def is_centrosymmetric(self) -> bool:
        return False

    def __repr__(self) -> str:
        low, high = self.table.limits
        return f"<Array of {self.num_elements} elements, measured from {low:g} to {high:g} degrees>"


def require_array(value: object) -> Array:
    if not isinstance(value, Array):
        raise ValueError(f"array must be an rbsdp.Array, such as Array.ula(4), not {value!r}")
    return value
