"""Whether a block is like an earlier one, so that the same weights still serve."""

from __future__ import annotations

import numpy as np

from .fields import SNAPSHOTS_A_BIN
from .linalg import adjoint, eigh, squared
from .noise import Block, band_covariances, noise_edge

# A change must exceed what chance gives by this factor.
BEYOND_CHANCE = 2.0
# A known source's power may swing by this factor in a band, as a modulated one's does.
SWING = 3.0


class Reference:
    """A block's covariances, with the matrices W that make each white."""

    def __init__(self, block: Block) -> None:
        self._width, self._snapshots = block.band_width, block.snapshots(block.band_width)
        values, self._axes = eigh(block.bands)
        self._is_source = values > noise_edge(values.shape[1], self._snapshots)
        scales = block.gains * np.sqrt(block.floor[:: self._width, None])
        self._whitening = (
            adjoint(self._axes / np.sqrt(np.maximum(values, 0.5))[:, None]) / scales[:, None]
        )
        self._expected = values / np.maximum(values, 0.5)

    def holds_for(self, spectra: np.ndarray) -> bool:
        """With D = W R W^H - I, chance gives |D|^2 about M^2 / K (Nagao, 1973). That is tested band
        by band, and on the means of more and more bands, which show a small change that is wide.
        """
        size, frames, _ = spectra.shape
        change = self._whitening @ band_covariances(spectra, self._width) @ adjoint(self._whitening)
        diagonal = np.einsum("bii->bi", change)
        swings = self._is_source & (diagonal.real < SWING) & (diagonal.real > 1 / SWING)
        diagonal[:] = np.where(swings, 0, diagonal - self._expected)
        change = self._axes @ change @ adjoint(self._axes)
        chance = (size**2 + 4 * size) * (
            1 / self._snapshots + 1 / (SNAPSHOTS_A_BIN * frames * self._width)
        )
        while len(change) > 1:
            if not squared(change).sum(axis=(1, 2)).max() < BEYOND_CHANCE * chance:
                return False
            pool = min(8, len(change))
            change, chance = change.reshape(-1, pool, size, size).mean(axis=1), chance / pool
        return bool(squared(change).sum() < BEYOND_CHANCE * chance)
