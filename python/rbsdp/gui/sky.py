"""Power against direction and frequency, whichever toolkit draws it."""

from __future__ import annotations

import numpy as np

from ..core.geometry.field import Field
from ..core.geometry.spectra import decibels

AZIMUTHS, MAX_SPAN_DB = 181, 45


class Sky:
    """`levels` is Capon's spectrum in dB over the noise: a row an azimuth, and a column a band.

    Without a `field` it has one row, the power at an element. `marks` holds each source's lowest
    and highest frequency, its azimuth, and whether it is wanted.
    """

    def __init__(
        self,
        field: Field | None,
        bands: np.ndarray,
        sample_rate: float | None,
        marks: list[tuple[float, float, float, bool]],
        elevation: float = 0.0,
    ) -> None:
        scale, self.unit = (
            (1.0, "cycles a sample")
            if not sample_rate
            else (1e-6, "MHz")
            if sample_rate > 2e6
            else (1e-3, "kHz")
        )
        self.span = (sample_rate or 1.0) * scale
        self.limits = field.limits if field else None
        values, vectors = np.linalg.eigh(bands.astype(complex))
        # A little loading keeps a strong source in sight on an array that is not perfect.
        values = np.maximum(values, 1e-3 * values[:, -1:] + 1e-300)
        if field:
            low, high = field.limits
            steering = field.array.steering(np.linspace(low, high, AZIMUTHS), elevation)
            shares = abs(vectors.conj().swapaxes(1, 2) @ steering) ** 2
            powers = 1 / np.einsum("bma,bm->ab", shares, 1 / values)
            turns = [360 * round((each[2] - (low + high) / 2) / 360) for each in marks]
        else:
            powers, turns = np.einsum("bii->b", bands).real[None], [0] * len(marks)
        self.levels = decibels(powers) - np.quantile(decibels(powers), 0.05)
        self.top = float(np.clip(self.levels.max(), 10, MAX_SPAN_DB))
        self.marks = [
            (a * scale, b * scale, azimuth - turn, wanted)
            for (a, b, azimuth, wanted), turn in zip(marks, turns)
        ]
