"""Weights that pass given responses and cancel the rest, as finely as the data supports.

This is a generalised side-lobe canceller (Griffiths and Jim, 1982). Each coefficient that it fits
takes out 1 / K of the output by luck, so it keeps only those that take out clearly more.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .linalg import adjoint, energy, inner, normal_equations, polynomials, pooled, solve, times
from .statistics import Statistics, noise_edge

ORDERS = 1, 2, 3, 5, 8, 12, 18, 26
MAX_COEFFICIENTS = 130
# What a coefficient must take out, in units of what luck gives. Akaike's criterion has 2.
PENALTY = 2.5
# A band's own correction must take out this many such units, beyond two for each element.
BAND_EVIDENCE = 10.0
BAND_WIDTH = 4
# Responses closer than this, as an eigenvalue of their Gram matrix, share one constraint.
DISTINCT = 0.02
# Exactly equal gains on close responses would cost noise, so that Gram matrix is loaded by this.
SOFTNESS = 0.3


class Evidence(NamedTuple):
    """For n bins: the mean of x x^H, the snapshots in each, and the noise floor.

    With s an estimate of the wanted signal, `cross` is the mean of x conj(s), (n, M), and
    `known` that of |s|^2. Both are zero if there is none.
    """

    covariances: np.ndarray
    snapshots: float
    floor: float
    cross: np.ndarray
    known: np.ndarray

    @staticmethod
    def of(statistics: Statistics, bins: slice) -> Evidence:
        """With no estimate of the signal."""
        covariances = statistics.covariances[bins]
        nothing = np.zeros(covariances.shape[:2], complex)
        snapshots = float(statistics.snapshots[bins].mean())
        return Evidence(
            covariances, snapshots, statistics.floor_in(bins), nothing, nothing[:, 0].real
        )

    def residual(self, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """With e = w^H x - s: the mean of x conj(e), and of |e|^2."""
        correlation = times(self.covariances, weights) - self.cross
        power = (inner(weights, correlation) - inner(self.cross, weights)).real + self.known
        return correlation, np.maximum(power, 1e-6 * self.floor)


class Cancellation(NamedTuple):
    """`weights` is (n, M). `excess` is the mean power that fitting them is expected to add."""

    weights: np.ndarray
    excess: float
    order: int


def cancel(
    evidence: Evidence,
    responses: np.ndarray,
    order: int | None = None,
    explore: bool = False,
    guarded: np.ndarray | None = None,
) -> Cancellation:
    """The least |w^H x - s|^2 with w^H a = 1 for `responses`, (n, M, k): on average, if k > 1.

    `order` is where to begin the search among ORDERS, as an index. None goes band by band alone,
    which serves where no strong signal is to be passed. To `explore` is to try a high order too,
    since an echo's delay may need many before any helps. With G = `guarded`, (n, M, M), a
    change d to the least such weights costs d^H G d as well.
    """
    weights, passed = _quiescent(responses)
    if guarded is not None:
        image = times(guarded, weights)
        evidence = evidence._replace(
            covariances=evidence.covariances + guarded,
            cross=evidence.cross + image,
            known=evidence.known + inner(weights, image).real,
        )
    blocked = evidence.covariances
    for unit in passed.transpose(2, 0, 1):
        image = times(blocked, unit)
        half = unit[:, :, None] * (image - unit * inner(unit, image)[:, None] / 2).conj()[:, None]
        blocked = blocked - half - adjoint(half)

    def block(vectors: np.ndarray) -> np.ndarray:
        return vectors - times(passed, times(adjoint(passed), vectors))

    count = 0
    if order is not None:
        correlation, power = evidence.residual(weights)
        correction, count, order = _smooth(
            evidence, blocked, block(correlation), power.mean(), order, explore
        )
        weights = weights - block(correction)
    correlation, power = evidence.residual(weights)
    correction, excess = _by_band(evidence, blocked, block(correlation), power)
    excess += count * power.mean() / (evidence.snapshots * len(weights))
    return Cancellation(weights - block(correction), excess, order or 0)


def _quiescent(responses: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The least weights that pass the responses, and an orthonormal basis of their span."""
    if responses.shape[2] == 1:
        size = energy(responses[:, :, 0])[:, None]
        return responses[:, :, 0] / size, responses / np.sqrt(size[:, None])
    basis, lengths, mixes = np.linalg.svd(responses, full_matrices=False)
    kept = np.mean(lengths**2, axis=0) > DISTINCT * responses.shape[1]
    kept[responses.shape[1] - 1 :] = False
    basis = basis[:, :, kept]
    lengths, mixes = lengths[:, kept], mixes[:, kept]
    parts = mixes.sum(axis=2) * lengths / (lengths**2 + SOFTNESS * responses.shape[1])
    gain = inner(parts, lengths * mixes.mean(axis=2)).real
    return times(basis, parts / np.maximum(gain, 0.1)[:, None]), basis


