"""Independent component analysis: a mixture of signals looks more like noise than any of them."""

from __future__ import annotations

import numpy as np

from ..filterbank import Subband
from ..grid import fields
from ..grid.linalg import adjoint, eigh, likeness, squared, unit

# A component is a source if its kurtosis is this many standard deviations from a Gaussian's.
KURTOSIS_DEVIATIONS = 6.0
ITERATIONS, MAX_SAMPLES = 12, 16384


def non_gaussian_axes(white: np.ndarray, subband: Subband) -> np.ndarray:
    """Orthonormal columns u for which u^H z is not Gaussian, from white spectra z, (n, T, F).

    This is FastICA on the kurtosis (Bingham and Hyvarinen, 2000), from several starts.
    """
    size = len(white)
    samples = subband.samples(white)[:, subband.size // 2 : -subband.size // 2]
    samples = samples[:, :: max(samples.shape[1] // MAX_SAMPLES, 1) | 1]
    samples = samples[:, np.any(abs(samples) > 1e-4, axis=0)]
    count = samples.shape[1]
    if count <= 4 * size:
        return np.empty((size, 0))
    values, vectors = np.linalg.eigh((samples @ samples.conj().T).astype(complex) / count)
    whitening = (vectors / np.sqrt(np.maximum(values, 1e-9 * values[-1]))) @ vectors.conj().T
    samples = whitening.astype(np.complex64) @ samples
    some = white[:, :: max(white.shape[1] // 16, 1)]
    found, remaining = np.empty((size, 0)), np.eye(size, dtype=np.complex64)
    while remaining.size:
        units, kurtosis = _extremes(remaining.conj().T @ samples)
        units = remaining @ units
        # The narrower an output's spectrum, the more kurtosis it may have by chance.
        spectra = squared(np.tensordot(units.conj().T, some, 1)).mean(axis=1, dtype=float)
        independent = white.shape[1] / 2 * spectra.sum(axis=1) ** 2 / np.sum(spectra**2, axis=1)
        proven = kurtosis > KURTOSIS_DEVIATIONS * 2 / np.sqrt(np.minimum(independent, count))
        if not proven.any():
            break
        for k in np.argsort(-kurtosis):
            if proven[k] and np.all(likeness(found, units[:, [k]]) < 0.1):
                found = np.c_[found, units[:, k]]
        remaining = np.linalg.svd(found)[0][:, found.shape[1] :].astype(np.complex64)
    return np.linalg.qr(found)[0] if found.size else found


def _extremes(samples: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Iterates u = E[z conj(y) |y|^2] - 2 u, with y = u^H z. Gives each u and its |kurtosis|."""
    conjugates, count = samples.conj(), samples.shape[1]
    units = np.linalg.eigh((samples * squared(samples).sum(axis=0)) @ conjugates.T)[1]
    for _ in range(ITERATIONS):
        outputs = units.T @ conjugates
        outputs *= squared(outputs)
        steps = samples @ outputs.T / count - 2 * units
        kurtosis, before = abs(np.sum(units.conj() * steps, axis=0)), units
        units = unit(steps)
        if np.all((likeness(units, before) > 0.9999) | (kurtosis < 4 / np.sqrt(count))):
            break
    return units, kurtosis


def spectrally_distinct_axes(white: np.ndarray) -> np.ndarray | None:
    """The same for Gaussian sources, if their spectra differ.

    Every band's covariance then has the sources as its eigenvectors (Belouchrani and others, 1997).
    They are taken from the mixture of bands that varies most.
    """
    size, frames, _ = white.shape
    bands = fields.unpack(fields.tile_covariances(white, frames, fields.STRIP)[:, :, 0])
    levels = np.einsum("bii->b", bands).real / size
    varying = (bands - levels[:, None, None] * np.eye(size)).reshape(len(bands), -1)
    values, mixtures = np.linalg.eigh((varying @ varying.conj().T).real)
    by_chance = np.sum(levels**2) / (fields.SNAPSHOTS_A_BIN * frames * fields.STRIP)
    if values[-1] < KURTOSIS_DEVIATIONS * by_chance:
        return None
    return np.linalg.eigh((mixtures[:, -1] @ varying).reshape(size, size))[1]


def separated_pairs(samples: np.ndarray, independent: float) -> np.ndarray | None:
    """The two strongest sources' vectors times their amplitudes, (S, M, 2), in each of S short runs
    of white `samples`, (S, M, n). None unless nearly every run shows one that is not Gaussian.

    For a white pair z, take s = (|z1|^2 - |z2|^2, 2 z1 conj(z2)) as a point in space. A rotation of
    z turns s, and Gaussian signals scatter it alike along every axis. The sources lie along the one
    where it does not (Cardoso and Souloumiac, 1993).
    """
    count = samples.shape[2]
    values, axes = eigh(samples @ adjoint(samples) / count)
    roots, axes = np.sqrt(np.maximum(values[:, None, -2:], 1e-20)), axes[:, :, -2:]
    first, second = (adjoint(axes / roots).astype(np.complex64) @ samples).swapaxes(0, 1)
    a, b, cross = squared(first), squared(second), 2 * first.conj() * second
    stokes = np.stack([a - b, cross.real, cross.imag, a + b - 2], axis=1)
    cumulants = stokes[:, :3] @ stokes.swapaxes(1, 2) / count - 2 * np.eye(3, 4)
    contrasts, poles = np.linalg.eigh(cumulants @ cumulants.swapaxes(1, 2))
    if np.quantile(contrasts[:, -1], 0.1) < 8 * KURTOSIS_DEVIATIONS**2 / independent:
        return None
    z, x, y = (poles[:, :, -1] * np.where(poles[:, :1, -1] < 0, -1, 1)).T
    turns = np.array([[1 + z, -x + 1j * y], [x + 1j * y, 1 + z]]) / np.sqrt(2 + 2 * z)
    return (axes * roots) @ turns.transpose(2, 0, 1)
