"""Separates the sources of a channel in which each has one steering vector."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ... import kernels
from .filterbank import Channel, combine
from .linalg import adjoint, likeness
from .statistics import Statistics, noise_edge

# A component is a source if its kurtosis is this many standard deviations from a Gaussian's.
KURTOSIS_DEVIATIONS = 6.0
# And so many times what luck gives must lie between its spectrum and any other's.
SPECTRAL_DEVIATIONS = 4.0
# Vectors with this squared correlation are one source's.
SAME_VECTOR = 0.93
# The variance of a whitened direction that `across_band` finds.
ROUGHNESS = 0.05
ITERATIONS, MAX_SAMPLES, MAX_COMPONENTS = 12, 16384, 12


class Whitened(NamedTuple):
    """R - noise I = `root` `root`^H, (M, n). Its inverse makes the sources orthogonal."""

    root: np.ndarray

    @staticmethod
    def within(statistics: Statistics, bins: slice) -> Whitened:
        (covariance, snapshots), floor = statistics.flat(bins), statistics.floor_in(bins)
        values, vectors = np.linalg.eigh(covariance)
        strong = values > floor * noise_edge(len(values), snapshots)
        return Whitened(vectors[:, strong] * np.sqrt(values[strong] - floor))

    @property
    def rank(self) -> int:
        return self.root.shape[1]

    def direction(self, vector: np.ndarray) -> np.ndarray:
        """A steering vector's unit vector in whitened coordinates."""
        inside = self.root.conj().T @ vector / np.sum(abs(self.root) ** 2, axis=0)
        return inside / (np.linalg.norm(inside) + 1e-300)

    def holds(self, vector: np.ndarray) -> bool:
        return bool(likeness(vector, self.root @ self.direction(vector)) > SAME_VECTOR)

    def same_source(self, known: np.ndarray, found: np.ndarray) -> bool:
        """Whether a vector found here is that of a source which is known, and may be absent."""
        return bool(
            likeness(known, found) > SAME_VECTOR or (self.holds(known) and self.alike(known, found))
        )

    def alike(self, one: np.ndarray, other: np.ndarray) -> bool:
        """Whether two vectors are mostly the same source's."""
        return bool(likeness(self.direction(one), self.direction(other)) > 0.5)

    def rest(self, vectors: list[np.ndarray]) -> np.ndarray:
        """A root of the covariance of all the sources but these, (M, n - k)."""
        if not vectors:
            return self.root
        basis = np.linalg.svd(np.transpose([self.direction(each) for each in vectors]))[0]
        return self.root @ basis[:, len(vectors) :]


def non_gaussian_sources(
    spectra: np.ndarray, channel: Channel, space: Whitened
) -> list[np.ndarray]:
    """The steering vectors of those sources whose envelopes are not Gaussian. `spectra` is (M, T,
    n).

    This is FastICA on the kurtosis (Bingham and Hyvarinen, 2000), from several starts. Each vector
    is a fourth-order cumulant, which Gaussian noise and Gaussian sources do not bias.
    """
    root = space.root[:, -MAX_COMPONENTS:]
    if not root.size:
        return []
    reduced = np.tensordot(np.linalg.pinv(root).astype(np.complex64), spectra, 1)
    found = _independent_components(reduced, channel)
    if not found:
        return []
    # Sources are orthogonal here. A weak one's cumulant is noisy, and must not keep any of a
    # clearer one, which may be 40 dB stronger.
    return list((root @ np.linalg.qr(np.transpose(found))[0]).T)


def across_band(
    spectra: np.ndarray, statistics: Statistics, bins: slice, probe: slice
) -> list[np.ndarray]:
    """As `non_gaussian_sources`, where vectors change too much across `bins`; they are for `probe`.

    Whitened band by band, a strong source's change counts no more than a weak one's. The result is
    rough, so what it says along much stronger sources is left out.
    """
    values, axes = (each[statistics.bands_of(bins)] for each in statistics.eigen)
    whitening = np.repeat(
        axes / np.sqrt(values[:, None]) @ adjoint(axes), statistics.band_width, axis=0
    )
    white = np.array([combine(each, spectra[:, :, bins]) for each in whitening.transpose(2, 0, 1)])
    root, vectors = Whitened.within(statistics, probe).root, []
    powers = np.sum(abs(root) ** 2, axis=0)
    for found in _independent_components(white, Channel(bins, statistics.bins))[: len(powers)]:
        parts = found @ root.conj() / np.sqrt(powers)
        own = np.sum(abs(parts) ** 2) / np.sum(abs(parts) ** 2 / powers)
        vectors.append(root @ (parts / (1 + ROUGHNESS * powers / own)))
    return vectors


