"""What all the outputs share: the statistics of each block, their memory, and the sources found."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Protocol

import numpy as np

from .discovery import Finding, discover
from .statistics import Statistics

# The past fades over this many blocks, or this many samples if that is longer.
MEMORY_BLOCKS, MEMORY_SAMPLES = 8, 2**16
# Sources are looked for when a band gains this much power in some direction, against the memory,
NOVELTY = 1.0
# and anyway every so many blocks.
SEARCH_BLOCKS = 16
# A shorter tail is left to the sources that are known.
SEARCH_FRAMES = 16
# If the noise changes by this factor, the radio's gain has, and the past is dropped.
GAIN_STEP = 2.0


class Followed(Protocol):
    bins: slice

    def has_moved(self, block: Statistics) -> bool: ...


class Analysis:
    """`block` is of the latest block alone, and `memory` adds the earlier ones, `kept` of each.

    `spectra` is that block over `level`, and so is all that is derived from it.
    """

    def __init__(self, block_samples: int) -> None:
        self._fading = float(np.exp(-min(1 / MEMORY_BLOCKS, block_samples / MEMORY_SAMPLES)))
        self._memory: Statistics | None = None
        self._search_due = 0
        self.level = 1.0
        self.findings: list[Finding] = []

    def search_soon(self) -> None:
        self._search_due = 0

    def add(self, spectra: np.ndarray, tracks: Iterable[Followed]) -> bool:
        """Takes a block in, unless it is silent. `searched` says whether `findings` are new."""
        level = float(
            abs(spectra[:, :: max(spectra.shape[1] // 8, 1)].view(np.float32)).max()
            or abs(spectra).max()
        )
        if not level > 1e-30:
            return False
        # Single precision must hold the fourth powers.
        if self._memory is None:
            self.level = 1.0 if 1e-4 < level < 1e6 else level
        self.spectra = spectra if self.level == 1 else spectra * np.float32(1 / self.level)
        self.block = block = Statistics.of(self.spectra)
        self.kept = np.full(block.bins, self._fading)
        if self._memory and abs(np.log(np.median(block.floor / self._memory.floor))) > np.log(
            GAIN_STEP
        ):
            self.kept[:] = 0
        # Where a source has moved, its past would be taken for an interferer just beside it.
        for track in tracks:
            if track.has_moved(block):
                self.kept[track.bins] = 0
        old = self._memory
        self._memory = self.memory = old.joined(block, self.kept) if old else block
        self._search_due -= 1
        enough = spectra.shape[1] >= SEARCH_FRAMES
        self.searched = not old or (enough and (self._search_due <= 0 or _is_novel(old, block)))
        if self.searched:
            self._search_due, self.findings = SEARCH_BLOCKS, discover(self.spectra, block)
        return True


def _is_novel(memory: Statistics, block: Statistics) -> bool:
    loaded = memory.bands + memory.floor[:, None, None] * np.eye(block.size)
    gained = np.linalg.solve(loaded, block.bands - memory.bands)
    luck = 4 * block.size**2 / block.band_snapshots
    return bool(np.any(np.einsum("bij,bji->b", gained, gained).real > NOVELTY**2 + luck))
