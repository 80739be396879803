"""Beams for one or more sectors, from one search for sources."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ... import checks
from ...geometry.array import Array, require_array
from ..engine import LOOKAHEAD, MAX_OUTPUTS, bins_for, run_on_matrix, sample_matrix
from ..grid.fields import STRIP
from ..grid.linalg import unit
from ..grid.noise import Block
from ..model.source import are_steady, is_bursty, nulls
from ..sources.track import SourceTracker, Track
from .base import Output, Result
from .beamformer_status import describe_beams
from .beams import beam_on, combined, is_better_combined, stacked, with_offset
from .bearing import Aim, Bearing, wanted_tracks
from .prior import follow_with_model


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


class Beams(Output):
    def __init__(
        self, array: Array, sectors: list[Any], sample_rate: float | None, lookahead: int
    ) -> None:
        self._made_for = self.array = require_array(array)
        self._bins = bins_for(lookahead, len(array))
        self.sample_rate = (
            None if sample_rate is None else checks.positive("sample_rate", sample_rate)
        )
        self.aims = self._aims(self.array, sectors)
        self.retune(None)

    def _aims(self, array: Array, sectors: list[Any]) -> list[Aim]:
        return [Aim(array, each, self.sample_rate, self._bins) for each in sectors]

    @property
    def sectors(self) -> list[Any]:
        return [aim.centre.sector for aim in self.aims]

    def steer(self, sectors: list[Any]) -> None:
        if len(sectors) != len(self.aims):
            raise ValueError(f"there must be {len(self.aims)} sectors, one for each output")
        self.aims = self._aims(self.array, sectors)

    def first_weights(self) -> np.ndarray:
        return np.array([aim.middle() / len(self.array) for aim in self.aims], np.complex64)

    def retune(self, shift: float | None) -> None:
        """Raises ValueError, and keeps the old wavelength, if the array fails at the new one."""
        self._tracker = SourceTracker()
        self._bearings: list[list[Bearing]] = []
        self._wanted: list[list[Track]] = []
        self._senders: set[Track] = set()
        self._followed: list[list[Track]] = [[] for _ in self.aims]
        self._weights = self.first_weights()
        self._carried = list(np.zeros_like(self._weights))
        array = self.array if shift is None else self._made_for.shifted(shift)
        if array is not self.array:
            self.aims, self.array = self._aims(array, self.sectors), array

    def process(self, block: Block) -> Result:
        follow_with_model(self._tracker, block, self.aims)
        heard = self._tracker.heard
        self._bearings = [[aim.bearing(each, block) for each in heard] for aim in self.aims]
        self._wanted = [wanted_tracks(heard, each) for each in self._bearings]
        self._senders = self._senders.intersection(self._tracker.silent).union(self._wanted[0])
        beams = [self._beam(port, heard, block) for port in range(len(self.aims))]
        result = stacked(beams, are_steady(self._tracker.sources) and all(self._followed))
        self._weights = result.weights
        wants_offset = [any(each.is_offset for each in some) for some in self._wanted]
        return with_offset(result, self._tracker.offset, wants_offset)

    def _beam(self, port: int, heard: list[Track], block: Block) -> Result:
        """Senders on frequencies of their own each get their own weights. If there is none, or
        they share frequencies, then all that the interferers leave is combined.
        """
        wanted = sorted(self._wanted[port], key=lambda each: each.bins.start)
        senders = [each.source for each in wanted if each.source]
        others = [each.source for each in heard if each.source and each not in wanted]
        gains, last, followed = block.gains[:, None], self._weights[port], self._followed[port]
        is_apart = all(a.bins.stop <= b.bins.start + 2 * STRIP for a, b in zip(wanted, wanted[1:]))
        if (
            wanted
            and is_apart
            and any(each.power.mean() > 1 for each in senders)
            and not any(is_better_combined(each, self._tracker.sources) for each in senders)
        ):
            self._followed[port] = wanted
            cuts = [
                (a.bins.stop + b.bins.start) // (2 * STRIP) * STRIP
                for a, b in zip(wanted, wanted[1:])
            ]
            zones = map(slice, [0, *cuts], [*cuts, self._bins])
            parts = [
                beam_on(sender, block, nulls(others), zone, last, track in followed)
                for track, sender, zone in zip(wanted, senders, zones)
            ]
            spectra, weights = map(np.hstack, zip(*parts))
            filled = np.any(
                [np.isin(np.arange(self._bins), np.r_[each.bins]) for each in wanted], axis=0
            )
            self._carried[port] = unit(weights * gains) * filled
            return Result(spectra, weights)
        # Mixtures of several senders' packets may fit the sector poorly, and must pass too.
        outside = [
            each.source
            for each, bearing in zip(heard, self._bearings[port])
            if each.source in others and (bearing.surely_outside or not is_bursty(each.source))
        ]
        self._followed[port] = []
        result, self._carried[port] = combined(
            block,
            outside,
            self.aims[port].middle(),
            self._carried[port],
            only_bursts=not wanted,
            anchored=all(map(is_bursty, senders)),
        )
        return result

    def describe(self, block: Block | None) -> dict[str, Any]:
        status = describe_beams(
            self.aims,
            self._tracker.heard,
            self._bearings,
            self._wanted,
            self._weights,
            block,
            self.sample_rate,
        )
        if block and self._bearings[0] and not self._senders:
            status["faults"].append("nothing in sector")
        return status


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
    output = run_on_matrix(beams, sample_matrix(x, len(array)), lookahead, remove_dc)
    return output[0] if sectors is None else output
