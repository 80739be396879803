"""Maximal-ratio combining of whatever is there (Brennan, 1959), tile by tile.

In white noise the best weights for a signal are its own vector, which is the principal eigenvector
of a tile that it fills. No source need be known, and a tile that shows none keeps a fallback.
"""

from __future__ import annotations

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import fft

from .... import kernels
from ..filterbank import analyse, synthesise
from ..grid import fields
from ..grid.fields import STRIP
from ..grid.linalg import likeness, pooled, scaled, squared, unit
from ..model.gain import even_phases

# Packets that are shorter than a frame are combined in a second filterbank with this many bins.
SHORT_BINS = 64
# Tile shapes, as (frames, bins), in groups whose first is pooled into the others.
BRIEF_SHAPES = (1, 16), (1, 64), (4, 16), (4, 64), (16, 16), (16, 128)
NARROW_SHAPES = (16, 1), (16, 4), (2048, 1), (2048, 4), (2048, 32)
SHORT_SHAPES = (2, 16), (4, 16), (8, 16)
# A late echo, as from a second DAB tower, is combined in bins that are this much finer.
FINER = 8
Group = tuple[tuple[int, int], ...]
# That filterbank is tried only if the power jumps by this many standard deviations.
JUMP = 5.0
# A change of shape from one strip to the next must gain this much, in nepers over one strip, and
# this much more for each neper of signal that it cuts through.
SWITCH, SWITCH_IN_SIGNAL = 0.05, 5.0
# How much the fallback counts, against a sure neighbour, in setting a tile's phase.
FALLBACK_PULL, ANCHORED_PULL = 1e-3, 10.0
# A vector that is this alike the last block's, all through a block, is a steady station's.
STEADY = 0.8


class Tiling(NamedTuple):
    """Each tile's principal vector (M, rows, columns) and the `confidence` in it, from 0 to 1.

    `loss` is the mean, for each strip of the long frames, of ln(1 + the signal left uncombined).
    """

    height: int
    width: int
    vectors: np.ndarray
    confidence: np.ndarray
    loss: np.ndarray
    heard: bool


@lru_cache(16)
def _statistics(size: int, frames: int, bins: int, shapes: Group) -> np.ndarray:
    """For each tile with its neighbours, shape after shape: what turns their sum into a mean, the
    snapshots behind it, and two eigenvalues that noise seldom passes (Tracy and Widom, 1994).
    """
    total, squares = np.hstack([_counts(frames, bins, *each) for each in shapes])
    snapshots = np.maximum(fields.SNAPSHOTS_A_BIN * total**2 / squares, 1)
    edges = [(1 + (size**0.5 + k) / np.sqrt(snapshots)) ** 2 for k in (0.7, 1.7)]
    return np.array([np.prod(shapes[0]) / total, snapshots, *edges], np.float32)


