"""Finds the stations of a band, and keeps their list through pauses and fades."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.ndimage import maximum_filter1d

from .... import kernels
from ... import threads
from ..grid import fields, packed
from ..grid.fields import SNAPSHOTS_A_BIN, STRIP
from ..grid.frames import Grid
from ..grid.linalg import pooled

# The spectrum is the mean of about this many seconds, and a bin stays a station's for this long.
MEMORY, PATIENCE = 1.5, 10.0
# Stations are sought in steps of so many bins, and must stand this many standard deviations clear,
# and this share of the noise, which is not known better.
SCALES, SURE, MARGIN = (1, 8, 64), 5.0, 0.08
# Parts that are this many hertz apart are two stations. Nearer ones are judged by as much of each.
APART = 1000.0
# Between two stations the power falls this many times, in steps of this many bins.
VALLEY, STEP = 10.0, 4
# Two parts whose vectors are this alike are served as one.
ALIKE = 0.8
# From frame to frame a tone's power changes by under this share. That of noise changes by all of it.
TONE = 0.5
# AM's sidebands are sought out to this share of the widest station.
SIDEBANDS = 0.3


class Channels(NamedTuple):
    """Each station's first bin, the one after its last, and its strongest."""

    starts: np.ndarray
    stops: np.ndarray
    peaks: np.ndarray


