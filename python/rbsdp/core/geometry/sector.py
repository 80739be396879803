"""The directions in which the wanted signal may lie."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from .. import checks


@dataclass(frozen=True)
class Sector:
    """`azimuth` and `elevation` are each (low, high) in degrees. Without the second, it is flat."""

    azimuth: tuple[float, float]
    elevation: tuple[float, float] | None = None

    @staticmethod
    def parse(value: Any) -> Sector:
        """From (low, high) or ((low, high), (low, high)). (350, 10) crosses 0 degrees."""
        if isinstance(value, Sector):
            return value
        limits = checks.finite_array("sector", value)
        if limits.shape not in ((2,), (2, 2)):
            raise ValueError(
                "sector must be (low, high) in degrees, or a pair of those for azimuth and "
                f"elevation, not {value!r}"
            )
        (low, high), *rest = np.atleast_2d(limits).tolist()
        if 180 <= low - high < 360:
            high += 360
        if low >= high:
            raise ValueError(
                f"the sector ({low:g}, {high:g}) is empty; "
                "put the lower angle first and the higher one second"
            )
        if high - low > 360:
            raise ValueError(f"the sector ({low:g}, {high:g}) is wider than 360 degrees")
        if not rest:
            return Sector((low, high))
        bottom, top = rest[0]
        if not -90 <= bottom < top <= 90:
            raise ValueError(
                f"the sector's elevation must rise within -90 to 90 degrees, "
                f"not ({bottom:g}, {top:g})"
            )
        return Sector((low, high), (bottom, top))

    @property
    def centre(self) -> tuple[float, float]:
        return sum(self.azimuth) / 2, sum(self.elevation or (0, 0)) / 2

    def grid(self, step: float) -> tuple[np.ndarray, np.ndarray]:
        """Azimuths and elevations at most `step` degrees apart, the edges included."""
        axes = [
            np.linspace(low, high, int(np.ceil((high - low) / step)) + 1)
            for low, high in (self.azimuth, self.elevation or (0, 0))
        ]
        azimuth, elevation = np.meshgrid(*axes)
        return azimuth.ravel(), elevation.ravel()


def within_a_turn(azimuth: Any, limits: Any) -> Any:
    """From 0 to 360 if a sector with these `limits` is written that way, and else within 180."""
    first = 0 if max(limits) > 180 else -180
    return (azimuth - first) % 360 + first
