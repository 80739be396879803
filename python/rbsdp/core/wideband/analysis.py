"""What all the outputs share: the statistics of each block, their memory, and the sources found."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Protocol

import numpy as np

from .attention import Attention
from .discovery import Finding, Search
from .statistics import Statistics

# The past fades over this many blocks, or this many samples if that is longer.
MEMORY_BLOCKS, MEMORY_SAMPLES = 8, 2**16
# A block of fewer frames is a tail.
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
        self._attention = Attention(block_samples)
        self._search: Search | None = None
        self.level = 1.0

    @property
    def findings(self) -> list[Finding]:
        """All those of the block that was last searched."""
        return self._search.findings() if self._search else []

    @property
    def news(self) -> list[Finding]:
        """Those of the latest block, where it was novel."""
        return self._search.findings(self.novel) if self._search and self.searched else []

    def search_now(self) -> list[Finding]:
        """All the latest block's findings, unless it is too short to search."""
        if self.is_tail:
            return []
        if not self.searched:
            self._search = Search(self.spectra, self.block)
        return self.findings

    def search_soon(self) -> None:
        self._attention.search_soon()

    def add(self, spectra: np.ndarray, tracks: Iterable[Followed]) -> bool:
        """Takes a block in, unless it is silent.

        `is_calm` then says whether the block was left out of the memory, `is_tail` whether it is
        too short to show more than interference, and `searched` whether any band is `novel`.
        """
        some = spectra[:, :: max(spectra.shape[1] // 2, 1), ::4].real
        level = float(abs(some).max() or abs(spectra).max())
        if not level > 1e-30:
            return False
        # Single precision must hold the fourth powers.
        if self._memory is None or not 1e-8 < level / self.level < 1e8:
            self.level, self._memory = 1.0 if 1e-4 < level < 1e6 else level, None
        self.spectra = spectra if self.level == 1 else spectra * np.float32(1 / self.level)
        self.block = block = Statistics.of(self.spectra)
        old = self._memory
        self.is_tail = bool(old) and spectra.shape[1] < SEARCH_FRAMES
        novelty = old.novelty(block) if old else np.full(len(block.bands), np.inf)
        self.is_calm = not self._attention.attends(novelty, self.is_tail)
        self.novel = self._attention.novel
        self.searched = bool(self.novel.any())
        if self.is_calm:
            return True
        self.kept = np.full(block.bins, self._fading * bool(old))
        if old and not self.is_tail and self._attention.changed:
            self._forget_what_changed(old, tracks)
        self._memory = self.memory = old.joined(block, self.kept) if old else block
        if self.searched:
            self._search = Search(self.spectra, block)
        return True

    def _forget_what_changed(self, old: Statistics, tracks: Iterable[Followed]) -> None:
        if abs(np.log(np.median(self.block.floor / old.floor))) > np.log(GAIN_STEP):
            self.kept[:] = 0
        # Where a source has moved, its past would be taken for an interferer just beside it.
        for track in tracks:
            if track.has_moved(self.block):
                self.kept[track.bins] = 0
