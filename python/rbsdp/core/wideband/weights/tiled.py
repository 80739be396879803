"""The combiner's weigher for packets and wide signals."""

from __future__ import annotations

import numpy as np

from ..grid import fields
from ..grid.noise import Block, shares_anything
from ..noise.record import Noise
from . import tile_figures, tiles
from .record import Comparison, Weighed


class Tiles:
    """With `has_only_packets`, all that is steady has been nulled."""

    def __init__(self, size: int, bins: int, has_only_packets: bool) -> None:
        self._carried = np.zeros((size, bins), np.complex64)
        self._has_only_packets = has_only_packets

    def weigh(self, block: Block, noise: Noise) -> Weighed:
        # Where nothing shows, the output is one element's.
        fallback = np.zeros(block.x[:, 0].shape, np.complex64)
        fallback[block.live.argmax()] = 1
        result = tiles.combine(
            noise.whitened(block.x),
            fallback,
            self._carried,
            np.sqrt(block.floor),
            nulled="wide" in noise.kinds and not self._has_only_packets,
        )
        self._carried, self._latest = result.carried, (block, noise._replace(white=None), result)
        self._is_shared = result.carried.size > fallback.size or shares_anything(block)
        weights = fields.unwhitened(result.weights, noise.nulls) / block.gains[:, None]
        is_heard = result.heard and self._is_shared
        return Weighed(result.spectra, result.samples, weights, None, is_heard)

    def silence_faults(self) -> list[str]:
        if self._latest[1].nulls:
            return ["only signal cancelled"]
        return ["nothing shared"] * (not self._is_shared)

    def comparison(self) -> Comparison:
        return tile_figures.comparison(*self._latest)
