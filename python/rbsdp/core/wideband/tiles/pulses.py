"""Rare pulses, such as a fence's clicks, which are nulled only while they last."""

from __future__ import annotations

import numpy as np
from scipy.ndimage import maximum_filter, median_filter

from ..grid import fields
from ..grid.cells import in_bins, linked, loaded, width_between
from ..grid.fields import SNAPSHOTS_A_BIN, Null
from ..grid.linalg import eigh, log_determinant

# A frame holds a pulse if it has this many times the usual noise from any one place.
PULSE = 1.6
# A short pulse's spectrum is uneven, so its null is made this much deeper.
DEPTH = 10.0
# What is usual is the median of this many frames or more.
FRAMES = 7
# A pulse beside a burst that is this much stronger, and from the same place, is its key click.
BURST = 20.0
MAX_TILES = 256
# A station in a pause is remembered at this share of its power from block to block.
KEPT = 0.8


class Pulses:
    """A pulse that multiplies the noise from one place by k adds ln k to ln det C, whatever else
    is there. It must do so in more tiles side by side than a station of `widest` bins can fill.
    """

    def __init__(self, size: int, bins: int, widest: float) -> None:
        self._tile = width_between(
            2 * size / SNAPSHOTS_A_BIN, max(widest / 6, bins / MAX_TILES), bins
        )
        self._window = 1, 2 * int(np.ceil(widest / self._tile)) + 3
        self._usual: np.ndarray | None = None
        self._volumes = self._rises = np.zeros((0, bins // self._tile))
        self._stations = np.zeros(bins // self._tile)
        self.noise_rose = False

    def trust(self, x: np.ndarray, known: np.ndarray | None) -> np.ndarray:
        """A weight (T, N) for each frame and bin of spectra (M, T, N), which is small in a pulse.

        The `known` noise, (cells, M, M), is added, so that a lull in that hides no other pulse.
        """
        tiles = loaded(fields.unpack(fields.tile_covariances(x, 1, self._tile)))
        if known is not None:
            tiles += known[np.linspace(0, len(known), 2 * tiles.shape[1] + 1).astype(int)[1::2]]
        volumes = log_determinant(tiles)
        # Short blocks borrow frames from those before them.
        self._volumes = np.vstack([self._volumes, volumes])[-max(len(volumes), FRAMES) :]
        usual = np.median(self._volumes, axis=0)
        rises = median_filter(volumes - usual, self._window, mode="wrap")
        step = 0 * usual if self._usual is None else usual - self._usual
        step = median_filter(step, self._window[1], mode="wrap").clip(0)
        self._usual, self._rises = None if known is None else usual, rises + step
        self._bursts = volumes - usual - rises > np.log(BURST)
        self._volumes = self._volumes[: 0 if known is None else None]
        self.noise_rose = bool(step.max() > np.log(3 * PULSE))
        trust = np.exp(-2 * np.clip(rises - np.log(PULSE), 0, 20))
        return trust.astype(np.float32).repeat(self._tile, axis=1)

    def vectors(self, white: np.ndarray) -> dict[int, np.ndarray]:
        """For each frame with a pulse, in the same spectra once white: its vector in each tile,
        times its amplitude. It is measured in the tiles that hold no station.
        """
        size = len(white)
        packed, is_hit = fields.tile_covariances(white, 1, self._tile), self._rises > np.log(PULSE)
        calm = np.sum(np.trace(packed) * ~is_hit, axis=0) / np.maximum(np.sum(~is_hit, axis=0), 1)
        self._stations = np.maximum(calm - size, KEPT * self._stations)
        hit = np.flatnonzero(is_hit.any(axis=1))
        if not hit.size:
            return {}
        tiles, weights = fields.unpack(packed[:, :, hit]), 1 / (1 + self._stations) ** 2
        links = np.full(len(weights) - 1, 0.1)
        values, axes = eigh(linked(tiles.swapaxes(0, 1), weights + 1e-9, links).swapaxes(0, 1))
        wide = median_filter(values[..., -1], self._window, mode="wrap")
        excess = (np.minimum(values[..., -1], 4 * wide) - 2) * is_hit[hit]
        along = np.einsum("tbi,tbij,tbj->tb", axes[..., -1].conj(), tiles, axes[..., -1]).real
        is_keyed = self._bursts[hit] & (along > 0.8 * np.einsum("tbii->tb", tiles).real)
        is_keyed &= along > BURST * median_filter(along, self._window, mode="wrap")
        excess *= ~maximum_filter(is_keyed, self._window)
        vectors = axes[..., -1] * np.sqrt(DEPTH * excess.clip(0))[..., None]
        return {int(frame): each.T for frame, each in zip(hit, vectors) if each.any()}

    def null(self, vectors: np.ndarray) -> Null:
        return in_bins(vectors, np.ones(vectors.shape[1]), self._tile)
