"""Tells a station that fills the band for a while, as FM does when it is loud, from noise."""

from __future__ import annotations

import numpy as np

from ..filterbank import synthesise
from ..grid import fields
from ..grid.linalg import eigh, likeness, squared
from ..grid.noise import Block

# A station is remembered for this many samples after it last left part of the band free.
MEMORY = 2**24
ALIKE, LOUDER = 0.97, 10.0
# The variance of a station's power over its squared mean is under this; that of noise is 1.
CONSTANT = 0.25


def _strongest(block: Block) -> tuple[np.ndarray, float]:
    values, axes = np.linalg.eigh(block.raw_bands().mean(axis=0))
    return axes[:, -1], float(values[-1])


class Broadcast:
    """The strongest source, judged by its whole life."""

    def __init__(self) -> None:
        self._known: tuple[np.ndarray, float] | None = None
        self._age = 0

    def note(self, block: Block, passed: slice) -> None:
        self._age += block.x[0].size // 2
        ranks = block.ranks[block.bands_of(passed)]
        if 0.1 < np.mean(ranks > 0) < 0.75:
            self._known, self._age = _strongest(block), 0

    def explains(self, block: Block, passed: slice) -> bool:
        """Whether what fills the band is one station: it has left part of it free before, or else
        it is alone and has a constant envelope.
        """
        vector, power = _strongest(block)
        known, before = self._known if self._known and self._age < MEMORY else (0 * vector, 0)
        if likeness(vector, known) > ALIKE and before / LOUDER < power < before * LOUDER:
            return True
        if eigh(block.bands[block.bands_of(passed)])[0][:, -2].max() > 3:
            return False
        weights = np.outer(vector * block.gains, np.sqrt(block.floor)).astype(np.complex64)
        hop = weights.shape[1] // 2
        powers = squared(
            synthesise(fields.inner(weights[:, None], block.x[:, block.whole]))[hop:-hop]
        )
        powers = powers / (powers.mean() + 1e-30)
        return bool(powers.size and powers.var() < CONSTANT)
