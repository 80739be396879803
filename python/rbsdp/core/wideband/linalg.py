"""Small matrix products, on stacks."""

from __future__ import annotations

from functools import lru_cache

import numpy as np


def adjoint(matrices: np.ndarray) -> np.ndarray:
    return matrices.conj().swapaxes(-1, -2)


def times(matrices: np.ndarray, vectors: np.ndarray) -> np.ndarray:
    return np.einsum("...ij,...j->...i", matrices, vectors)


def inner(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """first^H second, along the last axis."""
    return np.einsum("...i,...i->...", first.conj(), second)


def energy(vectors: np.ndarray) -> np.ndarray:
    return inner(vectors, vectors).real


def likeness(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """The squared correlation of two vectors, from 0 to 1."""
    return abs(inner(first, second)) ** 2 / (energy(first) * energy(second) + 1e-300)


def solve(matrices: np.ndarray, vectors: np.ndarray) -> np.ndarray:
    return np.linalg.solve(matrices, vectors[..., None])[..., 0]


def pooled(values: np.ndarray, width: int) -> np.ndarray:
    """The means of each `width` rows, which must divide their number."""
    return np.einsum("ab...->a...", values.reshape(-1, width, *values.shape[1:])) * (1 / width)


@lru_cache(64)
def polynomials(points: int, order: int) -> np.ndarray:
    """Legendre polynomials on equal steps, with unit mean square: (points, order)."""
    places = (2 * np.arange(points) + 1) / points - 1
    return np.polynomial.legendre.legvander(places, order - 1) * np.sqrt(2 * np.arange(order) + 1)


def normal_equations(
    matrices: np.ndarray, vectors: np.ndarray, order: int
) -> tuple[np.ndarray, np.ndarray]:
    """For the least mean of c^H A c - 2 Re c^H b over n rows, where c is a polynomial in the row.

    From A, (n, m, m), and b, (n, m), gives (order m, order m) and (order m,). The equations of a
    lower order are their first rows and columns.
    """
    count, size = vectors.shape
    basis = polynomials(count, order)
    products = (basis[:, :, None] * basis[:, None]).reshape(count, -1)
    flat = np.ascontiguousarray(matrices).reshape(count, -1).view(float)
    gram = (products.T @ flat).view(complex).reshape(order, order, size, size)
    gram = gram.transpose(0, 2, 1, 3).reshape(order * size, -1)
    return gram / count, (basis.T @ vectors).ravel() / count
