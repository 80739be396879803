"""The noise that each band usually has, and how far each frame is from that."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..grid import fields, packed
from ..grid.fields import SNAPSHOTS_A_BIN
from ..grid.linalg import low_quantile, pooled
from .gaps import Gaps

# It is the mean of about this many seconds.
MEMORY = 0.7
# It is learnt afresh once it has been higher for this many seconds. A crash is shorter.
RISEN = 0.4
# It is mostly forgotten if the fresh noise would let a station gain this many nepers more.
STALE = 0.2
# A rise of this many times is no crash: there was silence before it.
BEGUN = 1e10
# It has risen if it has in this share of the frames.
MOST = 0.6
# A change must be this many standard deviations, and this share of one dimension's noise.
SURE, CHANGE = 4.0, 0.3
# So many bands make a region, in which one frame shows a change.
REGION = 4


class Rises(NamedTuple):
    """tr(N^-1 C) - M for each frame and region, and the standard deviation that chance gives it."""

    values: np.ndarray
    scatter: np.ndarray

    @property
    def surges(self) -> np.ndarray:
        """As far as they are sure."""
        return np.maximum(self.values - CHANGE - SURE * self.scatter, 0)


def _by_region(values: np.ndarray) -> np.ndarray:
    """Each region's sum, and half of each neighbour's."""
    sums = pooled(values, 1, REGION)
    halves = sums / 2
    sums[..., 1:] += halves[..., :-1]
    sums[..., :-1] += halves[..., 1:]
    return sums


class UsualNoise:
    """It starts from the `first` gaps, whose cells have `cell` bins.

    covariances: packed, (M, M, bands).
    gains: each receiver's, against element 0's.
    """

    def __init__(self, first: Gaps, whole: slice, cell: int) -> None:
        sums = first.sums[:, :, whole].mean(axis=2)
        self._cell, self._risen_for = cell, np.zeros(len(first.counts) // REGION)
        self._take_on(Gaps(sums, first.counts))
        # That block is learnt again, once it has been blanked.
        self._sums = Gaps(0 * sums, 0 * first.counts)

    def _take_on(self, sums: Gaps) -> None:
        self._sums, self.covariances = sums, sums.mean()
        self.volumes, self._precision = packed.volume_and_inverse(self.covariances)
        # What the others cannot predict of an element is at least its own noise.
        own = 1 / low_quantile(packed.diagonal(self._precision), 0.7, axis=1)
        self.gains = np.sqrt(own / own[0])

    def floor(self) -> np.ndarray:
        """Each band's least eigenvalue, once the receivers are brought to element 0's level."""
        precision = packed.scaled_by(self._precision, self.gains)
        scale = packed.trace(precision)
        return 1 / (scale * fields.principal(precision / scale)[1])

    def rises(self, gaps: Gaps) -> Rises:
        size, counts = len(self.gains), _by_region(gaps.counts) + np.float32(1e-3)
        powers = packed.trace_of_product(self._precision, gaps.sums) - size * gaps.counts
        powers = np.fmin(powers, np.float32(10 * BEGUN) * gaps.counts)
        return Rises(
            _by_region(powers) / counts, np.sqrt(size / (SNAPSHOTS_A_BIN * self._cell * counts))
        )

    def learn(
        self, gaps: Gaps, rises: Rises, whole: slice, seconds: float, is_new: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Gives the surges that remain, (T, regions), and the trust in each frame, (T, bands).
        A region that `is_new` forgets its past.
        """
        # A frame that the stream's end cuts spreads its stations over the band. That is no noise.
        surges = np.zeros_like(rises.values)
        surges[whole] = rises.surges[whole]
        has_risen = np.mean(surges[whole] > 0, axis=0) > MOST
        self._risen_for = (self._risen_for + seconds) * has_risen
        is_old = (self._risen_for < RISEN) & (rises.values[whole].max(axis=0) < BEGUN) & ~is_new
        self._risen_for *= is_old
        surges *= is_old
        trust = np.zeros(gaps.sums.shape[2:], np.float32)
        trust[whole] = (1 / (1 + surges[whole]) ** 2).repeat(REGION, axis=1)
        fresh = Gaps(np.einsum("ijtb,tb->ijb", gaps.sums, trust), trust.sum(axis=0) * gaps.counts)
        kept = (
            is_old * np.float32(np.exp(-seconds / MEMORY)) * np.exp(-(self._staleness(fresh) ** 2))
        )
        kept = kept.astype(np.float32).repeat(REGION)
        self._take_on(Gaps(*(kept * old + new for old, new in zip(self._sums, fresh))))
        return surges, trust

    def _staleness(self, fresh: Gaps) -> np.ndarray:
        """How much more a station could gain against the fresh noise, in each region. That gain
        goes as tr(N^-1), which rises if a noise ends, or has moved and is smeared in the mean.
        """
        size, counts = len(self.gains), _by_region(fresh.counts) + np.float32(1e-6)
        snapshots = SNAPSHOTS_A_BIN * self._cell * counts
        pair = _by_region(fresh.sums) / counts, _by_region(self.covariances * fresh.counts) / counts
        now, usual = np.split(self.gains**2 @ packed.diagonal(packed.inverse(np.dstack(pair))), 2)
        chance = size / snapshots + SURE / np.sqrt(snapshots)
        return np.maximum(np.log(now / usual) - chance, 0) / STALE
