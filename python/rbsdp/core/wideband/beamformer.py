"""Beams for one or more sectors, from one analysis."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .. import checks
from ..geometry.array import Array, require_array
from .aim import Aim
from .analysis import Analysis
from .beam import Beam
from .engine import LOOKAHEAD, MAX_OUTPUTS, Engine, bins_for, sample_matrix
from .report import describe_beams
from .track import Track


def sector_list(sector: Any, sectors: Any) -> list[Any]:
    if (sector is None) == (sectors is None):
        raise ValueError("give either sector=(low, high) or sectors=[(low, high), ...]")
    if sectors is None:
        return [sector]
    if (
        not hasattr(sectors, "__len__")
        or not 1 <= len(sectors) <= MAX_OUTPUTS
        or any(map(np.isscalar, sectors))
    ):
        raise ValueError(f"sectors must be a list of 1 to {MAX_OUTPUTS} sectors, each (low, high)")
    return list(sectors)


class Beams:
    def __init__(
        self, array: Array, sectors: list[Any], sample_rate: float | None, lookahead: int
    ) -> None:
        self._made_for = self.array = require_array(array)
        self._bins = bins_for(lookahead, len(array))
        self.sample_rate = (
            None if sample_rate is None else checks.positive("sample_rate", sample_rate)
        )
        self.beams = [Beam(aim) for aim in self._aims(self.array, sectors)]
        self.weights = np.array([beam.weights for beam in self.beams])

    def _aims(self, array: Array, sectors: list[Any]) -> list[Aim]:
        return [Aim(array, each, self.sample_rate, self._bins) for each in sectors]

    def steer(self, sectors: list[Any]) -> None:
        if len(sectors) != len(self.beams):
            raise ValueError(f"there must be {len(self.beams)} sectors, one for each output")
        for beam, aim in zip(self.beams, self._aims(self.array, sectors)):
            beam.steer(aim)

    def tracks(self) -> list[Track]:
        return [sender for beam in self.beams for sender in beam.senders]

    def learn(self, analysis: Analysis) -> None:
        for beam in self.beams:
            beam.update(analysis)
        self.weights = np.array([beam.weights for beam in self.beams])

    def retune(self, shift: float | None) -> None:
        """Raises ValueError, and keeps the old wavelength, if the array fails at the new one."""
        self.beams = [Beam(beam.aim) for beam in self.beams]
        array = self.array if shift is None else self._made_for.shifted(shift)
        if array is not self.array:
            sectors = [beam.aim.centre.sector for beam in self.beams]
            self.beams = [Beam(aim) for aim in self._aims(array, sectors)]
            self.array = array

    def describe(self, analysis: Analysis | None) -> dict[str, Any]:
        return describe_beams(self.beams, self.weights, analysis, self.sample_rate)


def beamform(
    x: ArrayLike,
    array: Array,
    sector: Any = None,
    sample_rate: float | None = None,
    *,
    sectors: Any = None,
    lookahead: int = LOOKAHEAD,
    remove_dc: bool = False,
) -> np.ndarray:
    """What `wideband_beamformer` puts out: complex64 of shape (n,), or (k, n) for k `sectors`.

    x: complex samples of shape (M, n).
    array: an `Array` of M elements.
    sector: (low, high) in degrees of azimuth, or a pair of those for azimuth and elevation.
    sample_rate: in Hz. With an array made from metres, each frequency gets its own wavelength.
    sectors: a list of sectors, in place of `sector`.
    lookahead: the samples that are studied before any of them is filtered.
    remove_dc: whether to take each channel's DC offset out.
    """
    beams = Beams(array, sector_list(sector, sectors), sample_rate, lookahead)
    output = Engine(beams, lookahead, remove_dc).run_whole(sample_matrix(x, len(array)))
    return output[0] if sectors is None else output