def _independent_components(reduced: np.ndarray, channel: Channel) -> list[np.ndarray]:
    samples = channel.samples(reduced)[:, channel.size // 2 : -channel.size // 2]
    samples = samples[:, :: max(samples.shape[1] // MAX_SAMPLES, 1) | 1]
    samples = samples[:, np.any(abs(samples) > 1e-4, axis=0)]
    count = samples.shape[1]
    if count <= 4 * len(samples):
        return []
    values, vectors = np.linalg.eigh((samples @ samples.conj().T).astype(complex) / count)
    values = np.maximum(values, 1e-9 * values[-1])
    whitening = (vectors / np.sqrt(values)).astype(np.complex64)
    samples, spectra = whitening.conj().T @ samples, kernels.correlate_bins(reduced, reduced)

    def needed(units: np.ndarray) -> np.ndarray:
        """The narrower an output's spectrum, the more kurtosis it may have by luck."""
        weights = whitening @ remaining @ units
        powers = np.sum(weights.conj() * (spectra @ weights), axis=1).real.astype(float)
        independent = reduced.shape[1] / 2 * powers.sum(axis=0) ** 2 / np.sum(powers**2, axis=0)
        return KURTOSIS_DEVIATIONS * 2 / np.sqrt(np.minimum(independent, count))

    found: list[np.ndarray] = []
    remaining = np.eye(len(samples), dtype=np.complex64)
    while remaining.size:
        fresh = _extremes(remaining.conj().T @ samples, needed)
        if not fresh:
            break
        found += [remaining @ each for each in fresh]
        remaining = remaining @ np.linalg.svd(np.transpose(fresh))[0][:, len(fresh) :]
    return [
        (vectors * np.sqrt(values)) @ _cumulants(samples, each[:, None])[:, 0] for each in found
    ]


def spectrally_distinct(
    root: np.ndarray, statistics: Statistics, bins: slice
) -> tuple[list[np.ndarray], list[np.ndarray]]:
    """Of the Gaussian sources with the covariance `root` `root`^H: the vectors of those whose
    spectra tell them apart, and vectors that span the rest.

    Whitened, every band's covariance has the sources as its eigenvectors (Belouchrani and others,
    1997). They are taken from the mixture of bands that varies most.
    """
    count, bands = root.shape[1], statistics.bands_of(bins)
    if count < 2:
        return list(root.T), []
    whitening = np.linalg.pinv(Whitened.within(statistics, bins).root)
    unmixing = adjoint(whitening @ root) @ whitening
    parts = (
        unmixing
        @ (statistics.bands[bands] - statistics.floor[bands, None, None] * np.eye(len(root)))
        @ adjoint(unmixing)
    )
    levels = np.einsum("bii->b", parts).real / count
    varying = (parts - levels[:, None, None] * np.eye(count)).reshape(len(parts), -1)
    mix = np.linalg.eigh((varying @ adjoint(varying)).real)[1][:, -1]
    values, vectors = np.linalg.eigh((mix @ varying).reshape(count, count))
    luck = np.sqrt(
        len(parts) * np.max(np.maximum(levels, 1) ** 2 / statistics.band_snapshots[bands])
    )
    gaps = np.diff(values)
    apart = np.minimum(np.r_[np.inf, gaps], np.r_[gaps, np.inf]) > SPECTRAL_DEVIATIONS * luck
    return list((root @ vectors[:, apart]).T), list((root @ vectors[:, ~apart]).T)


def _cumulants(samples: np.ndarray, units: np.ndarray) -> np.ndarray:
    """E[z conj(y) |y|^2] - 2 u, with y = u^H z, for white samples z and each column u."""
    outputs = units.T @ samples.conj()
    outputs *= outputs.real**2 + outputs.imag**2
    return samples @ outputs.T / samples.shape[1] - 2 * units


def _extremes(samples: np.ndarray, needed: Callable[[np.ndarray], np.ndarray]) -> list[np.ndarray]:
    """Nearly orthogonal unit vectors whose outputs have a kurtosis of at least this size."""
    units = np.linalg.eigh((samples * np.sum(abs(samples) ** 2, axis=0)) @ samples.conj().T)[1]
    hopeless = needed(units) / 6
    for _ in range(ITERATIONS):
        steps = _cumulants(samples, units)
        kurtosis, before = abs(np.sum(units.conj() * steps, axis=0)), units
        units = steps / (np.linalg.norm(steps, axis=0) + np.float32(1e-20))
        if np.all((likeness(units.T, before.T) > 0.9999) | (kurtosis < hopeless)):
            break
    found: list[np.ndarray] = []
    proven = kurtosis > needed(units)
    for k in np.argsort(-kurtosis):
        if proven[k] and all(likeness(units[:, k], each) < 0.1 for each in found):
            found.append(units[:, k])
    return found
