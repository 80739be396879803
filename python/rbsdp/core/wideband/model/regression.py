"""Corrects a source's response by regressing the spectra on its signal, tile by tile."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..grid import fields
from ..grid.fields import SNAPSHOTS_A_BIN, STRIP
from ..grid.linalg import filled, pooled, scaled, squared, typical
from . import smoothing
from .response import FAINT, Response, unwinding

# Errors are measured in cells of two frames by two bins, and powers in tiles of 64 snapshots.
TILE, CELLS = (8, STRIP), (4, STRIP // 2)
# An unknown rival is in the signal too, and so correlates with it. Where there is one, a term must
# then explain ten times this share of it.
DOUBT = 1e-3
# A faint tile, or any beside a rival, may be this far from the response, squared, and ten times
# as far as most are.
STRAY = 0.05


class Errors(NamedTuple):
    """Of a response, along each of the principal `axes` of the residual r = x - h y.

    cross: (M, cells), the sum of r conj(z) for the instrument z. `powers` are those of y.
    shared: (tiles), the part of the sum of y conj(z) that is the source's. `total` is of |y|^2.
    weights: (M, tiles), what makes `cross` a correction times its precision.
    rivals: (M, tiles), the power of all else, in units of noise.
    foreign: the same, less what one vector for each pair of bins would explain.
    """

    axes: np.ndarray
    cross: np.ndarray
    powers: np.ndarray
    spectrum: np.ndarray
    frames: int
    shared: np.ndarray
    total: np.ndarray
    weights: np.ndarray
    rivals: np.ndarray
    foreign: np.ndarray

    def doubted(self) -> Errors:
        """For while a rival may be unknown."""
        cells = self.frames * filled(self.spectrum)
        return self._replace(
            weights=self.weights / (1 + DOUBT * cells * np.maximum(1 - 2 / self.foreign, 0))
        )

    def where_alone(self) -> Errors:
        """Tiles count only if they hold about as little else as the quietest fifth."""
        levels = self.rivals.sum(axis=0) - (len(self.rivals) - 1)
        quiet = np.sort(levels, axis=None)[levels.size // 5]
        return self._replace(
            weights=self.weights / (1 + np.minimum(levels / (1.3 * quiet), 10) ** 16)
        )

    @property
    def are_clear(self) -> bool:
        """Whether they sum to more than chance over a few rows, or over a few columns. The error of
        the fit that gave the response adds as much scatter again.
        """
        (rows, columns), limit = self.total.shape, 2 * smoothing.CLEAR
        sums, precisions = self.weights * pooled(self.cross, *CELLS), self.weights * self.shared
        return any(
            np.any(squared(pooled(sums, *shape)) > limit * pooled(precisions, *shape))
            for shape in ((-(-rows // 4), columns), (rows, max(columns // 8, 1)))
        )


def measure(
    residual: np.ndarray,
    signal: np.ndarray,
    noise: np.ndarray,
    whole: slice,
    estimate: np.ndarray | None = None,
    has_rivals: bool = False,
    damping: np.ndarray | float = 1.0,
) -> Errors:
    """The correction to h is E[r conj(z)] / E[y conj(z)], where the `signal` y holds `noise`, and z
    is the denoised `estimate` of y, or else y. Each tile counts by its precision. So an axis that a
    rival fills is learnt where that rival is absent. Frames that are not `whole` are cleared.
    `damping` is the share of each strip's power that may be the source's.
    """
    frames = len(signal)
    if whole.indices(frames)[:2] != (0, frames):
        counted = np.isin(np.arange(frames), np.arange(frames)[whole])[:, None]
        residual[:, ~counted[:, 0]], signal = 0, signal * counted
        estimate = None if estimate is None else estimate * counted
    spectrum = fields.spectrum(signal)
    some = residual[:, :: max(signal.size // 16384, 1) | 1]
    covariance = fields.tile_covariances(some, some.shape[1], STRIP).mean(axis=(2, 3))
    axes = np.linalg.eigh(fields.unpack(covariance))[1]
    spectrum = (spectrum.reshape(-1, STRIP).T * damping).T.ravel()
    cross, rest = fields.project(residual, signal if estimate is None else estimate, axes, TILE[0])
    counts, powers = _counts(frames), fields.energies(signal, 2, 2)
    total = pooled(powers, *CELLS) + 1e-20
    floor = pooled(noise, *TILE) if len(noise) > 1 else counts * pooled(noise, 1, STRIP) / STRIP
    shared, own = np.maximum(total - floor * (1 + 3 / np.sqrt(counts)), 0), total
    if estimate is not None:
        both = fields.tile_covariances(np.stack([estimate, signal]), *TILE)[0] * np.prod(TILE)
        own, shared = both[0] + 1e-20, shared * np.maximum(both[1], 0) / total
    # What one vector for the tile would explain is an error of h, and no rival.
    coherent = squared(pooled(cross, *CELLS)) / own
    # A late echo turns within a tile.
    lasting = squared(cross.sum(axis=1, keepdims=True)) / (powers.sum(axis=0) + 1e-20)
    explained = np.maximum(coherent, pooled(lasting, 1, CELLS[1]) * (total / own.sum(axis=0)))
    rest, rivals, foreign = (
        np.maximum((rest - each) / counts, 1) for each in (0, coherent, explained)
    )
    # A narrow or brief source's rival may fall in the same few cells of a tile.
    overlap = counts / 4 * pooled(powers**2, *CELLS) / (1.5 * total**2 + 1e-30)
    weights = SNAPSHOTS_A_BIN * shared / own / (rest + (rest - 1) * np.maximum(overlap - 1, 0))
    distances = (
        (coherent - 4 / SNAPSHOTS_A_BIN * rivals).clip(0).sum(axis=0) * own / (shared**2 + 1e-20)
    )
    weights *= _is_its_own(shared * damping, distances, has_rivals) * damping**2
    return Errors(
        axes,
        cross,
        powers,
        spectrum,
        frames,
        shared,
        total,
        weights,
        rivals,
        foreign,
    )


def _counts(frames: int) -> np.ndarray:
    return pooled(np.full((frames, 1), STRIP), TILE[0], 1)


def _is_its_own(powers: np.ndarray, distances: np.ndarray, has_rivals: bool) -> np.ndarray:
    """Where a source is absent or outshone, its beam holds another, whose vector is far off. Far
    down its skirts a frame holds only leakage, which is alike from bin to bin.
    """
    order = np.argsort(distances, axis=None)
    shares = np.cumsum(powers.ravel()[order])
    usual = distances.ravel()[order[np.searchsorted(shares, 0.5 * shares[-1])]]
    implied, level = (1 + distances) * powers, np.sum(powers**2) / (powers.sum() + 1e-20)
    is_suspect = implied < FAINT * np.sum(powers**2, axis=0) / (powers.sum(axis=0) + 1e-20)
    is_suspect |= has_rivals | (implied < FAINT**2 * level)
    return (~is_suspect | (distances < STRAY + 10 * usual)) & (implied > FAINT**3 * level)


def dwell(tiles: np.ndarray) -> float:
    """From a signal's power in each tile, the share of the time that it spends in any one strip."""
    return float(
        np.average(
            np.mean(tiles > 0.03 * tiles.max(axis=0), axis=0), weights=tiles.sum(axis=0) + 1e-30
        )
    )


