"""What a display of the beam shows, whichever toolkit draws it."""

from __future__ import annotations

from typing import Any

import numpy as np

from ..core.geometry.array import Array
from ..core.geometry.field import Field
from ..core.geometry.sector import Sector
from ..core.geometry.spectra import beam_pattern, spatial_spectrum
from .sky import Sky

FLOOR_DB, CEILING_DB = -70, 10
PATTERN, SPECTRUM, WANTED, INTERFERER = "#1f62b4", "#c77700", "#1a8f3c", "#cc2233"
LEGEND = {
    "beam pattern": PATTERN,
    "spatial spectrum": SPECTRUM,
    "wanted": WANTED,
    "interferer": INTERFERER,
}


class WrongArray(ValueError):
    pass


class View:
    """Curves in dB against azimuth, from a block's status. The spectrum's peak is put at 0 dB.

    With an elevation sector, this is the cut through the wanted signal. For a wideband block, the
    curves and marks are those at the wanted signal's frequency, and `sky` shows the whole band.
    """

    def __init__(self, array: Array, status: dict[str, Any]) -> None:
        if len(status["weights"]) != len(array):
            raise WrongArray(
                f"this sink's array has {len(array)} elements, but the beamformer's has "
                f"{len(status['weights'])}"
            )
        if array.frequency and status.get("frequency", array.frequency) != array.frequency:
            array = array.at_frequency(status["frequency"])
        limits = np.reshape(status["sector"], (-1, 2))
        field = Field(array, Sector.parse(limits.squeeze()))
        self.limits, self.sector = field.limits, field.sector.azimuth
        self.interferers = [self._in_view(each) for each in _interferers(status)]
        self.wanted = [self._in_view(status["direction"])] if "direction" in status else []
        # Nulls and peaks are narrower than any grid, so the sources' directions are added to it.
        self.azimuth = np.sort(np.r_[np.linspace(*self.limits, 721), self.interferers, self.wanted])
        elevation = status.get("elevation", field.sector.centre[1])
        self.curves = {}
        if "covariance" in status:
            matrix = _covariance(status, len(array))
            spectrum = spatial_spectrum(array, matrix, self.azimuth, elevation)
            self.curves["spatial spectrum"] = spectrum - spectrum.max()
        self.sky = None
        if "band_covariances" in status:
            columns = (
                status[f"source_{key}"] for key in ("lows", "highs", "directions", "outputs")
            )
            marks = [
                (low, high, azimuth, output >= 0) for low, high, azimuth, output in zip(*columns)
            ]
            bands = np.reshape(status["band_covariances"], (-1, len(array), len(array)))
            self.sky = Sky(field, bands, status.get("sample_rate"), marks, elevation)
        # The nulls fit the real array, so on the ideal one they would seem to miss.
        weights = status["weights"] * np.conj(status.get("channel_gains", 1))
        self.curves["beam pattern"] = beam_pattern(array, weights, self.azimuth, elevation)
        sinr = [f"estimated SINR {status['sinr_db']:.1f} dB"] if "sinr_db" in status else []
        held = ["frozen" if status["frozen"] else "weights held"] if status["held"] else []
        state = f"{status['method']}: {status['status']}"
        self.caption = ",  ".join([*sinr, state, *held, *_pattern_frequency(status)])

    def _in_view(self, azimuth: float) -> float:
        middle = sum(self.limits) / 2
        return float(np.clip((azimuth - middle + 180) % 360 - 180 + middle, *self.limits))


def _interferers(status: dict[str, Any]) -> np.ndarray:
    """The directions of those that the pattern has to null."""
    directions = np.asarray(status.get("interferer_directions", []))
    if (offset := status.get("weights_offset")) is None:
        return directions
    is_there = (status["source_lows"] <= offset) & (offset <= status["source_highs"])
    return directions[is_there[status["source_outputs"] != 0]]


def _covariance(status: dict[str, Any], size: int) -> np.ndarray:
    """Of the band that the pattern is for."""
    if (offset := status.get("weights_offset")) is None:
        return np.reshape(status["covariance"], (size, size), order="F")
    bands = np.reshape(status["band_covariances"], (-1, size, size))
    return bands[int((offset / status.get("sample_rate", 1) + 0.5) * len(bands))].astype(complex)


def _pattern_frequency(status: dict[str, Any]) -> list[str]:
    """A wideband beam has another pattern at each frequency, and nulls only what is there."""
    if (offset := status.get("weights_offset")) is None:
        return []
    place = f"{offset / 1e3:+.3g} kHz" if "sample_rate" in status else f"{offset:+.2f} of the rate"
    return [f"curves at {place}"]
