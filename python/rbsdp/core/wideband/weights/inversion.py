"""Power inversion (Compton, 1979), in tiles of the shape that suits each part of the band."""

from __future__ import annotations

import numpy as np

from ..filterbank import analyse, synthesise
from ..grid import fields
from ..grid.fields import SNAPSHOTS_A_BIN, STRIP
from ..grid.linalg import adjoint, eigh, pooled, squared
from ..grid.noise import Block, band_covariances, noise_edge

# (frames, bins). The first two are pooled from one pass over the block, and the rest from another.
STEADY_SHAPES, MOVING_SHAPES = ((2048, 1), (2048, 4), (2048, 32)), ((4, 32), (16, 32))
# Each pass of `_polished` leaves about a tenth of what the last one did of a copy 128 samples late.
POLISHES = 2


def _least_power(covariances: np.ndarray, snapshots: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """w = R^-1 e / e^H R^-1 e for element 0, and the power that it would leave of fresh samples.

    With n free weights that is (K + n) / (K - n) times what it leaves of these (Akaike, 1970).
    """
    size = covariances.shape[-1]
    loading = 0.01 + 3e-7 * np.einsum("...ii->...", covariances).real[..., None, None]
    first = np.broadcast_to(np.eye(size, 1), (*covariances.shape[:-1], 1))
    weights = np.linalg.solve(covariances + loading * np.eye(size), first)[..., 0]
    weights = weights / weights[..., :1]
    left = np.einsum("...i,...ij,...j->...", weights.conj(), covariances, weights).real
    free = 1.5 * (size - 1)
    return weights, np.maximum(left, 0.1) * (snapshots + free) / np.maximum(snapshots - free, 1e-3)


def _with_slopes(x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Weights (M, 1, N) that run along a straight line through each strip, and the power that each
    strip leaves. They follow a jammer's echo without spending a second null on it.
    """
    size, frames, bins = x.shape
    ramp = np.linspace(-1, 1, STRIP, dtype=np.float32)
    both = np.concatenate([x, x[1:] * np.tile(ramp, bins // STRIP)])
    snapshots = np.array(SNAPSHOTS_A_BIN * frames * STRIP)
    weights, left = _least_power(band_covariances(both, STRIP), snapshots)
    lines = weights[:, :size, None].repeat(STRIP, axis=2)
    lines[:, 1:] += weights[:, size:, None] * ramp
    return np.hstack(list(lines)).astype(np.complex64)[:, None], left


def invert(block: Block) -> tuple[np.ndarray, np.ndarray, bool]:
    """The spectra (1, T, N), the last frame's weights (1, M, N), and whether those did it all."""
    x, (size, frames, bins) = block.x, block.x.shape
    zone = min(2 * STRIP, bins)
    untouched = np.eye(size, 1, dtype=np.complex64)[:, None].repeat(bins // zone, axis=2)
    options = [(frames, zone, untouched)]
    costs = [pooled(squared(x[0]), frames, zone)[0] / (frames * zone)]
    for shapes in STEADY_SHAPES, MOVING_SHAPES:
        base = min(shapes[0][0] * max(size // 4, 1), frames), min(shapes[0][1], bins)
        sums = fields.tile_covariances(x, *base) * np.float32(base[0] * base[1])
        counts = pooled(np.full((frames, bins // base[1]), base[1], np.float32), base[0], 1)
        for height, width in shapes:
            pool = height // shapes[0][0], min(width, bins) // base[1]
            count = pooled(counts, *pool)
            if SNAPSHOTS_A_BIN * count.max() < 3 * size:
                continue
            weights, left = _least_power(
                fields.unpack(pooled(sums, *pool) / count), SNAPSHOTS_A_BIN * count
            )
            options.append(
                (
                    base[0] * pool[0],
                    base[1] * pool[1],
                    np.moveaxis(weights, -1, 0).astype(np.complex64),
                )
            )
            costs.append(
                pooled(left * count, len(count), zone // options[-1][1])[0] / (frames * zone)
            )
    if SNAPSHOTS_A_BIN * frames * STRIP > 6 * size and 2 * size <= fields.MAX_ELEMENTS:
        sloped, left = _with_slopes(x)
        options.append((frames, 1, sloped))
        costs.append(pooled(left, 1, zone // STRIP) / (zone // STRIP))
    steady = np.array([each[0] >= frames for each in options])
    # Weights that vary in time must earn it, since steady ones can be kept.
    choices = np.argmin(costs * np.where(steady, 1, 1.05)[:, None], axis=0).repeat(zone)
    spectra, last = np.empty((frames, bins), np.complex64), np.empty((size, bins), np.complex64)
    for index in np.unique(choices):
        (height, width, grid), chosen = options[index], choices == index
        grid = grid.repeat(width, axis=2)
        output = fields.inner(
            grid.repeat(height, axis=1)[:, :frames] if height < frames else grid, x
        )
        spectra[:, chosen], last[:, chosen] = output[:, chosen], grid[:, -1, chosen]
    if np.median(np.min(costs, axis=0) / squared(last).sum(axis=0)[::zone]) > 1.5:
        return _polished(x, spectra, block)[None], last[None], False
    return spectra[None], last[None], bool(steady[choices].all())


def _polished(x: np.ndarray, spectra: np.ndarray, block: Block) -> np.ndarray:
    """A late copy partly misses the frame that holds its original, so the weights come out too
    small. What is left is measured on the output's own samples, and taken off as well.
    """
    size, frames, bins = x.shape
    if SNAPSHOTS_A_BIN * (frames - 2) < 3 * size:
        return spectra
    others, scale = x[1:, 1:-1], np.sqrt(block.floor / block.floor.mean()).astype(np.float32)
    gram = fields.unpack(fields.tile_covariances(others, frames - 2, 1)[:, :, 0]) + np.eye(size - 1)
    samples = synthesise(spectra * scale)
    for _ in range(POLISHES):
        left = analyse(samples, bins)[1:-1] / scale
        cross = np.einsum("mtn,tn->nm", others, left.conj())[..., None] / (frames - 2)
        step = np.linalg.solve(gram, cross)[..., 0].T.astype(np.complex64, order="C")
        tried = spectra - fields.inner(step[:, None], x[1:])
        # With no noise to hold them, the steps can overshoot.
        if not np.linalg.norm(fresh := synthesise(tried * scale)) < np.linalg.norm(samples):
            break
        spectra, samples = tried, fresh
    return spectra


def project(block: Block) -> tuple[np.ndarray, np.ndarray, bool]:
    """The same for every element. It is nearly a projection, so that weak sources keep their
    steering vectors but for the nulls.
    """
    values, vectors = eigh(block.bands)
    edge = noise_edge(values.shape[1], block.snapshots(block.band_width))
    filters = vectors * np.where(values > edge, 1 / values, 1)[:, None] @ adjoint(vectors)
    weights = filters.T.repeat(block.band_width, axis=2).astype(np.complex64, order="C")
    return np.array([fields.inner(each[:, None], block.x) for each in weights]), weights, True
