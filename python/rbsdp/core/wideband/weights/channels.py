"""Cuts the busy part of the spectrum into one channel for each station.

A cut through a station would distort it, and a missing cut only costs the weaker station some gain.
So each cut needs a reason.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..grid import fields, packed
from ..grid.fields import STRIP
from ..grid.frames import Grid
from ..grid.linalg import likeness, pooled, run_ends, running
from .occupancy import STEP, Spectrum

# A gap of this many hertz is a reason, and one of this many needs no other test. Up to this many
# are compared on each side of a cut.
APART, FAR, COMPARED = 1000.0, 3000.0, 4000.0
# A change of power by this many nepers is keying. Parts that agree in it by less than the first
# figure may be cut, and they are joined again above the second.
KEYED, UNRELATED, RELATED = 0.5, 0.15, 0.3
# A valley is so many times lower than a peak on each side, in steps of so many bins, and within
# this many steps. A notch of fading is too narrow to be the second kind.
VALLEYS, REACH = ((10.0, 4), (3.0, 32)), 10
# Two parts whose vectors are this alike are served as one. Those that were two must be this alike.
ALIKE, SAME = 0.8, 0.97
# A tone flickers by under this share of what noise does, and has this many times the noise's power.
STEADY, CLEAR = 0.55, 2.0
# A sender of tones, as in FT8, reaches this many hertz each way, and leaks this many bins further,
# and this many more for each bel that it is stronger. Two within this many hertz are a crowd.
TONE, LEAK, LOUDER, CROWD = 25.0, 1.3, 0.4, 230.0
# AM's sidebands are sought out to this share of the widest station.
SIDEBANDS = 0.3
# A fade may leave one sideband this many times the other, and both this many times the carrier.
LOPSIDED, FADED = 8.0, 2.0
# A carrier with more crowded tones than this around it is one more of them.
NOTES = 6


class Channels(NamedTuple):
    """Each station's first bin, the one after its last, and one that is surely its own."""

    starts: np.ndarray
    stops: np.ndarray
    hearts: np.ndarray

    @classmethod
    def none(cls) -> Channels:
        return cls._make(np.zeros((3, 0), int))


def channels(spectrum: Spectrum, grid: Grid, before: Channels) -> Channels:
    starts, stops = run_ends(spectrum.is_busy)
    if not starts.size:
        return Channels.none()
    gaps, widths = (stops[:-1] + starts[1:]) // 2, starts[1:] - stops[:-1]
    cuts = _cuts(spectrum, grid, before, gaps, widths)
    # Each channel runs from the first busy bin after a cut to the last one before the next.
    lows, highs = np.r_[0, cuts], np.r_[cuts, grid.bins]
    first, last = np.searchsorted(stops, lows, "right"), np.searchsorted(starts, highs) - 1
    holds = (first <= last) & (lows < highs)
    starts = np.maximum(starts[first[holds]], lows[holds])
    stops = np.minimum(stops[last[holds]], highs[holds])
    return Channels(starts, stops, _hearts(spectrum.power, starts, stops))


def _cuts(
    spectrum: Spectrum, grid: Grid, before: Channels, gaps: np.ndarray, widths: np.ndarray
) -> np.ndarray:
    """Of the places where one station may give way to the next, those where one does."""
    tones, dips, reach = _tones(spectrum, grid), _dips(spectrum), grid.count(COMPARED)
    crowded = _between_tones(tones, spectrum.power, grid, before)
    places = np.unique(np.r_[gaps, dips, crowded, _flanks(tones, crowded, spectrum, grid)])
    gap_widths = np.zeros(len(places), int)
    gap_widths[np.searchsorted(places, gaps)] = widths
    is_crowded = np.isin(places, crowded)
    likenesses = _likeness(spectrum.vectors, places, reach)
    together = _keyed_together(spectrum.history, places, reach)
    is_cut = is_crowded | (gap_widths >= grid.count(APART)) | (likenesses < ALIKE)
    is_cut &= together < UNRELATED
    # Stations that fade have alike vectors now and then, and stay two.
    may_last = is_crowded | (gap_widths > 0) | (np.isin(places, dips) & (likenesses < SAME))
    is_cut |= may_last & (together < RELATED) & _parted(places, before)
    is_cut |= gap_widths >= grid.count(FAR)
    return _around_carriers(places[is_cut], spectrum, places[is_cut & is_crowded], grid)


