"""Cuts the band into pieces, each of which has one noise and one station's response."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..grid.frames import Grid
from .channels import Channels

# A station of up to this many bins is narrow, and touches one that is up to this many away.
NARROW, TOUCH = 12, 4


class Layout(NamedTuple):
    """The noise is known in so many `columns` of the band.

    edges: each piece's first bin, and then the number of bins.
    owners: the station whose response it takes, or -1.
    places: its column, or else `columns` plus the number of the station whose channel it is.
    spans: the first column of each channel and the one after its last, in turn.
    seams: the pieces, of one bin each, on both sides of where a narrow station touches another.
    """

    columns: int
    edges: np.ndarray
    owners: np.ndarray
    places: np.ndarray
    spans: np.ndarray
    seams: np.ndarray

    @classmethod
    def of(cls, channels: Channels, columns: int, grid: Grid) -> Layout:
        """The bins beside a station may hold its faint skirts, such as AM's treble."""
        starts, stops = channels.starts, channels.stops
        reach, width = grid.count(grid.widest / 2), grid.bins // columns
        middles = (stops[:-1] + starts[1:]) // 2
        lows, highs = np.maximum(starts - reach, 0), np.minimum(stops + reach, grid.bins)
        lows[1:] = np.maximum(lows[1:], middles)
        highs[:-1] = np.minimum(highs[:-1], middles)
        cores, skirts = np.c_[starts, stops].ravel(), np.c_[lows, highs].ravel()
        steps = np.arange(0, grid.bins + 1, width)
        steps = steps[np.searchsorted(cores, steps, "right") % 2 == 0]
        is_narrow = stops - starts <= NARROW
        touching = np.flatnonzero(
            (starts[1:] - stops[:-1] <= TOUCH) & (is_narrow[1:] | is_narrow[:-1])
        )
        seams = (middles[touching, None] + [-1, 0]).clip(1, grid.bins - 2)
        edges = np.unique(np.concatenate([steps, cores, skirts, *seams.T, *seams.T + 1]))
        slots = np.searchsorted(skirts, edges[:-1], "right")
        owners = np.where(slots % 2, slots // 2, -1)
        slots = np.searchsorted(cores, edges[:-1], "right")
        places = np.where(slots % 2, columns + slots // 2, edges[:-1] // width)
        spans = np.c_[starts // width, -(-stops // width)].ravel()
        seams = np.searchsorted(edges, np.unique(seams))
        return cls(columns, edges.astype(np.int32), owners, places, spans, seams)

    def owners_of(self, bins: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each one's, and whether it lies inside that station's channel."""
        pieces = np.searchsorted(self.edges, bins, "right") - 1
        return self.owners[pieces], self.places[pieces] >= self.columns

    def in_channels(self, values: np.ndarray) -> np.ndarray:
        """The mean, over each station, of values that have the columns along their last axis."""
        padded = np.concatenate([values, values[..., :1]], axis=-1)
        sums = np.add.reduceat(padded, self.spans, axis=-1)[..., ::2]
        return sums / (self.spans[1::2] - self.spans[::2]).astype(np.float32)

    def in_pieces(self, values: np.ndarray, own: np.ndarray | None = None) -> np.ndarray:
        """Such values for each piece. A channel has its `own`, or else their mean."""
        own = self.in_channels(values) if own is None else own
        return np.concatenate([values, own], axis=-1).take(self.places, axis=-1)

    def soften(self, w: np.ndarray) -> None:
        """Blends weights (M, T, pieces) across the seams, in place. A step in the weights spreads
        a strong sender's leakage over the narrow one beside it.
        """
        if (seams := self.seams).size:
            w[:, :, seams] += (w[:, :, seams - 1] + w[:, :, seams + 1] - 2 * w[:, :, seams]) / 4
