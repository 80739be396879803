"""The loops over every frame and bin, which are in lib/fields. Bins come in whole strips."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

import numpy as np

from .... import kernels
from ... import threads

STRIP: int = kernels.STRIP_BINS
# Frames overlap by half, so a frame's bin is worth this many independent samples.
SNAPSHOTS_A_BIN = 0.5


class Null(NamedTuple):
    """An interferer: its response (M, T, F), its power (F,) over the noise, and its first bin."""

    response: np.ndarray
    power: np.ndarray
    first: int


def _from(first: int, nulls: Sequence[Null], count: int) -> list[Null]:
    near = (each for each in nulls if -len(each.power) < each.first - first < count)
    return [each._replace(first=each.first - first) for each in near]


def whiten(x: np.ndarray, nulls: Sequence[Null], first: int = 0) -> np.ndarray:
    """W x, where W R W^H = I for R = I + sum of p h h^H. `x` begins at bin `first`.

    W is a product of one rank-one step for each interferer, so it is as smooth as they are.
    """
    near = _from(first, nulls, x.shape[2])
    return kernels.whiten(x, near, threads=threads.CORES) if near else x


def weights(
    response: np.ndarray, nulls: Sequence[Null], first: int = 0
) -> tuple[np.ndarray, np.ndarray]:
    """w = R^-1 h / h^H R^-1 h (Capon, 1969) for that R, and the power w^H R w that is left."""
    return kernels.weights(response, _from(first, nulls, response.shape[2]), threads=threads.CORES)


def inner(w: np.ndarray, x: np.ndarray) -> np.ndarray:
    """w^H x, (T, F)."""
    return kernels.inner(w, x, threads=threads.CORES)[0]


def subtract(x: np.ndarray, response: np.ndarray, signal: np.ndarray) -> None:
    """x -= h s."""
    kernels.subtract(x, response, signal[None], threads=threads.CORES)


def project(
    x: np.ndarray,
    response: np.ndarray,
    signal: np.ndarray,
    instrument: np.ndarray,
    axes: np.ndarray,
    height: int,
) -> tuple[np.ndarray, np.ndarray]:
    """With r = q^H (x - h s) for each column q of `axes`: the sums of r conj(z) over cells of two
    frames by two bins, and those of |r|^2 over tiles of `height` frames by one strip.
    """
    cross, energy = kernels.project(
        x, response, signal[None], instrument[None], axes.T, height, threads=threads.CORES
    )
    return cross, energy.swapaxes(0, 1)


def tile_covariances(x: np.ndarray, height: int, width: int) -> np.ndarray:
    """The mean of x x^H in each tile, packed as (M, M, rows, columns): real parts on and above the
    diagonal, and their imaginary parts opposite. Frames past the end count as zero.
    """
    return kernels.tile_covariances(x, height, width, threads=threads.CORES)


def neighbour_sums(tiles: np.ndarray, height: int, width: int) -> np.ndarray:
    """Sums over groups of tiles, (..., rows, columns), and their neighbours by 1, 2, 1."""
    planes = tiles.reshape(-1, *tiles.shape[-2:])
    sums = kernels.neighbour_sums(planes, height, width, threads=threads.CORES)
    return sums.reshape(*tiles.shape[:-2], *sums.shape[1:])


def unpack(packed: np.ndarray) -> np.ndarray:
    """(..., M, M), complex."""
    size = len(packed)
    flat = np.ascontiguousarray(packed.reshape(size * size, -1).T, float)
    real, imaginary, signs = _places(size)
    matrices = np.empty(flat.shape, complex)
    matrices.real, matrices.imag = flat[:, real], flat[:, imaginary] * signs
    return matrices.reshape(*packed.shape[2:], size, size)


@cache
def _places(size: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    i, j = np.indices((size, size)).reshape(2, -1)
    low, high = np.minimum(i, j), np.maximum(i, j)
    return low * size + high, high * size + low, np.sign(j - i)


def principal(packed: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each packed matrix's principal eigenvector, (M, ...), and its eigenvalue."""
    size, shape = len(packed), packed.shape[2:]
    flat = packed.reshape(size, size, -1)
    count = flat.shape[2]
    if count % STRIP:
        flat = np.concatenate([flat, np.zeros((size, size, -count % STRIP), np.float32)], axis=2)
    vectors, values = kernels.principal(flat, threads=threads.CORES)
    vectors = np.ascontiguousarray(vectors[:, :count])
    return vectors.reshape(size, *shape), values[:count].reshape(shape)


def combine_grid(x: np.ndarray, grid: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """u^H x, where frame t's u is interpolated at row `rows[t]` of `grid`, and has unit length."""
    return kernels.combine_grid(x, grid, rows, threads=threads.CORES)[0]


def unwhitened(u: np.ndarray, nulls: Sequence[Null]) -> np.ndarray:
    """W^H u, (M, N), at the last frame: the weights on x that `u` is on W x."""
    last = [each._replace(response=each.response[:, -1:]) for each in nulls]
    axes = np.eye(len(u), dtype=np.complex64)[:, :, None].repeat(u.shape[1], axis=2)
    return inner(whiten(axes, last), np.asarray(u[:, None], np.complex64))
