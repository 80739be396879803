"""Decides which blocks are worth learning from, and where to look for new sources.

Every block is compared with the memory before it is filtered, so no change waits for its turn.
"""

from __future__ import annotations

import numpy as np

# A block is learnt from if a band's novelty is above the first, and searched if above the second.
CALM, NOVEL = 0.4, 1.0
# A band that keeps showing a little novelty, as rare clicks do, needs twice as much for a search.
# This is the most that it gets used to, and how much of that is left a block later.
HABIT, HABIT_KEPT = 2.0, 0.98
# After a change, this many blocks or samples are learnt from, whichever is more. Then the pauses
# double, up to this many blocks.
EAGER_BLOCKS, EAGER_SAMPLES, LONGEST_PAUSE = 4, 2**16, 32
# Every band is searched once in so many blocks that are learnt from.
SEARCH_BLOCKS = 12


class Attention:
    """`novel` marks the bands of the latest block that are to be searched."""

    def __init__(self, block_samples: int) -> None:
        self._eager = max(EAGER_BLOCKS, EAGER_SAMPLES // block_samples)
        self._search_due = self._learnt = self._skipped = 0
        self._habit: np.ndarray | float = 0.0

    def search_soon(self) -> None:
        self._search_due = 0

    def attends(self, novelty: np.ndarray, is_tail: bool) -> bool:
        """Whether to learn from a block with this novelty in each band."""
        self.novel = (novelty > np.maximum(NOVEL, 2 * self._habit)) & (not is_tail)
        self._habit = np.maximum(
            HABIT_KEPT * self._habit, np.where(novelty < 2 * HABIT, np.minimum(novelty, HABIT), 0)
        )
        if self.novel.any():
            self._learnt = 0
        self.changed = bool(novelty.max() > CALM)
        pause = min(2.0 ** min(self._learnt - self._eager, 16), LONGEST_PAUSE)
        if not self.changed and self._search_due > 0 and self._skipped + 1 <= pause:
            self._skipped += 1
            return False
        if self._search_due <= 0 and not is_tail:
            self.novel[:], self._search_due = True, SEARCH_BLOCKS
        self._skipped, self._learnt, self._search_due = 0, self._learnt + 1, self._search_due - 1
        return True
