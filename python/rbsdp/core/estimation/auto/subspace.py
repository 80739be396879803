"""Stage 2: the signal subspace, and what it says of any steering vector."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.optimize import brentq

from .constants import CONSTANTS
from .spectrum import Spectrum, noise_power


@dataclass(frozen=True)
class Subspace:
    """R = U diag(`signal`) U^H + `noise` I, with U = `basis`, (M, n), and N = `noise_basis`."""

    spectrum: Spectrum
    basis: np.ndarray
    noise_basis: np.ndarray
    signal: np.ndarray
    noise: float

    @property
    def size(self) -> int:
        return len(self.signal)

    @property
    def noise_size(self) -> int:
        return self.spectrum.size - self.size


def energy(vectors: np.ndarray) -> float:
    return float(np.sum(abs(vectors) ** 2))


def split(spectrum: Spectrum, sources: int) -> Subspace:
    """Takes the greatest `sources` eigenvalues as signal plus noise, and the rest as noise."""
    noise = noise_power(spectrum, sources)
    signal = np.maximum(spectrum.values[:sources] - noise, 1e-3 * noise)
    basis, noise_basis = np.hsplit(spectrum.vectors, [sources])
    return Subspace(spectrum, basis, noise_basis, signal, noise)


def sample_variance(space: Subspace, steering: np.ndarray) -> float:
    """The finite-sample variance that a true vector a, (M,), has in each noise dimension.

    It is (noise / K) sum_i |u_i^H a|^2 (s_i + noise) / s_i^2 (Kaveh and Barabell, 1986).
    """
    shares = abs(steering.conj() @ space.basis) ** 2
    total = shares @ ((space.signal + space.noise) / space.signal**2)
    return float(total * space.noise / space.spectrum.snapshots + 1e-14)


def robust_power(space: Subspace, steering: np.ndarray) -> float:
    """The most power that a source can have if its vector is near this one, (M,).

    It is 1 / b^H S^-1 b at the best b within a sphere about U^H a, with b scaled to |b|^2 = m:
    the robust Capon estimate (Li, Stoica and Wang, 2003), inside the subspace.
    """
    shares = abs(steering.conj() @ space.basis) ** 2
    signal, radius = space.signal, CONSTANTS.power_radius * shares.sum()
    exponent = brentq(lambda x: shares @ (1 + np.exp(x) * signal) ** -2.0 - radius, -200, 200)
    kept = shares * (signal / (1 + np.exp(exponent) * signal)) ** 2
    return float(kept.sum() / (kept / signal).sum() / space.spectrum.size)
