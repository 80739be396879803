"""Cells of a few bins, in which noise is measured, and smoothing along them."""

from __future__ import annotations

import numpy as np
from scipy.linalg import solveh_banded

from . import fields
from .fields import STRIP, Null
from .linalg import power_of_two
from .noise import DYNAMIC_RANGE

# Real noise is lumpy, so a null on noise of over PLAIN times the floor is DEPTH times as deep.
PLAIN, DEPTH = 10.0, 4.0


def deepened(nulls: list[Null]) -> list[Null]:
    """A faint one is left as it is, since there the depth would cost more than it gains."""
    return [
        Null(response, power * (DEPTH - (DEPTH - 1) / (1 + (power / PLAIN) ** 2)), first)
        for response, power, first in nulls
    ]


def width_between(least: float, most: float, bins: int) -> int:
    """A power of two, which is the least that will do where the two bounds leave none."""
    return min(max(power_of_two(most), power_of_two(2 * least - 1)), bins // STRIP)


def loaded(covariances: np.ndarray) -> np.ndarray:
    """(..., cells, M, M), with as much on the diagonal as rounding may have taken off."""
    powers = np.einsum("...ii->...i", covariances).real
    loading = DYNAMIC_RANGE * (4 * powers + 1e-2 * powers.mean(axis=-2, keepdims=True)) + 1e-30
    return covariances + loading[..., None] * np.eye(powers.shape[-1])


def linked(values: np.ndarray, weights: np.ndarray, links: np.ndarray) -> np.ndarray:
    """The c with the least sum of weights |c - values|^2 + links |diff(c)|^2, along the
    first axis (Whittaker, 1922). It runs straight across the places that have no weight.
    """
    bands = np.zeros((2, len(weights)))
    bands[0], bands[1, :-1] = weights, -links
    bands[0, 1:] += links
    bands[0, :-1] += links
    load = np.ascontiguousarray(values.reshape(len(weights), -1) * weights[:, None], complex)
    solved = solveh_banded(bands, load.view(float), lower=True, check_finite=False)
    return np.ascontiguousarray(solved).view(complex).reshape(values.shape)


def outer(vectors: np.ndarray) -> np.ndarray:
    """v v^H for vectors (M, cells), as (cells, M, M)."""
    return vectors.T[:, :, None] * vectors.T[:, None].conj()


def in_bins(vectors: np.ndarray, powers: np.ndarray, cell: int) -> Null:
    """From vectors (M, ..., cells) and their powers (cells,)."""
    response = vectors.astype(np.complex64).reshape(len(vectors), -1, vectors.shape[-1])
    return Null(response.repeat(cell, axis=2), powers.astype(np.float32).repeat(cell), 0)


def _in_cells(nulls: list[Null], cell: int) -> list[Null]:
    """Of nulls across the whole band, each cell's middle bin at the last frame."""
    middle = slice(cell // 2, None, cell)
    return [Null(h[:, -1:, middle].copy(), power[middle].copy(), 0) for h, power, _ in nulls]


def whitened(vectors: np.ndarray, nulls: list[Null], cell: int) -> np.ndarray:
    """W v, for a vector (M, cells) in each cell."""
    return fields.whiten(
        np.ascontiguousarray(vectors[:, None], np.complex64), _in_cells(nulls, cell)
    )[:, 0]


def coloured(vectors: np.ndarray, nulls: list[Null], cell: int) -> np.ndarray:
    """The inverse of `whitened`."""
    nulls = _in_cells(nulls, cell)
    return fields.answered(
        fields.unwhitened(np.ascontiguousarray(vectors, np.complex64), nulls), nulls
    )
