"""The covariance at each frequency, and the noise floor under it."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from ... import kernels
from .. import threads
from .linalg import adjoint, energy, pooled

# The spectrum is surveyed in this many bands.
BANDS = 128
# An eigenvalue is a source's if it exceeds what the noise's could be by this factor.
NOISE_MARGIN = 1.3
# Without proof of a floor, it is this quantile of the bands' least eigenvalues.
FLOOR_QUANTILE = 0.1
# Alike eigenvalues this far above that are noise only if they are alike almost everywhere.
RAISED = 4.0
ROBUST_SHARE = 0.01
KNOWN_SWING = 3.0
# Single precision hides whatever is this far under the strongest source.
DYNAMIC_RANGE = 1e-7


def noise_edge(size: int, snapshots: np.ndarray | float) -> np.ndarray:
    """The greatest eigenvalue of unit noise (Marchenko and Pastur, 1967), with the margin."""
    return NOISE_MARGIN * (1 + np.sqrt(size / np.maximum(snapshots, 1))) ** 2


class Statistics:
    """`covariances`, (N, M, M), are each a mean over `snapshots`, (N,), independent samples."""

    def __init__(self, covariances: np.ndarray, snapshots: np.ndarray) -> None:
        self._given, self.snapshots = covariances, snapshots
        self.bins, self.size = covariances.shape[:2]
        self.band_width = max(self.bins // BANDS, 2)

    @staticmethod
    def of(spectra: np.ndarray) -> Statistics:
        """Of a block, (M, T, N). Frames overlap by half, so two make one snapshot."""
        sums, frames = (
            kernels.correlate_bins(spectra, spectra, threads=threads.CORES),
            spectra.shape[1],
        )
        return Statistics(sums * np.float32(1 / frames), np.full(len(sums), frames / 2))

    @cached_property
    def covariances(self) -> np.ndarray:
        return self._given.astype(complex, copy=False)

    def joined(self, newer: Statistics, kept: np.ndarray) -> Statistics:
        """With a newer block, keeping this share of each bin's past."""
        snapshots = kept * self.snapshots + newer.snapshots
        share = (newer.snapshots / snapshots)[:, None, None]
        return Statistics(
            self.covariances + share * (newer.covariances - self.covariances), snapshots
        )

    def flat(self, bins: slice) -> tuple[np.ndarray, float]:
        """One covariance for these bins, and its number of snapshots."""
        return self.bands[self.bands_of(bins)].mean(axis=0), float(self.snapshots[bins].sum())

    def bands_of(self, bins: slice) -> slice:
        return slice(bins.start // self.band_width, bins.stop // self.band_width)

    def bins_of(self, bands: slice) -> slice:
        return slice(bands.start * self.band_width, bands.stop * self.band_width)

    @cached_property
    def bands(self) -> np.ndarray:
        return pooled(self._given, self.band_width).astype(complex, copy=False)

    @cached_property
    def band_snapshots(self) -> np.ndarray:
        return pooled(self.snapshots, self.band_width) * self.band_width

    @cached_property
    def _health(self) -> tuple[np.ndarray, int]:
        *_, live, copies = kernels.condition(self.bands.mean(axis=0), np.inf)
        return live, min(int(self.size - live.sum()) + bool(copies), self.size - 1)

    @property
    def live(self) -> np.ndarray:
        """1 for each channel that is not silent, and else 0."""
        return self._health[0]

    @cached_property
    def eigen(self) -> tuple[np.ndarray, np.ndarray]:
        """Each band's rising eigenvalues, and its eigenvectors as columns.

        A dead or copied channel leaves one at zero, which is lifted, or it would pass for the
        floor.
        """
        values, vectors = np.linalg.eigh(self.bands)
        values = np.maximum(values, values[:, self._health[1], None])
        return np.maximum(values, 1e-12 * values.max()), vectors

    @cached_property
    def floor(self) -> np.ndarray:
        """Each band's noise power.

        Where the least two eigenvalues are alike they are noise, since two sources seldom match.
        Other bands borrow from those, as receivers' noise changes slowly with frequency.
        """
        values, bands = self.eigen[0], np.arange(len(self.bands))
        spread = np.minimum(np.sqrt(self.size / self.band_snapshots), 0.8)[:, None]
        alike = values <= values[:, :1] * NOISE_MARGIN * ((1 + spread) / (1 - spread)) ** 2
        levels = np.sum(values * alike, axis=1) / alike.sum(axis=1)
        lowest = np.quantile(levels, FLOOR_QUANTILE)
        raised, proven = levels > RAISED * lowest, alike[:, 1]
        if raised.any() and proven[raised].mean() < 0.8:
            proven = proven & ~raised
        proven = proven | (levels <= lowest)
        floor = np.minimum(np.interp(bands, bands[proven], levels[proven]), levels)
        return np.maximum(floor, DYNAMIC_RANGE * values[:, -1])

    def floor_in(self, bins: slice) -> float:
        return float(self.floor[self.bands_of(bins)].mean())

    @cached_property
    def is_source(self) -> np.ndarray:
        """Which of each band's eigenvalues stand above the noise."""
        return self.eigen[0] > (self.floor * noise_edge(self.size, self.band_snapshots))[:, None]

    @cached_property
    def _precision(self) -> np.ndarray:
        """Sources that are known may change in level, so their dimensions count less."""
        values, vectors = self.eigen
        powers = np.where(self.is_source, KNOWN_SWING * values, self.floor[:, None])
        return (vectors / powers[:, None]) @ adjoint(vectors)

    def novelty(self, newer: Statistics) -> np.ndarray:
        """How far each band of a newer block strays, beyond luck, in this one's units of power.

        With the precision P and the change D, that is |P^1/2 D P^1/2|, whose square is tr(P D P D).
        """
        change = self._precision @ (newer.bands - self.bands)
        luck = 3 * self.size**2 * (1 / newer.band_snapshots + 1 / self.band_snapshots)
        return np.sqrt(np.maximum(np.einsum("bij,bji->b", change, change).real - luck, 0))

    def is_full(self, bins: slice) -> bool:
        """Whether sources fill every dimension, at most of these frequencies."""
        return bool(self.is_source[self.bands_of(bins)].all(axis=1).mean() > 0.5)

    def presence(
        self, responses: np.ndarray, bands: slice = slice(None), robust: bool = False
    ) -> tuple[np.ndarray, np.ndarray]:
        """For a steering vector a band: the share of it outside the sources' subspace, and its
        power.

        The power is Capon's within that subspace, which an error in the vector hardly lowers. A
        `robust` one also allows for an error toward a much weaker source, at the price of
        resolution.
        """
        values, vectors = (each[bands] for each in self.eigen)
        shares = abs(np.einsum("bij,bi->bj", vectors.conj(), responses)) ** 2
        inside = shares * self.is_source[bands]
        signal = np.maximum(values - self.floor[bands, None], 1e-300)
        trusted = np.maximum(inside - ROBUST_SHARE * robust * energy(responses)[:, None], 0)
        cost = np.sum(trusted / signal, axis=1)
        kept = inside.sum(axis=1) / energy(responses)
        return 1 - kept, kept / np.where(cost > 0, cost, np.inf)
