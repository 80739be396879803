"""The loops over every frame and bin, which are in lib/fields. Bins come in whole strips."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cache
from typing import NamedTuple, TypeVar

import numpy as np

from .... import kernels
from ... import threads

STRIP: int = kernels.STRIP_BINS
MAX_ELEMENTS = 64
# Frames overlap by half, so a frame's bin is worth this many independent samples.
SNAPSHOTS_A_BIN = 0.5


class Null(NamedTuple):
    """An interferer: its response (M, T, F), its power (F,) over the noise, and its first bin."""

    response: np.ndarray
    power: np.ndarray
    first: int


class Wave(NamedTuple):
    """What one source adds to the spectra: its response times its signal (T, F)."""

    response: np.ndarray
    signal: np.ndarray
    first: int


Emitter = TypeVar("Emitter", Null, Wave)


def _from(first: int, emitters: Sequence[Emitter], count: int) -> list[tuple]:
    return [(h, s, at - first) for h, s, at in emitters if -s.shape[-1] < at - first < count]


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


def beam(
    response: np.ndarray, nulls: Sequence[Null], x: np.ndarray, first: int = 0
) -> tuple[np.ndarray, np.ndarray]:
    """w^H x for those weights, and that power. A response of one strip serves every strip."""
    near = _from(first, nulls, x.shape[2])
    if response.shape[1:] == (1, x.shape[2]) and all(each[0].shape[1] == 1 for each in near):
        w, noise = kernels.weights(response, near)
        return inner(w, x), noise
    signal, noise = kernels.beam(response, near, x, threads=threads.CORES)
    return signal[0], noise


def residual(x: np.ndarray, waves: Sequence[Wave], first: int = 0) -> np.ndarray:
    """x less the sum of h s."""
    near = [(h, s[None], at) for h, s, at in _from(first, waves, x.shape[2])]
    return kernels.residual(x, near, threads=threads.CORES)


def project(
    x: np.ndarray, instrument: np.ndarray, axes: np.ndarray, height: int
) -> tuple[np.ndarray, np.ndarray]:
    """With r = q^H x for each column q of `axes`: the sums of r conj(z) over cells of two frames by
    two bins, and those of |r|^2 over tiles of `height` frames by one strip.
    """
    cross, energy = kernels.project(x, instrument[None], axes.T, height, threads=threads.CORES)
    return cross, energy.swapaxes(0, 1)


def normalise(vectors: np.ndarray, frame_turns: np.ndarray, bin_turns: np.ndarray) -> None:
    """In place, each vector gets unit length, and the turns of its frame and its bin."""
    kernels.normalise(vectors, frame_turns, bin_turns, threads=threads.CORES)


def transport(w: np.ndarray, h: np.ndarray, noise: np.ndarray) -> np.ndarray:
    """The gains, (T, F), with which weights that change would answer h as fixed ones do.

    From one frame to the next, with a = w_0^H h_1 and b = w_1^H h_0, the gain turns as a + conj(b)
    and grows by sqrt(|a / b|). But it grows no further than would keep the `noise` steady, or it
    would run away where a sender and its interferer turn together.
    """
    return kernels.transport(w, h, noise, threads=threads.CORES)[0]


def tile_covariances(
    x: np.ndarray, height: int, width: int, counted: np.ndarray | None = None
) -> np.ndarray:
    """The mean of x x^H in each tile, packed as (M, M, rows, columns): real parts on and above the
    diagonal, and their imaginary parts opposite. Frames past the end are taken as zero, and so are
    the strips that are not `counted`, (T, strips).
    """
    return kernels.tile_covariances(x, height, width, counted, threads=threads.CORES)


def energies(signal: np.ndarray, height: int, width: int) -> np.ndarray:
    """The sum of |y|^2 in each tile."""
    return kernels.tile_covariances(signal[None], height, width)[0, 0] * np.float32(height * width)


def power(x: np.ndarray) -> np.ndarray:
    """x^H x, (T, F)."""
    return kernels.power(x, threads=threads.CORES)


def spectrum(signal: np.ndarray) -> np.ndarray:
    """The mean of |y|^2 in each bin."""
    return kernels.tile_covariances(signal[None], len(signal), 1)[0, 0, 0]


def neighbour_sums(packed: np.ndarray, groups: Sequence[tuple[int, int]]) -> np.ndarray:
    """Sums over groups of tiles and their neighbours by 1, 2, 1, as (M, M, sums). Those for each
    shape of group follow one another, and zeros fill the last strip.
    """
    planes = packed.reshape(-1, *packed.shape[2:])
    sums = kernels.neighbour_sums(planes, groups, threads=threads.CORES)
    return sums.reshape(*packed.shape[:2], -1)


def unpack(packed: np.ndarray) -> np.ndarray:
    """(..., M, M), complex."""
    size = len(packed)
    places, signs = _places(size)
    parts = packed.reshape(size * size, -1).T.take(places, axis=1) * signs
    return parts.view(complex).reshape(*packed.shape[2:], size, size)


@cache
def _places(size: int) -> tuple[np.ndarray, np.ndarray]:
    i, j = np.indices((size, size)).reshape(2, -1)
    low, high = np.minimum(i, j), np.maximum(i, j)
    places, signs = np.c_[low * size + high, high * size + low], np.c_[i * 0.0 + 1, np.sign(j - i)]
    return places.ravel(), signs.ravel()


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


def combine_grid(
    x: np.ndarray, grid: np.ndarray, rows: np.ndarray, width: int, offset: int
) -> np.ndarray:
    """u^H x, with u of unit length, and interpolated between the centres of the `grid`'s tiles.

    Frame t lies at row `rows[t]`. The tiles are `width` bins wide, and start `offset` before x.
    """
    return kernels.combine_grid(x, grid, rows, width, offset, threads=threads.CORES)[0]


def unwhitened(u: np.ndarray, nulls: Sequence[Null]) -> np.ndarray:
    """W^H u, (M, N), at the last frame: the weights on x that `u` is on W x."""
    if not nulls:
        return u
    axes = np.eye(len(u), dtype=np.complex64)[:, :, None].repeat(u.shape[1], axis=2)
    return inner(whiten(axes, latest(nulls)), np.asarray(u[:, None], np.complex64))


def latest(nulls: Sequence[Null]) -> list[Null]:
    """As they are at the last frame."""
    return [each._replace(response=each.response[:, -1:]) for each in nulls]


def answered(w: np.ndarray, nulls: Sequence[Null]) -> np.ndarray:
    """R w, (M, N), at the last frame: the response for which `w` is the best weights."""
    waves = [
        Wave(h, -power * inner(h, w[:, None, first : first + len(power)]), first)
        for h, power, first in latest(nulls)
    ]
    return residual(w[:, None], waves)[:, 0] if waves else w


def run_covariances(
    x: np.ndarray, starts: np.ndarray, stops: np.ndarray, weights: np.ndarray
) -> np.ndarray:
    """The packed sum of x x^H over each run of bins, with `weights` (T, runs) on the frames."""
    return kernels.run_covariances(x, starts, stops, weights)


def inner_by_runs(w: np.ndarray, edges: np.ndarray, x: np.ndarray) -> np.ndarray:
    """w^H x, (T, N), where w[:, :, p] serves the bins from edges[p] to before edges[p + 1]."""
    return kernels.inner_by_runs(w, edges, x, threads=threads.CORES)[0]
