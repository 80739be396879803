"""Turns the marks into nulls, and takes the kept sources out of all other nulls."""

from __future__ import annotations

import numpy as np
from scipy.ndimage import maximum_filter1d

from ..grid import fields
from ..grid.cells import coloured, deepened
from ..grid.fields import Null
from ..grid.linalg import likeness, squared
from .marks import Marks
from .signatures import Cells, Marked

# A null is on a kept source if their vectors are this alike.
SAME = 0.95
# A station stands this many times over the noise in some cell.
CLEAR = 4.0


class Pointing:
    """For spectra in units of the noise, with cells of `width` bins."""

    def __init__(self, marks: Marks, width: int) -> None:
        self._marks, self._width = marks, width
        self._sources: dict[str, dict[tuple[int, int], Marked]] = {"remove": {}, "keep": {}}
        self._kept: list[tuple[np.ndarray, np.ndarray]] = []

    @property
    def is_pointed(self) -> bool:
        return any(self._sources.values())

    def _marked(self, kind: str, x: np.ndarray) -> list[Marked]:
        old, count = self._sources[kind], x.shape[2] // self._width
        self._sources[kind] = {
            ends: old.get(ends) or Marked(len(x), count, *ends)
            for ends in self._marks.cells(kind, count)
        }
        return list(self._sources[kind].values())

    def _cells(self, x: np.ndarray, nulls: list[Null]) -> Cells:
        return Cells.of(x, nulls, self._width, self._marks.sample_rate or 1)

    def find_kept(self, x: np.ndarray, nulls: list[Null]) -> None:
        """Where a range has shown a station under the noise that these `nulls` are on, that station
        is what the user meant, and not the noise.
        """
        self._kept = []
        if sources := self._marked("keep", x):
            raw = self._cells(x, [])
            white = self._cells(x, nulls) if nulls else raw
            lengths = squared(coloured(white.vectors, nulls, self._width)).sum(axis=0)
            is_station = (white.powers[:, -1] > CLEAR) & (lengths < 1 / (1 - SAME))
            for source in sources:
                if nulls and not source.is_under_noise and is_station[source.inside].any():
                    source.forget()
                    source.is_under_noise = True
                cells = white if source.is_under_noise else raw
                source.follow(cells)
                heard = maximum_filter1d(source.powers(cells) > 0, 5)
                # What was pointed at counts for more than what only comes from the same place.
                for first, end in self._marks.cells("remove", len(heard)):
                    heard[first:end] = False
                heard |= source.inside
                vectors = source.vectors.astype(np.complex64)[:, None]
                self._kept.append((vectors.repeat(self._width, 2), heard.repeat(self._width)))

    def sparing(self, nulls: list[Null], before: list[Null] | None = None) -> list[Null]:
        """The `nulls`, which follow the whitening by those `before`, off the kept sources."""
        for vectors, heard in self._kept:
            white, spared = fields.whiten(vectors, fields.latest(before or [])), []
            for response, power, first in nulls:
                bins = slice(first, first + len(power))
                stays = (likeness(response, white[:, :, bins]) < SAME) | ~heard[bins]
                spared.append(Null(response * stays, power * stays.any(axis=0), first))
            nulls = spared
        return nulls

    def removing(self, x: np.ndarray, nulls: list[Null]) -> list[Null]:
        """A null on each source that is to go, beside these `nulls`."""
        found: list[Null] = []
        for source in self._marked("remove", x):
            cells = self._cells(x, nulls + deepened(found))
            source.follow(cells)
            if (powers := source.powers(cells)).any():
                found += self.sparing([source.null(powers, self._width)])
        return found
