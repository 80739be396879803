"""Maximal-ratio combining of whatever is there (Brennan, 1959), tile by tile.

In white noise the best weights for a signal are its own vector, which is the principal eigenvector
of a tile that it fills. No source need be known, and a tile that shows none keeps a fallback.
"""

from __future__ import annotations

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
# Weighing a tile's neighbours by 1, 2, 1 multiplies its snapshots by this, along each axis.
NEIGHBOURS = 8 / 3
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


def _with_neighbours(values: np.ndarray) -> np.ndarray:
    """Sums over 1, 2, 1 tiles along both of the last axes."""
    for axis in (-2, -1):
        if values.shape[axis] > 1:
            source, values = np.moveaxis(values, axis, 0), 2 * values
            target = np.moveaxis(values, axis, 0)
            target[1:] += source[:-1]
            target[:-1] += source[1:]
    return values


def tiling(sums: np.ndarray, counts: np.ndarray, height: int, width: int, strips: int) -> Tiling:
    """From the packed sums of x x^H in tiles that hold `counts` frames and bins.

    A signal of power s over the noise has the eigenvalue 1 + s. With K snapshots its estimate is
    (M - 1)(1 + 1 / s) / K too high, and fresh samples would get as much less (Paul, 2007).
    """
    size, total = len(sums), _with_neighbours(counts)
    matrices = _with_neighbours(sums)
    vectors, values = fields.principal(matrices)
    values, mean = values / total, np.einsum("ii...->...", matrices) / (total * size)
    snapshots = np.maximum(fields.SNAPSHOTS_A_BIN * total**2 / _squared_weights(counts), 1)
    # Noise alone seldom passes the first (Tracy and Widom, 1994).
    unsure, sure = ((1 + (np.sqrt(size) + k) / np.sqrt(snapshots)) ** 2 for k in (0.7, 1.7))
    confidence = np.clip((values - unsure) / (sure - unsure), 0, 1).astype(np.float32)
    bias = (size - 1) * (1 + 1 / np.maximum(values - 1, 0.05)) / snapshots
    gain = confidence * np.maximum(values - mean - 2 * bias, 0)
    left = (size - 1) * (mean - 1) - gain
    # Linear where it is mostly noise, whose scatter would otherwise favour small tiles.
    losses = np.minimum(left, 1) + np.log(np.maximum(left, 1))
    loss = np.sum(losses * counts, axis=0) / counts.sum(axis=0)
    columns = len(loss)
    loss = loss.repeat(strips // columns) if columns < strips else loss.reshape(strips, -1).mean(1)
    return Tiling(height, width, vectors, confidence, loss, bool(np.any(values > 1.5 * sure)))


def _squared_weights(counts: np.ndarray) -> np.ndarray:
    for axis in (0, 1):
        if counts.shape[axis] > 1:
            source, counts = np.moveaxis(counts, axis, 0), 4 * counts
            target = np.moveaxis(counts, axis, 0)
            target[1:] += source[:-1]
            target[:-1] += source[1:]
    return counts


def tilings(
    x: np.ndarray, shapes: tuple[tuple[tuple[int, int], ...], ...], strips: int
) -> list[Tiling]:
    """One for each shape. Tiles grow with the elements, which bounds both noise and work."""
    size, frames, bins = x.shape
    growth, found = 1 << max(size // 6, 1).bit_length() - 1, {}
    for group in shapes:
        fitted = [(min(height * growth, frames), min(width, bins)) for height, width in group]
        sums = fields.tile_covariances(x, *fitted[0]) * np.float32(np.prod(fitted[0]))
        counts = pooled(np.full((frames, sums.shape[3]), fitted[0][1], np.float32), fitted[0][0], 1)
        for shape in fitted:
            pool = -(-shape[0] // fitted[0][0]), shape[1] // fitted[0][1]
            if shape not in found:
                found[shape] = tiling(pooled(sums, *pool), pooled(counts, *pool), *shape, strips)
    return list(found.values())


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
    x: np.ndarray, fallback: np.ndarray, before: np.ndarray, level: np.ndarray
) -> Combination:
    """Of white spectra (M, T, N), with the shape of tile that suits each part of the band.

    fallback: (M, N), the weights for where nothing shows.
    before: the last block's `carried`, or zeros.
    level: (N,), a real gain for the output.
    """
    size, frames, bins = x.shape
    strips, coarse = bins // STRIP, bins // SHORT_BINS
    options = tilings(x, SHAPES, strips)
    long = len(options)
    if coarse >= 4:
        brief = analyse(synthesise(x), SHORT_BINS)
        options += tilings(brief, SHORT_SHAPES, strips)
    powers = pooled(fields.inner(x, x).real, frames, STRIP)[0] / (frames * STRIP)
    losses = np.array([each.loss for each in options])
    path = choose(losses, np.log(np.maximum(powers - size + 1, 1)))
    spectra, samples = np.zeros((frames, bins), np.complex64), 0.0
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
    if (chosen := (path >= long).repeat(STRIP)).any():
        tiles = options[long + losses[long:, path >= long].sum(axis=1).argmin()]
        grid, last = _weights(tiles, slice(0, SHORT_BINS), SHORT_BINS, fallback, before)
        brief = analyse(synthesise(x * (chosen * level).astype(np.float32)), SHORT_BINS)
        samples = synthesise(
            fields.combine_grid(brief, grid, _places(brief.shape[1], tiles.height))
        )
        carried[:, chosen] = last.repeat(coarse, axis=1)[:, chosen]
    return Combination(spectra, samples, weights, carried, any(each.heard for each in options))
