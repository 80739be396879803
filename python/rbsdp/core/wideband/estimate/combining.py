"""Maximal-ratio combining of whatever is there (Brennan, 1959), tile by tile.

In white noise the best weights for a signal are its own vector, which is the principal eigenvector
of a tile that it fills. No source need be known, and a tile that shows none keeps a fallback.
"""

from __future__ import annotations

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from .... import kernels
from ..filterbank import analyse, synthesise
from . import fields
from .fields import STRIP
from .linalg import pooled, runs, unit

# Packets that are shorter than a frame are combined in a second filterbank with this many bins.
SHORT_BINS = 64
# Tile shapes, as (frames, bins), in groups whose first is pooled into the others.
SHAPES = (
    ((1, 16), (1, 64), (4, 16), (4, 64), (16, 16), (16, 128)),
    ((16, 1), (16, 4), (2048, 1), (2048, 4), (2048, 32)),
)
SHORT_SHAPES = (((2, 16), (4, 16), (8, 16)),)
# That filterbank is tried only if the power jumps by this many standard deviations.
JUMP = 5.0
Shapes = tuple[tuple[tuple[int, int], ...], ...]
# A change of shape from one strip to the next must gain this much, in nepers over one strip, and
# this much more for each neper of signal that it cuts through.
SWITCH, SWITCH_IN_SIGNAL = 0.05, 5.0
# How much the fallback counts, against a sure neighbour, in setting a tile's phase.
FALLBACK_PULL = 1e-3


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


class _Grid(NamedTuple):
    """For each tile with its neighbours: what turns a sum into a mean, the snapshots behind it,
    and its share of its column.
    """

    scale: np.ndarray
    snapshots: np.ndarray
    shares: np.ndarray


@lru_cache(64)
def _grid(frames: int, height: int, columns: int, width: int, measured: int) -> _Grid:
    """The sums are of means over `measured` frames and bins."""
    counts = np.minimum(frames - np.arange(0, frames, height), height), np.full(columns, width)
    total, squares = (
        np.outer(*(np.convolve(each, taps)[1:-1] for each in counts))
        for taps in ([1, 2, 1], [1, 4, 1])
    )
    snapshots = np.maximum(fields.SNAPSHOTS_A_BIN * total**2 / squares, 1)
    return _Grid(
        *(
            np.asarray(each, np.float32)
            for each in (measured / total, snapshots, counts[0] / frames)
        )
    )


