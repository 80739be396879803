"""Outside directions that look to the array like the sector."""

from __future__ import annotations

import warnings

import numpy as np

from .field import Field

# Directions just beside the sector resemble it on any array, so they are not worth a warning.
NEIGHBOURHOOD_DEGREES = 25.0
SQUARED_CORRELATION = 0.95


class AmbiguityWarning(UserWarning):
    """An interferer in the named directions would be taken for the wanted signal."""


def warn_if_ambiguous(field: Field) -> None:
    step = min(
        field.beamwidth / (3 if field.has_elevation else 10), 4 if field.has_elevation else 1
    )
    azimuth, elevation = field.grid(step)
    far = field.region.distance(azimuth, elevation) > NEIGHBOURHOOD_DEGREES
    azimuth, elevation = azimuth[far], elevation[far]
    sector = field.array.steering(*field.sector.grid(step))
    sector = sector[:, :: 1 + sector.shape[1] // 200].conj().T / len(sector)
    alike = np.zeros(len(azimuth), bool)
    for first in range(0, len(azimuth), 4096):
        part = slice(first, first + 4096)
        match = abs(sector @ field.array.steering(azimuth[part], elevation[part])) ** 2
        alike[part] = match.max(axis=0) >= SQUARED_CORRELATION
    if not alike.any():
        return
    azimuth, elevation = azimuth[alike], elevation[alike]
    order = np.argsort(azimuth)
    runs = np.split(order, np.flatnonzero(np.diff(azimuth[order]) > 3 * step) + 1)
    spans = [
        f"{_span(azimuth[run])}" + f" at elevation {_span(elevation[run])}" * field.has_elevation
        for run in runs[:6]
    ]
    warnings.warn(
        f"this array cannot tell the sector from azimuth {', '.join(spans)}"
        f"{' and more' * (len(runs) > 6)} degrees (grating lobes, or too small an aperture); "
        "an interferer there will not be nulled",
        AmbiguityWarning,
        stacklevel=3,
    )


def _span(angles: np.ndarray) -> str:
    low, high = round(angles.min()), round(angles.max())
    return f"{low}" if low == high else f"{low} to {high}"
