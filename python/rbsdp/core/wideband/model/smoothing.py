"""Fits a smooth function of time and frequency to noisy cells, as finely as they support.

The function is a sum of products of a term in time and a term in frequency. A term's coefficient
adds its estimation variance to the fit, so only those that stand clear of it are kept.
"""

from __future__ import annotations

from functools import lru_cache

import numpy as np
from scipy import fft

from ..grid.linalg import squared

# This many polynomials come before the cosines, which alone would fit the ends badly.
POLYNOMIALS = 5
# A cycle takes two terms, so these follow a Doppler of over 1e-4 through the default block.
MAX_TIME_TERMS = 36
# The most products of two terms. Their estimation variance is then about 1 % of a rival.
MAX_TERMS = 400
# Among a block's 100000 cosines, noise alone has none with this many times their mean power.
CLEAR = 16.0
# Coefficient (i, j) must have this many times its variance, plus 2 ln (i + 1)(j + 1). Noise then
# gets about one term in, however many are tried (Foster and George, 1994).
LEAST_EVIDENCE = 3.0
# The precision, in each cell, of the belief that the function stays as it was.
INERTIA = 1e-3
# A function with this many times the precision of another is as good as known to that one.
SURER = 10.0


@lru_cache(64)
def _all_terms(points: int, count: int) -> np.ndarray:
    places = (np.arange(points) + 0.5) / points
    polynomials = np.polynomial.legendre.legvander(2 * places - 1, POLYNOMIALS - 1)
    cosines = np.cos(np.pi * np.outer(places, np.arange(POLYNOMIALS - 2, max(count, POLYNOMIALS))))
    return np.linalg.qr(np.hstack([polynomials, cosines])[:, :count])[0]


def terms(points: int, count: int) -> np.ndarray:
    """The first `count` of an orthonormal basis, smoothest first: (points, count)."""
    return _all_terms(points, min(max(1 << (count - 1).bit_length(), 16), points))[:, :count]


