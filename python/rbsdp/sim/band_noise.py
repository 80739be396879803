"""Noise that slopes across the band, and that the antennas partly share."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy import fft

from .draws import white_noise

# The filters follow a slope to within 2 % of the band's edges, where its two ends meet.
HALF_TAPS = 128


class BandNoise:
    """n_m = sqrt(p_m) h_m * (sqrt(1 - c) u_m + sqrt(c) exp(j phi_m) u), from white u and u_m.

    p is `powers`, and c the `coherence`. The filter h_m has unit energy, and its power rises by
    `slopes_db[m]` from the lower edge of the band to the upper.
    """

    def __init__(
        self, powers: np.ndarray, slopes_db: np.ndarray, coherence: float, rng: np.random.Generator
    ) -> None:
        shared = np.sqrt(coherence) * np.exp(2j * np.pi * rng.random((len(powers), 1)))
        self._mixing = np.hstack([np.sqrt(1 - coherence) * np.eye(len(powers)), shared])
        self._lags = np.arange(-HALF_TAPS, HALF_TAPS + 1)
        responses = 10 ** (np.outer(slopes_db, fft.fftfreq(32 * HALF_TAPS)) / 20)
        taps = fft.ifft(responses)[:, self._lags] * np.kaiser(len(self._lags), 8)
        self._taps = taps * (np.sqrt(powers) / np.linalg.norm(taps, axis=1))[:, None]

    def covariance(self, frequency: float | None = None) -> np.ndarray:
        """(M, M): over the whole band, or its density at a `frequency` in cycles a sample."""
        filters = self._taps
        if frequency is not None:
            filters = filters @ np.exp(-2j * np.pi * frequency * self._lags)[:, None]
        return (self._mixing @ self._mixing.conj().T) * (filters @ filters.conj().T)

    def samples(self, key: Sequence[int], time: np.ndarray) -> np.ndarray:
        """(M, n) at consecutive sample numbers."""
        from scipy.signal import fftconvolve

        count = len(time) + len(self._lags) - 1
        white = [white_noise([*key, n + 1], time[0], count) for n in range(self._mixing.shape[1])]
        mixed = self._mixing.astype(np.complex64) @ white
        return fftconvolve(mixed, self._taps.astype(np.complex64), "valid", axes=1)
