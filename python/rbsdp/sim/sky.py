"""Sky waves: two paths, each of which fades by itself in two polarisations."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from .draws import complex_normal, paged

# The two paths are equally strong. The ionosphere absorbs one polarisation 6 dB more.
SHARES = np.array([[0.4, 0.1], [0.4, 0.1]])
# In units of 1 / (2 pi sigma), a fade's pulses are this far apart. Their power then sums to a
# constant within 1e-8, and those over `REACH` pulses away are 100 dB down.
PULSE_GAP, REACH = 0.5, 7
# Straight lines between this many points for each pulse are wrong by -85 dB.
POINTS = 32
PULSES_A_PAGE = 64


def fades(key: Sequence[int], spread: float, time: np.ndarray, mixing: np.ndarray) -> np.ndarray:
    """(rows, *time.shape): `mixing` times a column of independent Rayleigh gains of unit power.

    g(t) = sum_k n_k exp(-(2 pi sigma (t - t_k))^2), with Gaussian n_k, has the Doppler spectrum
    exp(-f^2 / 2 sigma^2). `spread` is 2 sigma (Watterson, Juroshek and Bensema, 1970).
    """
    count = mixing.shape[1]
    places = np.pi * spread / PULSE_GAP * POINTS * time
    points = np.arange(int(np.floor(places.min())), int(np.floor(places.max())) + 2)
    pulses = points[:, None] // POINTS + np.arange(-REACH, REACH + 2)
    shapes = np.exp(-((PULSE_GAP * (points[:, None] / POINTS - pulses)) ** 2))
    shapes /= np.linalg.norm(shapes, axis=1, keepdims=True)
    heights = paged(
        key, pulses, lambda rng: complex_normal(rng, PULSES_A_PAGE, count), PULSES_A_PAGE
    )
    gains = mixing @ np.einsum("pkc,pk->cp", heights, shapes)
    return np.array([np.interp(places, points, row) for row in gains])


class SkyPaths:
    """What the ionosphere does to one source, with a Doppler `spread` in cycles a sample.

    Each antenna answers another polarisation, or another path's elevation, with a phase of its own.
    So only the first path's stronger polarisation fits the source's direction.
    """

    def __init__(self, spread: float, size: int, key: Sequence[int]) -> None:
        self._spread, self._key = spread, [*key, 1]
        phases = np.random.default_rng(key).random((size, *SHARES.shape))
        phases[:, 0, 0] = 0
        vectors = np.sqrt(SHARES) * np.exp(2j * np.pi * phases)
        # A row for each antenna and path, and a column for each path and polarisation.
        self._mixing = np.einsum("mpw,pq->mpqw", vectors, np.eye(2)).reshape(2 * size, -1)

    def gains(self, time: np.ndarray) -> np.ndarray:
        """(M, 2, *time.shape): for each antenna and path. Their mean powers sum to 1."""
        return fades(self._key, self._spread, time, self._mixing).reshape(-1, 2, *time.shape)
