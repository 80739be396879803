"""Stacks of small matrices, with the stack along the last axis, as the kernels like them.

A Hermitian one is packed as `fields.tile_covariances` gives it. The others are complex (M, M, n).
"""

from __future__ import annotations

from functools import cache

import numpy as np

from .... import kernels
from . import fields


def diagonal(packed: np.ndarray) -> np.ndarray:
    """A view, (M, ...)."""
    return np.einsum("ii...->i...", packed)


def trace(packed: np.ndarray) -> np.ndarray:
    return diagonal(packed).sum(axis=0)


def identity(size: int, count: int) -> np.ndarray:
    return np.eye(size, dtype=np.float32)[:, :, None].repeat(count, axis=2)


def outer(vectors: np.ndarray) -> np.ndarray:
    """v v^H, for vectors (M, n)."""
    products = vectors[:, None] * vectors.conj()
    return np.where(_is_real_part(len(vectors)), products.real, -products.imag)


@cache
def _is_real_part(size: int) -> np.ndarray:
    return np.triu(np.ones((size, size), bool))[:, :, None]


@cache
def _multiplicity(size: int) -> np.ndarray:
    return 2 - identity(size, 1)


def trace_of_product(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """tr(A B). The second may have frames before its last axis."""
    return np.einsum("ijn,ij...n->...n", first * _multiplicity(len(first)), second)


def power(packed: np.ndarray, w: np.ndarray) -> np.ndarray:
    """w^H A w, for vectors (M, n)."""
    return trace_of_product(outer(w), packed)


def scaled_by(packed: np.ndarray, gains: np.ndarray) -> np.ndarray:
    """G A G, with real `gains` (M,) on the diagonal of G."""
    return packed * np.outer(gains, gains).astype(np.float32)[:, :, None]


def log_volume(packed: np.ndarray) -> np.ndarray:
    """ln det A, for positive matrices."""
    return np.log(kernels.factor(packed)[0]).sum(axis=0)


def whitener(packed: np.ndarray) -> np.ndarray:
    """The lower triangle W with W A W^H = I, which is the inverse of Cholesky's factor."""
    return kernels.factor(packed, whiten=True)[1]


def inverse(packed: np.ndarray) -> np.ndarray:
    return kernels.factor(packed, invert=True)[2]


def volume_and_inverse(packed: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    pivots, _, inverses = kernels.factor(packed, invert=True)
    return np.log(pivots).sum(axis=0), inverses


def congruence(by: np.ndarray, packed: np.ndarray) -> np.ndarray:
    """B A B^H."""
    return kernels.congruence(by, packed)


def times(by: np.ndarray, vectors: np.ndarray, adjoint: bool = False) -> np.ndarray:
    """B v or B^H v, for vectors (M, n) or (M, T, n). A matrix may also serve whole strips."""
    frames = vectors[:, None] if vectors.ndim == 2 else vectors
    return kernels.multiply(by, frames, adjoint).reshape(vectors.shape)


def unpacked(packed: np.ndarray) -> np.ndarray:
    """Complex (M, M, n)."""
    is_real, mirror = _is_real_part(len(packed)), packed.swapaxes(0, 1)
    matrices = np.empty(packed.shape, np.complex64)
    matrices.real = np.where(is_real, packed, mirror)
    matrices.imag = np.where(is_real, mirror, -packed)
    diagonal(matrices).imag = 0
    return matrices


def coloured(packed: np.ndarray, whitener: np.ndarray, white: np.ndarray) -> np.ndarray:
    """The vectors that the `whitener` of these matrices would make `white`: A W^H u."""
    return times(unpacked(packed), times(whitener, white, adjoint=True))


def leading(packed: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The principal vectors, their eigenvalues, and the mean of the other eigenvalues."""
    vectors, values = fields.principal(np.ascontiguousarray(packed, np.float32))
    others = np.maximum(trace(packed) - values, 1e-7 * values + 1e-30) / max(len(packed) - 1, 1)
    return vectors, values, others