def _counts(frames: int, bins: int, height: int, width: int) -> list[np.ndarray]:
    sides = _heights(frames, height), np.full(bins // width, width)
    return [
        np.outer(*(np.convolve(each, taps)[1:-1] for each in sides)).ravel()
        for taps in ([1, 2, 1], [1, 4, 1])
    ]


@lru_cache(64)
def _heights(frames: int, height: int) -> np.ndarray:
    return np.minimum(frames - np.arange(0, frames, height), height).astype(np.float32)


def tilings(
    means: np.ndarray, x: np.ndarray, shapes: Group, strips: int, missing: float = 0
) -> list[Tiling]:
    """One for each shape, from the packed `means` of x x^H in tiles of the first.

    A signal of power s over the noise has the eigenvalue 1 + s. With K snapshots its estimate is
    (M - 1)(1 + 1 / s) / K too high, and fresh samples would get as much less (Paul, 2007).
    Deep nulls leave a share of the noise `missing`, which would favour wide tiles.
    """
    (size, frames, bins), first = x.shape, shapes[0]
    sums = fields.neighbour_sums(means, [(-(-h // first[0]), w // first[1]) for h, w in shapes])
    scale, snapshots, unsure, sure = _statistics(size, frames, bins, shapes)
    vectors, values = fields.principal(sums)
    values, mean = values[: len(scale)] * scale, np.trace(sums)[: len(scale)] * scale / size
    confidence = np.clip((values - unsure) / (sure - unsure), 0, 1)
    bias = (size - 1) * (1 + 1 / np.maximum(values - 1, 0.05)) / snapshots
    left = (size - 1) * (mean + missing - 1) - confidence * np.maximum(
        values - mean - missing - 2 * bias, 0
    )
    # Linear where it is mostly noise, whose scatter would otherwise favour small tiles.
    losses = np.minimum(left, 1) + np.log(np.maximum(left, 1))
    heard, found, part = bool(np.any(values > 1.5 * sure)), [], slice(0, 0)
    for height, width in shapes:
        heights, columns = _heights(frames, height), bins // width
        part, grid = slice(part.stop, part.stop + len(heights) * columns), (len(heights), columns)
        loss = heights @ losses[part].reshape(grid) / frames
        loss = (
            loss.repeat(strips // columns) if columns < strips else loss.reshape(strips, -1).mean(1)
        )
        tiles = vectors[:, part].reshape(size, *grid), confidence[part].reshape(grid)
        found.append(Tiling(height, width, *tiles, loss, heard))
    return found


def _measured(
    x: np.ndarray, shapes: Group, strips: int, missing: float = 0
) -> tuple[list[Tiling], np.ndarray]:
    """Tiles grow with the elements, which bounds both noise and work. The first shape's powers
    come too.
    """
    size, frames, bins = x.shape
    growth = 1 << max(size // 6, 1).bit_length() - 1
    shapes = tuple(dict.fromkeys((min(h * growth, frames), min(w, bins)) for h, w in shapes))
    means = fields.tile_covariances(x, *shapes[0])
    return tilings(means, x, shapes, strips, missing), np.trace(means)


def has_short_bursts(powers: np.ndarray) -> bool:
    """Whether the power in any quarter of the band jumps from one frame to the next but one.

    `powers` is (T, strips). Gaussian noise in one dimension scatters by 1 / sqrt(snapshots).
    """
    quarters = pooled(powers, 1, powers.shape[1] // 4)
    snapshots = (
        fields.SNAPSHOTS_A_BIN
        * STRIP
        * quarters**2
        / (pooled(powers**2, 1, powers.shape[1] // 4) + 1e-30)
    )
    jumps = abs(np.log((quarters[2:] + 1e-9) / (quarters[:-2] + 1e-9)))
    return bool(np.any(jumps * np.sqrt(np.maximum(snapshots[2:], snapshots[:-2])) > JUMP))


def _for_packets(tiles: Tiling, hop: int) -> Tiling:
    """Rules it out where a signal never pauses. At any instant FM is one tone, and weights that
    chased that tone through its echoes would seem perfect, and distort it.
    """
    # A block fades in over a long frame's `hop`, and a stream's last one ends within two.
    rows = -(-hop // tiles.height)
    inner = tiles.confidence[rows : max(len(tiles.confidence) - 2 * rows, rows + 1)]
    is_busy = inner.mean(axis=0) > 0.97
    return tiles._replace(loss=tiles.loss + 10 * is_busy.repeat(len(tiles.loss) // len(is_busy)))


def choose(losses: np.ndarray, levels: np.ndarray) -> np.ndarray:
    """For each strip, the row of `losses` on the cheapest path across the band (Viterbi, 1967)."""
    switches = (SWITCH + SWITCH_IN_SIGNAL * np.minimum(levels[1:], levels[:-1])).tolist()
    costs = [losses[:, 0].tolist()]
    for loss, switch in zip(losses.T[1:].tolist(), switches):
        most = min(costs[-1]) + switch
        costs.append([(old if old < most else most) + new for old, new in zip(costs[-1], loss)])
    path = [costs[-1].index(min(costs[-1]))]
    for cost, switch in zip(costs[-2::-1], switches[::-1]):
        path.append(path[-1] if cost[path[-1]] <= min(cost) + switch else cost.index(min(cost)))
    return np.array(path[::-1])


@lru_cache(64)
def _places(points: int, step: int) -> np.ndarray:
    """Where each point lies among the centres of tiles of `step` points, in tiles."""
    starts = np.arange(0, points, step)
    centres = (starts + np.minimum(starts + step, points) - 1) / 2
    return np.interp(np.arange(points), centres, np.arange(len(starts))).astype(np.float32)


def _hold_steady(vectors: np.ndarray, before: np.ndarray) -> None:
    """Each station whose vector has not changed since the row `before` takes its phase again, in
    place. It would follow its neighbours, which change with the shape of the tiles.
    """
    last = vectors[:, -1]
    starts = np.r_[0, 1 + np.flatnonzero(likeness(last[:, 1:], last[:, :-1]) < STEADY)]
    matches = np.add.reduceat(np.sum(vectors * before.conj()[:, None], 0).conj(), starts, axis=1)
    matches /= np.add.reduceat(np.sqrt(squared(before).sum(axis=0)), starts) + 1e-9
    holds = np.clip((squared(matches).mean(axis=0) - STEADY) / (1 - STEADY) * 2, 0, 1)
    turns = holds * matches / (abs(matches) + 1e-9) + 1 - holds
    vectors *= (turns / (abs(turns) + 1e-9)).repeat(np.diff(starts, append=last.shape[1]), axis=1)


def _combined(
    x: np.ndarray, tiles: Tiling, bins: slice, fallback: np.ndarray, before: np.ndarray, pull: float
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The output in these bins, the last frame's weights, and the confidence in those.

    Each tile's phase is carried from its neighbours. Tied to one element, it would spin in a fade.
    """
    places = _places(x.shape[2], tiles.width)[bins]
    columns = slice(int(places[0]), int(np.ceil(places[-1])) + 1)
    vectors, confidence = tiles.vectors[:, :, columns].copy(), tiles.confidence[:, columns]
    scale = tiles.width * fallback.shape[1] // x.shape[2]
    fallback, before = (
        pooled(each[:, columns.start * scale : columns.stop * scale], 1, scale)
        for each in (fallback, before)
    )
    kernels.align_phases(vectors, confidence, unit(fallback), before / scale, pull)
    ends = np.flatnonzero(np.diff(confidence.mean(axis=0) > 0.7, prepend=False, append=False))
    for first, last in ends.reshape(-1, 2):
        if pull < 1 and last - first > 2:
            run = slice(max(first - 1, 0), last + 1)
            even_phases(vectors[:, :, run], before[:, run] / scale)
    if pull < 1 and tiles.height * tiles.width > 4 * STRIP and before.any():
        _hold_steady(vectors, before / scale)
    rows, offset = _places(x.shape[1], tiles.height), bins.start - columns.start * tiles.width
    output = fields.combine_grid(x[:, :, bins], vectors, rows, tiles.width, offset)
    lower = places.astype(int) - columns.start
    left, right = (vectors[:, -1].take(each, 1, mode="clip") for each in (lower, lower + 1))
    return output, left + (right - left) * (places % 1), confidence[-1, lower]


class Combination(NamedTuple):
    """The output, which has unit noise, is the sum of `spectra`, (T, N), and `samples`.

    weights: those of the last frame, (M, N).
    carried: the same times the confidence in them, for the next block's phase.
    heard: whether any part of the band holds a signal.
    """

    spectra: np.ndarray
    samples: np.ndarray | float
    weights: np.ndarray
    carried: np.ndarray
    heard: bool


def _least_power(x: np.ndarray) -> np.ndarray:
    """Each bin's power in one dimension beside its strongest."""
    means = fields.tile_covariances(x, x.shape[1], 1)[:, :, 0]
    return np.maximum(np.trace(means) - fields.principal(means)[1], 1e-6) / (len(x) - 1)


def has_late_echo(x: np.ndarray) -> bool:
    """Whether the first elements are correlated at a lag that one bin barely holds."""
    x = x[:3, ::3]
    means = fields.tile_covariances(x, x.shape[1], 1)[:, :, 0]
    coherence = (means[0, 1:] + 1j * means[1:, 0]) / (np.trace(means) + 1e-9) * len(x)
    lags = abs(fft.ifft(coherence))[:, x.shape[2] // STRIP : -x.shape[2] // STRIP]
    return bool(lags.max() > max(0.03, 10 * np.median(lags)))


def _in_finer_bins(
    x: np.ndarray, fallback: np.ndarray, before: np.ndarray, level: np.ndarray
) -> Combination | None:
    """None unless that halves what is left uncombined, which may have passed for noise."""
    samples, bins = synthesise(x), FINER * x.shape[2]
    count, hop = samples.shape[1], bins // 2
    fine = analyse(np.pad(samples, ((0, 0), (hop, hop + -count % hop))), bins)
    noise = (pooled(_least_power(fine), 1, FINER * STRIP) / (FINER * STRIP)).repeat(FINER * STRIP)
    if np.log(noise).mean() > np.log(_least_power(x)).mean() - np.log(2):
        return None
    tiles = _measured(fine / np.sqrt(1.3 * noise), ((fine.shape[1], 1),), bins // STRIP)[0][0]
    fallback, before = (each.repeat(bins // each.shape[1], axis=1) for each in (fallback, before))
    output, latest, trust = _combined(fine, tiles, slice(0, bins), fallback, before, FALLBACK_PULL)
    samples = synthesise(scaled(output, level.repeat(FINER)))[hop : hop + count]
    weights = unit(pooled(latest, 1, FINER))
    return Combination(np.zeros_like(x[0]), samples, weights, latest * trust, tiles.heard)


def combine(
    x: np.ndarray,
    fallback: np.ndarray,
    before: np.ndarray,
    level: np.ndarray,
    only_bursts: bool = False,
    anchored: bool = False,
    nulled: bool = False,
) -> Combination:
    """Of white spectra (M, T, N), with the shape of tile that suits each part of the band.

    fallback: (M, N), the weights for where nothing shows.
    before: the last block's `carried`, or zeros.
    level: (N,), a real gain for the output.
    only_bursts: whether to leave what is steady and faint to the fallback.
    anchored: whether to take the fallback's phase, so that each of a sender's packets has the same.
    nulled: whether x holds stations beside nulls, which may be deeper than their noise.
    """
    missing = 0.0
    if nulled:
        levels = np.trace(fields.tile_covariances(x[:, ::4], (x.shape[1] + 3) // 4, STRIP))[0]
        missing = max(1 - np.sort(levels)[len(levels) // 8] / len(x), 0)
    (size, frames, bins), pull = x.shape, ANCHORED_PULL if anchored else FALLBACK_PULL
    may_echo = frames >= 6 * FINER and size <= 8 and not (only_bursts or anchored)
    has_echo = has_late_echo(x) if may_echo else before.shape[1] > bins
    if has_echo and (found := _in_finer_bins(x, fallback, before, level)):
        return found
    before = before if before.shape[1] == bins else pooled(before, 1, FINER) / FINER
    strips, coarse = bins // STRIP, bins // SHORT_BINS
    options, powers = _measured(x, BRIEF_SHAPES[: 2 if only_bursts else None], strips, missing)
    options += [] if only_bursts else _measured(x, NARROW_SHAPES, strips, missing)[0]
    long = len(options)
    # The last row of tiles may be short.
    if coarse >= 4 and has_short_bursts(powers[: frames // options[0].height]):
        brief = analyse(synthesise(x), SHORT_BINS)
        options += [
            _for_packets(each, coarse)
            for each in _measured(brief, SHORT_SHAPES, strips, missing)[0]
        ]
    losses = np.array([each.loss for each in options])
    path = choose(losses, np.log(np.maximum(powers.mean(axis=0) - size + 1, 1)))
    spectra, level = np.zeros((frames, bins), np.complex64), level.astype(np.float32)
    weights, carried = unit(fallback).astype(np.complex64), np.zeros((size, bins), np.complex64)
    edges = [0, *np.flatnonzero(np.diff(path)) + 1, strips]
    for first, last in zip(edges, edges[1:]):
        if path[first] < long:
            part = slice(first * STRIP, last * STRIP)
            output, latest, trust = _combined(x, options[path[first]], part, fallback, before, pull)
            np.multiply(
                output.view(np.float32), level[part].repeat(2), spectra[:, part].view(np.float32)
            )
            weights[:, part], carried[:, part] = unit(latest), latest * trust
    samples: np.ndarray | float = 0.0
    if (chosen := (path >= long).repeat(STRIP)).any():
        tiles = options[long + losses[long:, path >= long].sum(axis=1).argmin()]
        output, latest, trust = _combined(
            brief, tiles, slice(0, SHORT_BINS), fallback, before, pull
        )
        # Framed anew with room at both ends, it is cut to its part of the band.
        parts = analyse(np.pad(synthesise(output), bins // 2), bins)
        samples = synthesise(scaled(parts, chosen * level))[bins // 2 : -bins // 2]
        carried[:, chosen] = (latest * trust).repeat(coarse, axis=1)[:, chosen]
    return Combination(spectra, samples, weights, carried, any(each.heard for each in options))
