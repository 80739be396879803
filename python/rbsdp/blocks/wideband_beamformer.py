"""The beamformer for real air."""

from __future__ import annotations

from typing import Any

from ..core.geometry.array import Array
from ..core.wideband.engine import LOOKAHEAD, Engine, lookahead_for
from ..core.wideband.outputs.beamformer import Beams, sector_list
from .control import forgiving
from .lookahead import LookaheadBlock


class wideband_beamformer(LookaheadBlock):
    """M streams in; out, all that comes from the sector, with the rest nulled at each frequency.

    array: an `Array` of M elements, up to 64.
    sector: (low, high) in degrees of azimuth, or a pair of those for azimuth and elevation.
    sample_rate: in Hz. With an array made from metres, each frequency gets its own wavelength.
    sectors: a list of up to 16 sectors, in place of `sector`, for one output each.
    lookahead: the most samples that are held back, from 1024 to 2**20. Output sample n still
        belongs to input sample n.
    remove_dc: whether to take each channel's DC offset out.
    freeze: whether to keep the present weights.
    status_interval: the least seconds between status messages.
    latency: the lookahead in seconds, in its place. It needs `sample_rate`.
    bypass: whether to put out element 0 as it is.
    """

    def __init__(
        self,
        array: Array,
        sector: Any = None,
        sample_rate: float | None = None,
        *,
        sectors: Any = None,
        lookahead: int = LOOKAHEAD,
        remove_dc: bool = False,
        freeze: bool = False,
        status_interval: float = 0.1,
        latency: float | None = None,
        bypass: bool = False,
    ) -> None:
        lookahead = lookahead_for(latency, sample_rate, lookahead)
        beams = Beams(array, sector_list(sector, sectors), sample_rate, lookahead)
        commands = {"sector": self.set_sector, "sectors": self.set_sectors}
        super().__init__(
            Engine(beams, lookahead, remove_dc, bypass),
            freeze,
            status_interval,
            commands,
            beams.sample_rate,
        )
        self._beams = beams

    @forgiving
    def set_sector(self, sector: Any) -> None:
        """Gives the first output this `sector`: (low, high) in degrees, or a pair of those."""
        self.set_sectors([sector, *self._beams.sectors[1:]])

    @forgiving
    def set_sectors(self, sectors: Any) -> None:
        """`sectors` has one sector for each output."""
        self._engine.change(lambda: self._beams.steer(sector_list(None, sectors)))