class Finder:
    def __init__(self, size: int, grid: Grid) -> None:
        self._size, self._grid = size, grid
        self._sums = np.zeros((3, grid.bins), np.float32)
        self._vectors = np.full((size, grid.bins), 1e-3, np.complex64)
        self._counts = np.zeros((2, grid.bins // STRIP), np.float32)
        self._busy_until = np.zeros(grid.bins, np.float32)
        self._now = 0.0
        self._was_cut = np.zeros(grid.bins // STEP + 1, bool)

    def listen(
        self, x: np.ndarray, whitener: np.ndarray, trust: np.ndarray, kept: np.ndarray
    ) -> None:
        seconds = x.shape[1] * self._grid.hop
        if kept.min() < 0.3:
            self._busy_until *= (kept >= 0.3).repeat(self._grid.bins // len(kept))
        kept = kept * np.float32(np.exp(-seconds / MEMORY))
        kernels.tally(x, whitener, kept, trust, self._sums, self._vectors, threads=threads.CORES)
        steps = np.array([kept, kept**2, trust.sum(axis=0), np.sum(trust**2, axis=0)])
        steps = steps.repeat(self._counts.shape[1] // len(kept), axis=1)
        self._counts = self._counts * steps[:2] + steps[2:]
        self._now += seconds

    def channels(self) -> Channels:
        count = self._counts[0] + np.float32(1e-9)
        power = (self._sums[0].reshape(-1, STRIP) / (self._size * count[:, None])).ravel()
        snapshots = self._size * count**2 / (self._counts[1] + np.float32(1e-12))
        self._busy_until[self._heard(power, snapshots)] = self._now + PATIENCE
        is_busy = self._busy_until > self._now
        starts, stops = np.flatnonzero(np.diff(is_busy, prepend=False, append=False)).reshape(-1, 2).T
        if not starts.size:
            return Channels(starts, stops, starts)
        cuts = self._cuts(power, is_busy, starts, stops)
        # Each channel runs from the first busy bin after a cut to the last before the next.
        edges = np.r_[0, cuts, self._grid.bins]
        first, last = np.searchsorted(stops, edges[:-1], "right"), np.searchsorted(starts, edges[1:]) - 1
        holds = first <= last
        starts = np.maximum(starts[first[holds]], edges[:-1][holds])
        stops = np.minimum(stops[last[holds]], edges[1:][holds])
        peaks = [start + power[start:stop].argmax() for start, stop in zip(starts.tolist(), stops.tolist())]
        return Channels(starts, stops, np.array(peaks))

    def _heard(self, power: np.ndarray, snapshots: np.ndarray) -> np.ndarray:
        """The cube root of a mean of K noise powers is nearly Gaussian, with a variance of
        1 / 9 K (Wilson and Hilferty, 1931). Each scale looks at what the finer ones left.
        """
        limits = (1 + SURE / np.sqrt(8 * snapshots + 1e-9)) ** 3 + MARGIN
        is_heard = (power.reshape(-1, STRIP) > limits[:, None]).ravel()
        for scale in SCALES[1:]:
            rest = (~is_heard).astype(np.float32)
            counts = pooled(rest, 1, scale) + 1e-3
            mean = pooled(power * rest, 1, scale) / counts
            known = snapshots.repeat(STRIP // scale) if scale < STRIP else snapshots[:: scale // STRIP]
            limits = (1 + SURE / np.sqrt(9 * SNAPSHOTS_A_BIN * known * counts + 1e-9)) ** 3 + MARGIN
            is_heard |= (mean > limits).repeat(scale)
        return is_heard

    def _cuts(
        self, power: np.ndarray, is_busy: np.ndarray, starts: np.ndarray, stops: np.ndarray
    ) -> np.ndarray:
        reach = self._grid.count(APART)
        gaps, is_wide = (stops[:-1] + starts[1:]) // 2, starts[1:] - stops[:-1] >= reach
        valleys = np.r_[self._valleys(power, STEP, VALLEY), self._valleys(power, 32, 3.0)]
        dips = np.r_[gaps[~is_wide], valleys[is_busy[valleys]]]
        flanks = self._flanks(power, is_busy)
        places = np.union1d(np.r_[dips, flanks], gaps)
        is_cut = self._likeness(places, 4 * reach) < ALIKE
        is_cut |= np.isin(places, dips) & self._was_cut[places // STEP]
        is_cut |= np.isin(places, gaps[is_wide])
        cuts = self._around_carriers(places[is_cut], power, is_busy, flanks)
        self._was_cut[:] = False
        self._was_cut[cuts // STEP] = True
        self._was_cut = maximum_filter1d(self._was_cut, 5)
        return cuts

    def _valleys(self, power: np.ndarray, step: int, depth: float) -> np.ndarray:
        levels, reach = pooled(power, 1, step), 10
        lows = 1 + np.flatnonzero((levels[1:-1] < levels[:-2]) & (levels[1:-1] <= levels[2:]))
        lows = lows[maximum_filter1d(levels, 2 * reach + 1)[lows] > depth * levels[lows]]
        sides = levels.take(lows[:, None] + np.arange(-reach, reach + 1), mode="clip")
        # The lesser of the two peaks, each before the ground falls lower again.
        is_lower = sides < levels[lows, None]
        left = np.where(np.cumsum(is_lower[:, reach::-1], axis=1), 0, sides[:, reach::-1])
        right = np.where(np.cumsum(is_lower[:, reach:], axis=1), 0, sides[:, reach:])
        peaks = np.minimum(left.max(axis=1, initial=0), right.max(axis=1, initial=0))
        lows = lows[peaks > depth * levels[lows]]
        return step * lows + power.reshape(-1, step)[lows].argmin(axis=1)

    def _flanks(self, power: np.ndarray, is_busy: np.ndarray) -> np.ndarray:
        """Where a tone gives way to a neighbour that has another vector."""
        tones = np.flatnonzero((self._sums[1] < TONE * self._sums[0]) & (power > 2))
        tones = tones[(tones >= 8) & (tones < len(power) - 8)]
        tones = tones[(power[tones] >= power[tones - 1]) & (power[tones] >= power[tones + 1])]
        if not tones.size:
            return tones
        steps = np.arange(1, min(self._grid.count(90.0) + 1, 8))
        bins = tones[:, None, None] + np.array([-steps, steps])
        own, near = self._vectors[:, tones, None, None], self._vectors[:, bins]
        from ..grid.linalg import likeness
        is_other = (likeness(own, near) < ALIKE) & is_busy[bins] & (power[bins] > 1.7)
        first = np.take_along_axis(bins, is_other.argmax(axis=2)[:, :, None], 2)[:, :, 0] + [1, 0]
        return first[is_other.any(axis=2)]

    def _likeness(self, places: np.ndarray, reach: int) -> np.ndarray:
        """Of the vectors just below each place and just above it."""
        edges = np.r_[0, places, self._grid.bins]
        starts = np.r_[np.maximum(edges[:-2], places - reach), places]
        stops = np.r_[places, np.minimum(edges[2:], places + reach)]
        ones = np.ones((1, len(starts)), np.float32)
        shapes = fields.run_covariances(self._vectors[:, None], starts, stops, ones)
        shapes /= packed.trace(shapes) + np.float32(1e-30)
        below, above = np.split(shapes, 2, axis=2)
        norms = packed.trace_of_product(below, below) * packed.trace_of_product(above, above)
        return packed.trace_of_product(below, above) / np.sqrt(norms + 1e-30)

    def _around_carriers(
        self, cuts: np.ndarray, power: np.ndarray, is_busy: np.ndarray, flanks: np.ndarray
    ) -> np.ndarray:
        """A carrier and its mirrored sidebands are one station, and two such are not."""
        levels = pooled(power, 1, STEP) - STEP
        reach = self._grid.count(SIDEBANDS * self._grid.widest, STEP)
        tops = np.flatnonzero((levels == maximum_filter1d(levels, 2 * reach + 1)) & (levels > 4 * STEP))
        if not tops.size:
            return cuts
        sides = levels.take(tops[:, None] + np.arange(-reach, reach + 1), mode="clip")
        carrier = sides[:, reach - 1 : reach + 2].sum(axis=1)
        lower, upper = sides[:, : reach - 1].sum(axis=1), sides[:, reach + 2 :].sum(axis=1)
        is_am = (2 * carrier > lower + upper) & (lower < 8 * upper) & (upper < 8 * lower)
        tops = tops[is_am]
        carriers = STEP * tops + power.reshape(-1, STEP)[tops].argmax(axis=1)
        reach *= STEP
        crowd = np.diff(np.searchsorted(np.unique(flanks), [carriers - reach, carriers + reach]), axis=0)[0]
        carriers = carriers[crowd <= 6]
        if not carriers.size:
            return cuts
        middles = (carriers[1:] + carriers[:-1]) // 2
        nearest = carriers[np.searchsorted(middles, cuts)]
        offsets = cuts - nearest
        beyond = cuts[:, None] + np.sign(offsets + 0.5).astype(int)[:, None] * np.arange(self._grid.count(APART))
        here = is_busy.take(beyond, mode="clip")
        there = is_busy.take(2 * nearest[:, None] - beyond, mode="clip")
        is_mirrored = np.sum(here & there, axis=1) > 0.5 * np.sum(here, axis=1)
        cuts = cuts[~(is_mirrored & (abs(offsets) < reach))]
        is_parted = np.diff(np.searchsorted(cuts, carriers)) > 0
        return np.union1d(cuts, middles[~is_parted])