def _smooth(
    evidence: Evidence,
    blocked: np.ndarray,
    correlation: np.ndarray,
    power: float,
    start: int,
    explore: bool,
) -> tuple[np.ndarray, int, int]:
    """A correction that is a polynomial in frequency, its number of coefficients and its order.

    It is a regression on principal components. Those at the noise floor are left alone: all that
    they could cancel is the wanted signal, where its response is slightly wrong.
    """
    bins, size = correlation.shape
    snapshots = evidence.snapshots * bins
    orders = [1] + [
        each for each in ORDERS[1:] if each * size <= MAX_COEFFICIENTS and 4 * each <= bins
    ]
    fits: dict[int, tuple[float, np.ndarray, int]] = {}

    def cost(index: int) -> float:
        if index not in fits:
            gram, target = normal_equations(blocked, correlation, orders[index])
            values, vectors = np.linalg.eigh(gram)
            strong = values > evidence.floor * noise_edge(len(gram), snapshots)
            values, vectors = values[strong][::-1], vectors[:, strong][:, ::-1]
            coefficients = target @ vectors.conj() / values
            left = np.maximum(
                power - np.r_[0, np.cumsum(abs(coefficients) ** 2 * values)], 1e-9 * power
            )
            costs = left * (1 + PENALTY * (np.arange(len(left)) + index) / snapshots)
            count = int(costs.argmin())
            fits[index] = costs[count], vectors[:, :count] @ coefficients[:count], count
        return fits[index][0]

    best = min(start, len(orders) - 1)
    best = min(best, max(len(orders) - 2, 0), key=cost) if explore else best
    while (step := min(range(max(best - 1, 0), min(best + 2, len(orders))), key=cost)) != best:
        best = step
    _, coefficients, count = fits[best]
    return polynomials(bins, orders[best]) @ coefficients.reshape(-1, size), count, best


def _by_band(
    evidence: Evidence, blocked: np.ndarray, correlation: np.ndarray, power: np.ndarray
) -> tuple[np.ndarray, float]:
    """A correction for each narrow band that proves it, and the mean power that those add."""
    width, size = np.gcd(BAND_WIDTH, len(power)), correlation.shape[1]
    snapshots, correlation, power = (
        evidence.snapshots * width,
        pooled(correlation, width),
        pooled(power, width),
    )
    corrections, excess = np.zeros_like(correlation), 0.0
    needed = (2 * size + BAND_EVIDENCE) / (snapshots + 2 * size + BAND_EVIDENCE) * power
    # The floor bounds what a band's correction can take out, which spares most of the solves.
    hopeful = np.flatnonzero(energy(correlation) > 2 * evidence.floor * needed)
    if len(hopeful):
        loaded = blocked.reshape(-1, width, size, size)[hopeful].mean(
            axis=1
        ) + evidence.floor * np.eye(size)
        found = solve(loaded, correlation[hopeful])
        taken = inner(correlation[hopeful], found).real
        proven = taken > needed[hopeful]
        corrections[hopeful[proven]] = found[proven]
        excess = float(
            np.sum(np.maximum(power[hopeful] - taken, 0)[proven]) / snapshots / len(power)
        )
    return np.repeat(corrections, width, axis=0), excess