def tiling(matrices: np.ndarray, grid: _Grid, height: int, width: int, strips: int) -> Tiling:
    """From packed sums of x x^H.

    A signal of power s over the noise has the eigenvalue 1 + s. With K snapshots its estimate is
    (M - 1)(1 + 1 / s) / K too high, and fresh samples would get as much less (Paul, 2007).
    """
    size, scatter = len(matrices), 1 / np.sqrt(grid.snapshots)
    vectors, values = fields.principal(matrices)
    values, mean = values * grid.scale, np.einsum("ii...->...", matrices) * grid.scale / size
    # Noise alone seldom passes the first (Tracy and Widom, 1994).
    unsure, sure = ((1 + (size**0.5 + k) * scatter) ** 2 for k in (0.7, 1.7))
    confidence = np.clip((values - unsure) / (sure - unsure), 0, 1)
    bias = (size - 1) * (1 + 1 / np.maximum(values - 1, 0.05)) / grid.snapshots
    left = (size - 1) * (mean - 1) - confidence * np.maximum(values - mean - 2 * bias, 0)
    # Linear where it is mostly noise, whose scatter would otherwise favour small tiles.
    loss = grid.shares @ (np.minimum(left, 1) + np.log(np.maximum(left, 1)))
    loss = (
        loss.repeat(strips // len(loss)) if len(loss) < strips else loss.reshape(strips, -1).mean(1)
    )
    return Tiling(height, width, vectors, confidence, loss, bool(np.any(values > 1.5 * sure)))


def tilings(x: np.ndarray, shapes: Shapes, strips: int) -> list[Tiling]:
    """One for each shape. Tiles grow with the elements, which bounds both noise and work."""
    size, frames, bins = x.shape
    growth, found = 1 << max(size // 6, 1).bit_length() - 1, {}
    for group in shapes:
        fitted = [(min(height * growth, frames), min(width, bins)) for height, width in group]
        first, means = fitted[0], fields.tile_covariances(x, *fitted[0])
        for height, width in (each for each in fitted if each not in found):
            sums = fields.neighbour_sums(means, -(-height // first[0]), width // first[1])
            grid = _grid(frames, height, bins // width, width, first[0] * first[1])
            found[height, width] = tiling(sums, grid, height, width, strips)
    return list(found.values())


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


def choose(losses: np.ndarray, levels: np.ndarray) -> np.ndarray:
    """For each strip, the row of `losses` on the cheapest path across the band (Viterbi, 1967)."""
    switches = SWITCH + SWITCH_IN_SIGNAL * np.minimum(levels[1:], levels[:-1])
    costs = [losses[:, 0]]
    for loss, switch in zip(losses.T[1:], switches):
        costs.append(np.minimum(costs[-1], costs[-1].min() + switch) + loss)
    path = [int(costs[-1].argmin())]
    for cost, switch in zip(costs[-2::-1], switches[::-1]):
        path.append(path[-1] if cost[path[-1]] <= cost.min() + switch else int(cost.argmin()))
    return np.array(path[::-1])


def _places(points: int, step: int, first: int = 0, last: int | None = None) -> np.ndarray:
    """Where each point lies among the centres of tiles of `step` points, in tiles."""
    starts = np.arange(0, points, step)
    centres = (starts + np.minimum(starts + step, points) - 1) / 2
    return np.interp(np.arange(first, last or points), centres, np.arange(len(starts)))


def _across(grid: np.ndarray, places: np.ndarray) -> np.ndarray:
    """Interpolates the last axis."""
    lower = places.astype(int)
    left, right = (np.take(grid, each, axis=-1, mode="clip") for each in (lower, lower + 1))
    right -= left
    right *= (places - lower).astype(np.float32)
    left += right
    return left


def _weights(
    tiles: Tiling, bins: slice, total: int, fallback: np.ndarray, before: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Weights for each row of tiles and each of these bins, and the last row times its confidence.

    Each tile's phase is carried from its neighbours. Tied to one element, it would spin in a fade.
    """
    places = _places(total, tiles.width, bins.start, bins.stop)
    columns = slice(int(places[0]), int(np.ceil(places[-1])) + 1)
    vectors, confidence = tiles.vectors[:, :, columns].copy(), tiles.confidence[:, columns]
    fallback, before = (
        pooled(each, 1, tiles.width * each.shape[1] // total)[:, columns]
        for each in (fallback, before)
    )
    scale = tiles.width * len(tiles.loss) * STRIP // total
    kernels.align_phases(vectors, confidence, unit(fallback), before / scale, FALLBACK_PULL)
    places -= columns.start
    return _across(vectors, places), _across(vectors[:, -1] * confidence[-1], places)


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


def combine(
    x: np.ndarray,
    fallback: np.ndarray,
    before: np.ndarray,
    level: np.ndarray,
    only_bursts: bool = False,
) -> Combination:
    """Of white spectra (M, T, N), with the shape of tile that suits each part of the band.

    fallback: (M, N), the weights for where nothing shows.
    before: the last block's `carried`, or zeros.
    level: (N,), a real gain for the output.
    only_bursts: whether to leave what is steady and faint to the fallback.
    """
    size, frames, bins = x.shape
    strips, coarse = bins // STRIP, bins // SHORT_BINS
    options = tilings(x, (SHAPES[0][:2],) if only_bursts else SHAPES, strips)
    long = len(options)
    powers = pooled(fields.inner(x, x).real, 1, STRIP) / STRIP
    if coarse >= 4 and has_short_bursts(powers):
        brief = analyse(synthesise(x), SHORT_BINS)
        options += tilings(brief, SHORT_SHAPES, strips)
    losses = np.array([each.loss for each in options])
    path = choose(losses, np.log(np.maximum(powers.mean(axis=0) - size + 1, 1)))
    spectra = np.zeros((frames, bins), np.complex64)
    weights, carried = unit(fallback).astype(np.complex64), np.zeros((size, bins), np.complex64)
    for index in np.unique(path[path < long]):
        tiles = options[index]
        for run in runs(path == index):
            part = slice(run.start * STRIP, run.stop * STRIP)
            grid, carried[:, part] = _weights(tiles, part, bins, fallback, before)
            rows = _places(frames, tiles.height)
            spectra[:, part] = fields.combine_grid(x[:, :, part], grid, rows)
            weights[:, part] = unit(grid[:, -1])
    spectra *= level.astype(np.float32)
    samples: np.ndarray | float = 0.0
    if (chosen := (path >= long).repeat(STRIP)).any():
        tiles = options[long + losses[long:, path >= long].sum(axis=1).argmin()]
        grid, last = _weights(tiles, slice(0, SHORT_BINS), SHORT_BINS, fallback, before)
        output = synthesise(fields.combine_grid(brief, grid, _places(brief.shape[1], tiles.height)))
        # Framed anew with room at both ends, it is cut to its part of the band.
        parts = analyse(np.pad(output, bins // 2), bins) * (chosen * level).astype(np.float32)
        samples = synthesise(parts)[bins // 2 : -bins // 2]
        carried[:, chosen] = last.repeat(coarse, axis=1)[:, chosen]
    return Combination(spectra, samples, weights, carried, any(each.heard for each in options))
