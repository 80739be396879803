"""A jammer that pulses or sweeps, which is in no bin all the time, but is always in one place."""

from __future__ import annotations

from collections import deque

import numpy as np

from ..grid import fields
from ..grid.cells import in_bins
from ..grid.fields import SNAPSHOTS_A_BIN, STRIP, Null
from ..grid.linalg import likeness, squared
from ..grid.noise import noise_edge

# It leads nearly all the frames, or else this share of them over nearly all the band.
NEARLY_ALL, OFTEN = 0.85, 0.15
# Where it covers the band, it is within this factor of its peak. A packet's splatter is not.
FLAT = 30.0
ALIKE = 0.9
DEPTH = 2.0


class Jammer:
    """Remembers so many `blocks`. Until something else is heard, it passes for a sender."""

    def __init__(self, blocks: int) -> None:
        self._leaders: deque[np.ndarray] = deque(maxlen=blocks)
        self._sums: np.ndarray | float = 0.0
        self._peaks: np.ndarray | float = 0.0
        self._kept, self._has_victim = 1 - 1 / blocks, False

    def nulls(self, white: np.ndarray, passed: slice) -> list[Null]:
        """For white spectra (M, T, N), of whose bins the receivers pass those `passed`."""
        size, frames, bins = white.shape
        vectors, values = fields.principal(fields.tile_covariances(white, 1, bins)[..., 0])
        self._leaders.append(vectors * (values > noise_edge(size, SNAPSHOTS_A_BIN * bins)))
        leaders = np.hstack(list(self._leaders))
        some = leaders[:, :: max(leaders.shape[1] // 64, 1)]
        shares = np.mean(squared(some.conj().T @ leaders) > ALIKE, axis=1)
        if shares.max() < OFTEN:
            self._sums, self._peaks, self._has_victim = 0.0, 0.0, False
            return []
        place = some[:, [shares.argmax()]]
        is_own = likeness(self._leaders[-1], place) > ALIKE
        if is_own.any():
            tiles = fields.tile_covariances(white[:, is_own], 1, STRIP)
            vectors, powers = fields.principal(tiles)
            powers = np.maximum(powers - size, 0) * (likeness(vectors, place[:, :, None]) > 0.6)
            # Its strongest tiles say the most of it, and the least of any packet under it.
            sums = np.einsum("ijtb,tb->ijb", tiles, powers.astype(float))
            # Each block is white in its own way, so the old sums only fill the strips that it
            # missed.
            self._sums = 1e-3 * self._sums + sums
            self._peaks = np.maximum(self._kept * self._peaks, powers.max(axis=0))
        if np.isscalar(self._peaks):
            return []
        peaks = np.repeat(self._peaks, STRIP)[passed]
        covered = np.mean(peaks > max(size, peaks.max() / FLAT))
        if max(shares.max(), covered) < NEARLY_ALL:
            return []
        vectors = fields.principal(self._sums / (np.trace(self._sums) + 1e-30))[0]
        nulls = [in_bins(vectors, DEPTH * np.asarray(self._peaks), STRIP)]
        self._has_victim = self._has_victim or _holds_a_signal(fields.whiten(white, nulls))
        return nulls * self._has_victim


def _holds_a_signal(white: np.ndarray) -> bool:
    """In a tile that suits a short packet, or in one that suits a narrow one."""
    for height, width in (1, min(4 * STRIP, white.shape[2])), (STRIP, 4):
        values = fields.principal(fields.tile_covariances(white, height, width))[1]
        if values.max() > 1.5 * noise_edge(len(white), SNAPSHOTS_A_BIN * height * width):
            return True
    return False
