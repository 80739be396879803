"""Stage 1: which channels to use, and how many sources their covariance holds."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .constants import CONSTANTS


@dataclass(frozen=True)
class Spectrum:
    """The eigenpairs of W R W on the m live channels, where W = diag(`whitening`).

    values: (m,), falling.
    vectors: (M, m), W times the eigenvectors, so that vectors^H a is a in whitened coordinates.
    whitening: (M,), with a mean square of 1, and zero on channels that are left out.
    """

    values: np.ndarray
    vectors: np.ndarray
    whitening: np.ndarray
    snapshots: float

    @property
    def size(self) -> int:
        return len(self.values)

    @property
    def mask(self) -> np.ndarray:
        return self.whitening > 0

    def unwhitened(self, columns: np.ndarray) -> np.ndarray:
        """W^-2 columns, which takes combinations of `vectors` back to steering vectors."""
        return (columns.T / np.where(self.mask, self.whitening**2, 1)).T


def screen_channels(covariance: np.ndarray, live: np.ndarray, snapshots: float) -> np.ndarray:
    """Of the `live` channels, a mask of shape (M,), those whose power is near the median's."""
    powers = covariance.diagonal().real
    median = np.sort(powers[live])[(live.sum() - 1) // 2]
    kept = live & (abs(np.log(powers / median)) <= np.log(CONSTANTS.level_ratio))
    return kept if kept.sum() >= 2 and snapshots >= CONSTANTS.level_snapshots else live


def decompose(covariance: np.ndarray, whitening: np.ndarray, snapshots: float) -> Spectrum:
    """W R W = E diag(values) E^H, for R of shape (M, M)."""
    live = whitening > 0
    scale = whitening[live]
    values, vectors = np.linalg.eigh(covariance[np.ix_(live, live)] * np.outer(scale, scale))
    full = np.zeros((len(live), len(values)), complex)
    full[live] = scale[:, None] * vectors[:, ::-1]
    floored = np.maximum(values[::-1], np.finfo(float).eps)
    return Spectrum(floored, full, whitening, min(snapshots, CONSTANTS.max_snapshots))


def noise_power(spectrum: Spectrum, sources: int) -> float:
    """The mean of the other eigenvalues, times K / (K - n): each source takes up one snapshot."""
    return float(
        spectrum.values[sources:].mean() * spectrum.snapshots / max(spectrum.snapshots - sources, 1)
    )


def count_sources(spectrum: Spectrum, spread: float) -> int:
    """The fewest sources n that leave eigenvalues which could be noise.

    The singular values of p = m - n channels by k = K - n snapshots of unit noise lie within
    sqrt(k) +- sqrt(p) (Marchenko and Pastur, 1967). With p near k the lower edge is zero, but the
    eigenvalues' geometric mean still stays near 1/e of their mean or above. The channels' noise
    may differ in power by the factor `spread`, either way.
    """
    filled = int(min(spectrum.size, np.ceil(spectrum.snapshots)))
    for sources in range(filled - 1):
        p, k = np.sqrt([spectrum.size - sources, spectrum.snapshots - sources])
        unit = noise_power(spectrum, sources) / spectrum.snapshots
        top, bottom = k + p + CONSTANTS.edge_margin, max(abs(k - p) - CONSTANTS.edge_margin, 0.01)
        floor = spectrum.values[sources:filled]
        if (
            floor[0] <= unit * top**2 * spread
            and floor[-1] >= unit * bottom**2 / spread
            and np.log(floor.mean()) - np.log(floor).mean() <= 1 + 4 / len(floor)
        ):
            return sources
    return filled - 1


def equalise_noise(covariance: np.ndarray, plain: Spectrum) -> Spectrum:
    """Whitens noise of unequal power, if that explains some weak sources away.

    With P the projector on what the strong sources leave, noise of powers q has
    diag(P R P) = |P|^2 q. That is solved for q, (m,), by least squares, and W = q^-1/2.
    """
    size, before = plain.size, count_sources(plain, CONSTANTS.whitened_spread)
    for strong in range(count_sources(plain, CONSTANTS.widest_spread), before):
        if (size - strong) ** 2 < size + 2:  # fewer equations than unknowns
            break
        basis, floor = plain.vectors[plain.mask, strong:], plain.values[strong:]
        overlap = abs(basis @ basis.conj().T) ** 2 + 1e-3 * np.eye(size)
        powers = 1 + np.linalg.solve(overlap, abs(basis) ** 2 @ (floor / floor.mean() - 1))
        whitening = plain.whitening.copy()
        whitening[plain.mask] = np.maximum(powers, CONSTANTS.widest_spread**-2) ** -0.5
        whitening *= np.sqrt(size) / np.linalg.norm(whitening)
        whitened = decompose(covariance, whitening, plain.snapshots)
        if count_sources(whitened, CONSTANTS.whitened_spread) < before:
            return whitened
    return plain
