"""Turns the marks into nulls, and takes the kept sources out of all other nulls."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..grid import fields, packed
from ..grid.cells import DEPTH, Cells, in_bins
from ..grid.fields import SNAPSHOTS_A_BIN, STRIP, Null
from ..grid.frames import Grid
from ..grid.linalg import likeness, low_quantile, running, width
from ..noise.humps import Humps
from ..noise.record import Noise
from .pointed import Pointed
from .ranges import Marks

# A null is on a kept source if their vectors are this alike.
SAME = 0.95
# A cell's strongest source is plain if it has this many times the power of the other axes.
PLAIN = 2.0


class Pointing:
    """For cells of `cell` bins, on `size` elements."""

    def __init__(self, marks: Marks, size: int, grid: Grid, cell: int) -> None:
        self._marks, self._size, self._grid, self._cell = marks, size, grid, cell
        self._count, self._widest = grid.bins // cell, grid.count(grid.widest, cell)
        self._sources: dict[str, dict[tuple[int, int], Pointed]] = {"remove": {}, "keep": {}}
        self._humps = Humps(grid.bins // max(cell, STRIP))
        self._kept: list[Null] = []

    def _pointed(self, kind: str) -> list[Pointed]:
        old = self._sources[kind]
        self._sources[kind] = {
            ends: old.get(ends) or Pointed(self._size, self._count, slice(*ends))
            for ends in self._marks.cells(kind, self._count)
        }
        return list(self._sources[kind].values())

    def wide_kept(self, x: np.ndarray) -> Null | None:
        """What the finders of wide noise must leave, with a power of 1 in its bins.

        A mark no wider than a station may be meant for one that is silent. So it does not spare
        noise under which a station has been heard.
        """
        count = len(self._humps.is_noise)
        ranges = self._marks.cells("keep", count)
        if not ranges:
            return None
        cell = self._grid.bins // count
        widest = self._grid.count(self._grid.widest, cell)
        heard = fields.tile_covariances(x, x.shape[1], cell)[:, :, 0]
        gains = np.sqrt(low_quantile(1 / packed.diagonal(packed.inverse(heard)), 0.3, axis=1))
        even = packed.scaled_by(heard, 1 / gains)
        floor = PLAIN * running(np.minimum, packed.leading(even)[2], widest | 1)
        noise = packed.scaled_by(packed.identity(self._size, count), gains) * floor
        cells = Cells.over(heard, noise, cell, SNAPSHOTS_A_BIN * x.shape[1] * cell)
        self._humps.age(False, x.shape[1] * self._grid.hop)
        is_kept = np.zeros(count)
        for (first, end), (low, high) in zip(ranges, self._marks.heard("keep")):
            seed = first + int(cells.powers[first:end].argmax())
            channel = cells.channel(seed, widest)[0]
            is_narrow = high - low <= self._grid.widest
            if is_narrow and width(channel) > widest:
                self._humps.judge(channel, even[:, :, channel])
            if not (is_narrow and self._humps.is_noise[seed]):
                is_kept[channel] = cells.powers[seed] > 0
        return in_bins(cells.responses, is_kept, cell)

    def applied(self, x: np.ndarray, noise: Noise) -> Noise:
        """Adds a null on each source that is to go, and notes those that are to stay."""
        self._kept = []
        if kept := self._pointed("keep"):
            cells = self._cells(x, noise)
            for source in kept:
                source.follow(cells, self._widest)
                is_kept = source.reach > 0
                # What was pointed at counts for more than what only comes from the same place.
                for first, end in self._marks.cells("remove", self._count):
                    is_kept[first:end] = False
                is_kept[source.inside] = True
                self._kept.append(in_bins(source.vectors, is_kept, self._cell))
        for source in self._pointed("remove"):
            source.follow(self._cells(x, noise), self._widest)
            if source.powers.any():
                null = in_bins(source.vectors, DEPTH * source.reach, self._cell)
                noise = noise.plus(self.sparing([null]), "marked")
        return noise

    def _cells(self, x: np.ndarray, noise: Noise) -> Cells:
        return Cells.of(x, noise.covariances(self._size, self._count))

    def sparing(self, nulls: list[Null], before: Sequence[Null] = ()) -> list[Null]:
        """The `nulls`, which follow the whitening by those `before`, off the kept sources."""
        for kept in self._kept:
            white = fields.whiten(kept.response, fields.latest(before))
            nulls = off(nulls, kept._replace(response=white))
        return nulls


def off(nulls: Sequence[Null], kept: Null) -> list[Null]:
    """The `nulls`, but for where they are on the `kept` source."""
    spared = []
    for response, power, first in nulls:
        bins = slice(first, first + len(power))
        stays = (likeness(response, kept.response[:, :, bins]) < SAME) | (kept.power[bins] == 0)
        spared.append(Null(response * stays, power * stays.any(axis=0), first))
    return spared