def orders_needed(cells: np.ndarray, gains: np.ndarray) -> tuple[int, int, np.ndarray]:
    """For cells (D, rows, columns) whose noise has about unit power after these `gains`, each for
    a run of columns: the numbers of cosines in time and in frequency that hold all that stands
    clear, and each of the D noise powers.
    """
    size, count, runs = gains.shape
    rows = min(count, MAX_TIME_TERMS)
    cosines = fft.dct(np.eye(count, dtype=np.float32), norm="ortho")[:, :rows]
    parts = (
        cells.view(np.float32).reshape(size, count, runs, -1) * gains.astype(np.float32)[..., None]
    )
    in_time = (cosines.T @ parts.reshape(size, count, -1)).view(np.complex64)
    powers = squared(fft.dct(in_time, norm="ortho", overwrite_x=True))
    some = powers[:, rows // 2 :, :: max(powers.shape[2] // 16, 1)].reshape(len(powers), -1)
    noise = np.maximum(np.median(some, axis=1) / np.log(2), 1)
    # A large error scatters a little of itself over all the cosines.
    least = np.maximum(CLEAR * noise, 0.01 * powers.max(axis=(1, 2))).astype(np.float32)
    evidence = (powers / least[:, None, None]).max(axis=0)
    peaks, threshold = (evidence.max(axis=1), evidence.max(axis=0)), 1.0
    # FM's sweeps scatter an error in frequency over time too. The terms go to the strongest part.
    while True:
        rows, columns = (
            int(np.flatnonzero(each > threshold).max(initial=-1)) + 1 for each in peaks
        )
        if rows * columns <= MAX_TERMS:
            return rows, columns, noise
        threshold *= 1.5


def _orthonormal(basis: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """T, (D, n, n), such that `basis` T is orthonormal under each row of `weights`, and nested."""
    gram = (basis.T * weights[:, None]) @ basis
    gram += 1e-12 * gram[:, :1, :1] * np.eye(gram.shape[1])
    return np.linalg.inv(np.linalg.cholesky(gram)).swapaxes(1, 2)


def fit(
    old: np.ndarray,
    correction: np.ndarray,
    precision: np.ndarray,
    in_time: np.ndarray,
    in_frequency: np.ndarray,
) -> np.ndarray:
    """The coefficients C, (D, i, j), with the least sum of precision |A C B^T - m|^2.

    m = `old` + `correction` / `precision`, each (D, rows, columns), and A and B are the terms
    `in_time` and `in_frequency`. Made orthonormal under the precision's row and column sums, the
    terms have coefficients of unit variance. Those with evidence are then found by conjugate
    gradients.
    """
    by_row, by_column = precision.sum(axis=2), precision.sum(axis=1)
    by_column = by_column / by_row.sum(axis=1, keepdims=True)
    left, right = _orthonormal(in_time, by_row), _orthonormal(in_frequency, by_column)
    # Real and imaginary parts lie side by side, on an axis of their own.
    a, b = (in_time @ left)[:, None], (in_frequency @ right)[:, None]
    old, correction = (np.stack([each.real, each.imag], 1) for each in (old, correction))
    at, bt, precision = a.swapaxes(2, 3), b.swapaxes(2, 3), precision[:, None]
    found = at @ (by_row[:, None, :, None] * old) @ (b * by_column[:, None, :, None])
    ranks = np.outer(np.arange(a.shape[3]) + 1, np.arange(b.shape[3]) + 1)
    least = np.where(ranks > 1, LEAST_EVIDENCE + 2 * np.log(ranks), -1)
    target, error = correction + precision * old, at @ correction @ b

    def dot(first: np.ndarray, second: np.ndarray) -> np.ndarray:
        return np.einsum("dpij,dpij->d", first, second)[:, None, None, None] + 1e-30

    # While `old` is far off, the precision's scatter passes for evidence, so this is done twice.
    for _ in range(2):
        rows, columns = found.shape[2:]
        kept = np.sum((found + error) ** 2, axis=1, keepdims=True) > least[:rows, :columns]
        rows, columns = (np.flatnonzero(kept.any(axis=(0, 1, axis)))[-1] + 1 for axis in (3, 2))
        kept, found = kept[..., :rows, :columns], (found * kept)[..., :rows, :columns]
        a, at, b, bt = a[..., :rows], at[:, :, :rows], b[..., :columns], bt[:, :, :columns]
        error = at @ (target - precision * (a @ found @ bt)) @ b
        step = kept * error
        size = dot(step, step)
        for _ in range(5):
            if size.max() < 0.1:
                break
            image = at @ (precision * (a @ step @ bt)) @ b
            length = size / dot(step, image)
            found, error = found + length * step, error - length * image
            size, before = dot(kept * error, error), size
            step = kept * error + size / before * step
    found, error, kept = *(each[:, 0] + 1j * each[:, 1] for each in (found, error)), kept[:, 0]
    left, right = left[:, :rows, :rows], right[:, :columns, :columns].swapaxes(1, 2)
    # A harmonic mean, since a rival in a part of the band leaves that part unknown.
    sums = precision[:, 0].sum(axis=1)
    coefficients, totals = left @ found @ right, 1 / np.sum(sums.max(axis=0) ** 2 / sums, axis=1)
    for d in np.flatnonzero(kept.sum(axis=(1, 2)) > len(found)):
        if len(surer := coefficients[totals > SURER * totals[d]]):
            shapes = np.linalg.solve(left[d], surer) @ np.linalg.inv(right[d])
            simpler = _from_shapes(found[d] + error[d], shapes, least[:rows, :columns])
            if simpler is not None:
                coefficients[d] = left[d] @ simpler @ right[d]
    return coefficients


def _from_shapes(measured: np.ndarray, shapes: np.ndarray, least: np.ndarray) -> np.ndarray | None:
    """A mixture of `shapes` and a few terms, if that describes it better than terms alone.

    A source that comes by a few paths has the same few shapes along every axis.
    """
    columns = shapes.reshape(len(shapes), -1).T / np.linalg.norm(shapes, axis=(1, 2)).clip(1e-30)
    free = least < 0
    for _ in range(3):
        rows = ~free.ravel()
        mixture = np.linalg.lstsq(columns[rows], measured.ravel()[rows], 1e-3)[0]
        fitted = (columns @ mixture).reshape(measured.shape)
        free = squared(measured - fitted) > least
    ours = np.minimum(squared(measured - fitted), least).sum() + LEAST_EVIDENCE * len(shapes)
    if ours >= np.minimum(squared(measured), least).sum():
        return None
    return np.where(free, measured, fitted)


@lru_cache(128)
def pooled_terms(points: int, count: int, pool: int) -> np.ndarray:
    """The mean of `terms` over each `pool` points."""
    starts = np.arange(0, points, pool)
    return np.add.reduceat(terms(points, count), starts) / np.diff(starts, append=points)[:, None]