def _most_terms(errors: Errors) -> tuple[int, int]:
    """A carrier fills too few bins to show any change with frequency. And a signal that comes in
    flashes, or hops, shows as little of a change with time.
    """
    powers, spectrum = errors.powers, errors.spectrum
    by_bin, by_frame = pooled(powers, CELLS[0], 1), powers.sum(axis=1).astype(float)
    flashes = (
        CELLS[0] * float(np.vdot(powers, powers)) / (1.3 * float(np.vdot(by_bin, by_bin)) + 1e-30)
    )
    on = np.mean(by_frame > 0.03 * (by_frame @ by_frame) / (by_frame.sum() + 1e-30))
    duty = min(on, 1 / max(flashes, 1), dwell(errors.total))
    in_time = int(min(0.6 * len(powers), smoothing.MAX_TIME_TERMS) * duty**3)
    reach = max(0.7 * filled(spectrum), 0.5 * np.sum(spectrum > spectrum.max() / 300) - 1)
    in_frequency = int(min(0.35 * len(spectrum), reach - 1))
    hops = duty < 0.3 * on
    return max(in_time, 1 if hops else min(len(powers), 2)), max(in_frequency, 1)


def corrected(
    old: Response, errors: Errors, finer: bool = True, is_still: bool = False
) -> Response:
    """The smoothest response that the errors allow, from the terms of the `old` one or `finer`."""
    weights, needed, frames, bins = errors.weights, [0, 0], errors.frames, len(errors.spectrum)
    if finer:
        # Cells of noise then have unit power, and the rest have their share of a tile's precision.
        gains = np.sqrt(weights * _counts(frames) / 4 / (errors.shared + 1e-20))
        *needed, excess = smoothing.orders_needed(
            errors.cross, gains[:, np.arange(len(errors.powers)) // CELLS[0]]
        )
        weights = weights / excess[:, None, None]
    orders = [
        min(max(13 * need // 10 + 3 if need else 4, before + 3 * finer), limit)
        for need, before, limit in zip(needed, old.terms, _most_terms(errors))
    ]
    orders[0] = 1 if is_still else orders[0]
    orders[1] = min(orders[1], smoothing.MAX_TERMS // max(needed[0], old.terms[0]) + 4)
    # Cells are pooled as far as those terms allow, up to whole tiles.
    pools = [
        min(1 << int(np.log2(max(cells / (2.5 * order), 1))), most)
        for cells, order, most in zip(errors.powers.shape, orders, CELLS)
    ]
    cross, powers = pooled(errors.cross, *pools), pooled(errors.powers, *pools)
    rows, columns = (
        np.arange(n) * pool // cells for n, pool, cells in zip(powers.shape, pools, CELLS)
    )
    precision = (weights * errors.shared / errors.total)[:, rows[:, None], columns] * powers.astype(
        float
    )
    coefficients = smoothing.fit(
        np.tensordot(errors.axes.conj().T, _in_cells(old.vectors, 2 * pools[0], 2 * pools[1]), 1),
        weights[:, rows[:, None], columns] * cross,
        precision + smoothing.INERTIA * pools[0] * pools[1],
        smoothing.pooled_terms(frames, orders[0], 2 * pools[0]),
        smoothing.pooled_terms(bins, orders[1], 2 * pools[1]),
    )
    return _evaluated(np.tensordot(errors.axes, coefficients, 1), frames, bins, errors.spectrum)


def _in_cells(vectors: np.ndarray, height: int, width: int) -> np.ndarray:
    if vectors.shape[1] == 1:
        return pooled(vectors, 1, width) / width
    sizes = pooled(np.ones((vectors.shape[1], 1)), height, 1)
    return scaled(pooled(vectors, height, width), 1 / (sizes * width))


def _evaluated(coefficients: np.ndarray, frames: int, bins: int, spectrum: np.ndarray) -> Response:
    """With unit length, and with a phase that turns no more than it must."""
    _, in_time, in_frequency = coefficients.shape
    vectors = np.ascontiguousarray(
        coefficients @ smoothing.terms(bins, in_frequency).T, np.complex64
    )
    down, across = np.ones(1), np.ones(bins)
    if in_time > 1:
        basis = smoothing.terms(frames, in_time).astype(np.float32)
        vectors = (basis @ vectors.view(np.float32)).view(np.complex64)
        down = unwinding(vectors[:, :, typical(spectrum, 16)].swapaxes(1, 2))
    if in_frequency > 1:
        across = unwinding(vectors[:, :: max(vectors.shape[1] // 4, 1)])
    fields.normalise(vectors, down, across)
    return Response(vectors, (in_time, in_frequency))