def _hearts(power: np.ndarray, starts: np.ndarray, stops: np.ndarray) -> np.ndarray:
    """The strongest bin, but for those at the ends, which a neighbour leaks into."""
    ends = np.minimum((stops - starts - 1) // 2, 2)
    inner = zip((starts + ends).tolist(), (stops - ends).tolist())
    return np.array([first + power[first:end].argmax() for first, end in inner], int)


def _around(values: np.ndarray, places: np.ndarray, reach: int) -> np.ndarray:
    return values.take(places[:, None] + np.arange(-reach, reach + 1), mode="clip")


def _dips(spectrum: Spectrum) -> np.ndarray:
    """Where two stations may meet with no gap."""
    valleys = [_valleys(spectrum.power, *each) for each in VALLEYS]
    dips = np.sort(np.concatenate([*valleys, _steps(spectrum)]))
    # Several of these may be the same notch.
    return dips[spectrum.is_busy[dips] & (np.diff(dips, prepend=-STRIP) >= STRIP // 2)]


def _valleys(power: np.ndarray, depth: float, step: int) -> np.ndarray:
    levels = pooled(power, 1, step)
    lows = 1 + np.flatnonzero((levels[1:-1] < levels[:-2]) & (levels[1:-1] <= levels[2:]))
    lows = lows[running(np.maximum, levels, 2 * REACH + 1)[lows] > depth * levels[lows]]
    sides, bottoms = _around(levels, lows, REACH), levels[lows, None]
    is_deep = np.ones(len(lows), bool)
    for side in sides[:, REACH::-1], sides[:, REACH:]:
        # A peak counts only if it comes before the ground falls lower again.
        is_deep &= np.any(
            (side > depth * bottoms) & (np.cumsum(side < bottoms, axis=1) == 0), axis=1
        )
    lows = lows[is_deep]
    return step * lows + power.reshape(-1, step)[lows].argmin(axis=1)


def _steps(spectrum: Spectrum) -> np.ndarray:
    """Where one vector holds for two strips, and another for the two after the next."""
    shapes = fields.tile_covariances(spectrum.vectors[:, None], 1, STRIP)[:, :, 0]
    shapes /= packed.trace(shapes) + np.float32(1e-30)
    holds = packed.trace_of_product(shapes[:, :, 1:], shapes[:, :, :-1]) > ALIKE
    strips = 2 + np.flatnonzero(holds[:-3] & holds[3:] & ~(holds[1:-2] & holds[2:-1]))
    below, above = shapes[:, :, strips - 1], shapes[:, :, strips + 1]
    is_step = packed.trace_of_product(below, above) < ALIKE**2
    bins = STRIP * strips[is_step, None] + np.arange(-STRIP // 2, 3 * STRIP // 2)
    vectors = spectrum.vectors[:, bins]
    sides = packed.unpacked((below - above)[:, :, is_step])
    is_below = np.einsum("isb,ijs,jsb->sb", vectors.conj(), sides, vectors).real > 0
    return bins[:, 0] + is_below.sum(axis=1)


def _tones(spectrum: Spectrum, grid: Grid) -> np.ndarray:
    """The strongest bin of each sender of tones."""
    power, reach = spectrum.power, _reach(grid)
    tones = np.flatnonzero((spectrum.flicker < STEADY) & (power > CLEAR))
    return tones[_around(power, tones, reach).argmax(axis=1) == reach]


def _reach(grid: Grid) -> int:
    """The bins from a sender's strongest tone to most of its others."""
    return max(round(1.4 * TONE * grid.bins / grid.rate), 1)


def _between_tones(
    tones: np.ndarray, power: np.ndarray, grid: Grid, before: Channels
) -> np.ndarray:
    """Tones that crowd are senders, and there may be a fainter one where they leave it room."""
    own = TONE * grid.bins / grid.rate + LEAK
    sides, offsets = _around(power, tones, _reach(grid)), np.arange(-_reach(grid), _reach(grid) + 1)
    centres = tones + 0.5 + sides @ offsets / sides.sum(axis=1)
    lower, upper, steps = centres[:-1], centres[1:], np.diff(centres)
    is_close = (steps > own) & (steps <= 2 * own + 1)
    has_room = (steps > 2 * own + 1) & (steps <= grid.count(CROWD))
    # The stronger of two leaks further.
    middles = (lower + upper) / 2 + LOUDER * np.log10(power[tones[:-1]] / power[tones[1:]])
    places = np.r_[middles[is_close], lower[has_room] + own, upper[has_room] - own]
    # A cut that moved with each tone would hand bins back and forth.
    old = np.r_[0, np.union1d(before.starts, before.stops), grid.bins]
    nearest = old[np.searchsorted((old[1:] + old[:-1]) / 2, places)]
    return np.unique(np.where(abs(nearest - places) < 1, nearest, places.round()).astype(int))


def _flanks(tones: np.ndarray, crowded: np.ndarray, spectrum: Spectrum, grid: Grid) -> np.ndarray:
    """Where a tone that is in no crowd gives way to a neighbour that has another vector."""
    reach = grid.count(4 * TONE)
    below, above = np.searchsorted(crowded, [tones - reach, tones + reach])
    tones, steps = tones[below == above], np.arange(1, reach + 1)
    bins = np.clip(tones[:, None, None] + np.array([-steps, steps]), 0, grid.bins - 1)
    own, near = spectrum.vectors[:, tones, None, None], spectrum.vectors[:, bins]
    is_other = (likeness(own, near) < ALIKE) & (spectrum.power[bins] > CLEAR)
    first = np.take_along_axis(bins, is_other.argmax(axis=2)[:, :, None], 2)[:, :, 0]
    return (first + [1, 0])[is_other.any(axis=2)]


def _sides(places: np.ndarray, reach: int, bins: int) -> tuple[np.ndarray, np.ndarray]:
    """How far down and up each place is compared: by `reach`, or to the next place."""
    edges = np.r_[0, places, bins]
    return np.maximum(edges[:-2], places - reach), np.minimum(edges[2:], places + reach)


def _keyed_together(history: np.ndarray, places: np.ndarray, reach: int) -> np.ndarray:
    """Whether the two sides of each place rise and fall at once, from -1 to 1, as the parts of
    speech do. Every block has one vote, since senders that start on the minute share one rise.
    """
    if len(history) < 2 or not places.size:
        return np.zeros(len(places))
    lows, highs = _sides(places, reach, STEP * history.shape[1])
    edges = np.minimum(np.c_[lows, places, highs].ravel() // STEP, history.shape[1] - 1)
    levels = np.log(np.add.reduceat(history, edges, axis=1) + np.float32(1e-9))
    votes = np.tanh(np.diff(levels, axis=0) / KEYED)
    return np.sum(votes[:, ::3] * votes[:, 1::3], axis=0) / (len(votes) + 2)


def _likeness(vectors: np.ndarray, places: np.ndarray, reach: int) -> np.ndarray:
    """Of the vectors just below each place and just above it. Two paths turn a station's vector
    quickly in each notch, but it is the same again on the other side.
    """
    lows, highs = _sides(places, reach, vectors.shape[1])
    starts, stops = np.r_[lows, places], np.r_[places, highs]
    ones = np.ones((1, len(starts)), np.float32)
    shapes = fields.run_covariances(vectors[:, None], starts, stops, ones)
    shapes /= packed.trace(shapes) + np.float32(1e-30)
    below, above = np.split(shapes, 2, axis=2)
    norms = packed.trace_of_product(below, below) * packed.trace_of_product(above, above)
    return packed.trace_of_product(below, above) / np.sqrt(norms + np.float32(1e-30))


def _parted(places: np.ndarray, before: Channels) -> np.ndarray:
    """Whether each lies where one of the channels `before` gave way to the next."""
    begun = np.searchsorted(before.starts, places + 2 * STEP, "right")
    ended = np.searchsorted(before.stops, places - 2 * STEP)
    return (begun - ended != 1) & (begun > 0) & (ended < len(before.starts))


def _carriers(spectrum: Spectrum, reach: int) -> np.ndarray:
    """The bins that hold much of the power within `reach` steps, and have some on both sides."""
    levels = pooled(spectrum.power, 1, STEP) - STEP
    tops = np.flatnonzero(
        (levels == running(np.maximum, levels, 2 * reach + 1)) & (levels > 4 * STEP)
    )
    sides = _around(levels, tops, reach)
    lower, carrier, upper = np.add.reduceat(sides, [0, reach - 1, reach + 2], axis=1).T
    is_even = (lower < LOPSIDED * upper) & (upper < LOPSIDED * lower)
    tops = tops[is_even & (FADED * carrier > lower + upper)]
    return STEP * tops + spectrum.power.reshape(-1, STEP)[tops].argmax(axis=1)


def _around_carriers(
    cuts: np.ndarray, spectrum: Spectrum, crowded: np.ndarray, grid: Grid
) -> np.ndarray:
    """A carrier and its mirrored sidebands are one station, and two such carriers are two."""
    reach = max(grid.count(SIDEBANDS * grid.widest, STEP), 2)
    carriers, reach = _carriers(spectrum, reach), reach * STEP
    notes = np.searchsorted(crowded, carriers + reach) - np.searchsorted(crowded, carriers - reach)
    carriers = carriers[notes <= NOTES]
    if not carriers.size:
        return cuts
    middles = (carriers[1:] + carriers[:-1]) // 2
    nearest = carriers[np.searchsorted(middles, cuts)]
    is_inside = abs(cuts - nearest) < reach
    inside, nearest = cuts[is_inside, None], nearest[is_inside, None]
    beyond = inside + np.where(inside > nearest, 1, -1) * np.arange(grid.count(APART))
    here, there = (
        spectrum.is_busy.take(each, mode="clip") for each in (beyond, 2 * nearest - beyond)
    )
    is_inside[is_inside] = 2 * np.sum(here & there, axis=1) > np.sum(here, axis=1)
    cuts = cuts[~is_inside]
    return np.union1d(cuts, middles[np.diff(np.searchsorted(cuts, carriers)) == 0])
