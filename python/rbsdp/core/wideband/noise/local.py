"""Local noise is what the gaps between the stations hold."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.ndimage import convolve1d, grey_opening, maximum_filter1d

from ..grid import fields, packed
from ..grid.fields import SNAPSHOTS_A_BIN
from ..grid.frames import Frames, Grid
from ..grid.linalg import low_quantile, pooled, runs
from ..grid.noise import DYNAMIC_RANGE
from .humps import Humps
from .pulses import Blanker
from .record import Local, Noise

# Up to this many hertz wide, a signal is a station unless another is heard under it.
WIDE = 50e3
# Receivers pass at least this share of their band.
PASSED = 0.6
# The usual noise is the mean of about this many seconds.
MEMORY = 0.7
# It is learnt afresh once it has been lower, or higher, for this many seconds. A crash is shorter.
FALLEN, RISEN = 0.15, 0.4
# A change must be this many standard deviations, and this share of one dimension's noise.
SURE, CHANGE = 4.0, 0.3
# So many bands are tested for change together.
REGION = 4
# What fills a narrow band is one source if it has this many times the power of the other axes.
COHERENT = 4.0
NEIGHBOURS = np.array([0.1, 0.5, 1, 0.5, 0.1], np.float32)


class Gaps(NamedTuple):
    """One block's packed `cells`, and the `sums` (M, M, T, bands) of those that hold no station,
    with their `counts`. The `humps` may be stations or noise, and `is_floor` marks neither.
    """

    cells: np.ndarray
    sums: np.ndarray
    counts: np.ndarray
    humps: np.ndarray
    is_floor: np.ndarray


def _spread(sums: np.ndarray, counts: np.ndarray) -> np.ndarray:
    """Each band's mean with its neighbours. It runs straight across those that have too little."""
    sums, counts = (convolve1d(each, NEIGHBOURS, mode="constant") for each in (sums, counts))
    means = sums / (counts + np.float32(1e-20))
    is_known = counts >= 0.03 * counts.max()
    if not is_known.all():
        known, missing = np.flatnonzero(is_known), np.flatnonzero(~is_known)
        places = np.interp(missing, known, np.arange(len(known)))
        lower, upper = known[places.astype(int)], known[np.ceil(places).astype(int)]
        means[..., missing] = means[..., lower] + (means[..., upper] - means[..., lower]) * (places % 1)
    return means


def _mean(sums: np.ndarray, counts: np.ndarray) -> np.ndarray:
    means = _spread(sums, counts)
    # Single precision hides whatever is far under the strongest, and a stop band may be empty.
    powers = packed.diagonal(means)
    powers += DYNAMIC_RANGE * (4 * powers + 1e-2 * powers.mean(axis=-1, keepdims=True)) + 1e-24
    return means


def _by_region(values: np.ndarray) -> np.ndarray:
    return convolve1d(pooled(values, 1, REGION), np.float32([0.5, 1, 0.5]), mode="constant")


class LocalNoise:
    """Of `size` elements."""

    def __init__(self, size: int, grid: Grid) -> None:
        self._grid, self._cell = grid, grid.cell(size)
        cells = grid.bins // self._cell
        self._band = 8 if cells > 1024 else min(cells // 16, 4)
        # A station leaves one cell of each span free.
        spans = (grid.count(each, self._cell) + 2 for each in (grid.widest, max(WIDE, grid.widest)))
        self._span, self._wide_span = (min(each, int(PASSED * cells)) | 1 for each in spans)
        self._humps, self._filler = Humps(cells), Humps(cells)
        self._blanker = Blanker(grid, self._band * self._cell)
        bands = cells // self._band
        self._sums = np.zeros((size, size, bands), np.float32)
        self._counts = np.zeros(bands, np.float32)
        self._changed_for = np.zeros((2, bands // REGION))
        self._precision: np.ndarray | None = None
        self._gains = np.ones(size, np.float32)
        self._means: np.ndarray | float = 0.0

    def find(self, block: Frames, occupied: np.ndarray, spared: np.ndarray | None) -> Noise:
        """Takes pulses out of the block in place. The `spared` cells hold a station."""
        x, seconds = block.x, block.x.shape[1] * self._grid.hop
        self.listed = occupied
        gaps = self._gaps(block, spared)
        powers, mean = packed.diagonal(gaps.cells), self._lately(gaps, block, seconds)
        if self._precision is None:
            self._learn(gaps, self._whole(block, gaps))
        rises, scatter = self._rises(gaps)
        blanked = False
        is_busy = self._blanker.is_busy
        due = self._blanker.due((rises > scatter).any(axis=0).repeat(REGION), x.shape[1])
        if due.size:
            steady = self._usual if is_busy else self._calmest(gaps, rises, block)
            blanked = self._blanker.blank(x, due, steady, self._gains)
        if blanked:
            gaps = self._gaps(block, spared)
            rises, scatter = self._rises(gaps)
        condemned = self._judge_humps(gaps, seconds)
        if condemned.any():
            self.listed = occupied & ~condemned
            gaps = self._gaps(block, spared)
            rises, scatter = self._rises(gaps)
        is_new = self._has_changed(rises[block.whole], scatter, seconds)
        is_new |= condemned.reshape(len(is_new), -1).any(axis=1)
        surges = np.maximum(rises - scatter, 0)
        trust = np.where(is_new, 1, 1 / (1 + surges) ** 2).repeat(REGION, axis=1)
        trust = (trust * self._whole(block, gaps)).astype(np.float32)
        kept = np.where(is_new, 0, np.exp(-seconds / MEMORY)).repeat(REGION).astype(np.float32)
        usual = self._learn(gaps, trust, kept)
        present = self._present(usual, gaps, surges * ~is_new)
        floor = self._floor()
        if self._grid.rate < WIDE / PASSED and self._passes_what_fills_the_band(gaps, spared, seconds):
            usual = packed.scaled_by(packed.identity(len(x), len(floor)), self._gains) * floor
            present = None
        return Noise(local=Local(usual, present, trust, floor, mean, powers))

    def _lately(self, gaps: Gaps, block: Frames, seconds: float) -> np.ndarray:
        powers = packed.diagonal(gaps.sums)[:, block.whole].mean(axis=1)
        kept = np.float32(np.exp(-seconds / (2 * MEMORY)))
        self._means = kept * self._means + np.vstack([powers, gaps.counts])
        return _spread(self._means[:-1], self._means[-1])

    @staticmethod
    def _whole(block: Frames, gaps: Gaps) -> np.ndarray:
        is_whole = np.zeros(gaps.sums.shape[2:], np.float32)
        is_whole[block.whole] = 1
        return is_whole

    def _gaps(self, block: Frames, spared: np.ndarray | None) -> Gaps:
        """A station adds to its cells' ln det C, whatever noise is there. An opening of that
        (Serra, 1982) cuts off the peaks that are narrower than its span, and keeps slopes and steps.
        """
        size = len(block.x)
        tiles = fields.tile_covariances(block.x, 1, self._cell)
        whole = tiles[:, :, block.whole]
        cells = whole.mean(axis=2)
        volumes = packed.log_volume(cells)
        scatter = np.sqrt(size / (SNAPSHOTS_A_BIN * self._cell * whole.shape[2]))
        opened = grey_opening(volumes, self._span)
        humps = opened - grey_opening(opened, self._wide_span) > 1.2 + 0.3 * size
        is_floor = volumes < opened + 3.5 * scatter
        is_station = (self._humps.was_lately | humps) & ~self._humps.is_noise
        is_free = is_floor & ~is_station
        # Noise that was taken for a station must not hide behind that.
        is_clear = is_free & ~self.listed
        is_free = np.where(maximum_filter1d(is_clear, self._span), is_clear, is_free)
        if spared is not None and (is_free & ~spared).any():
            is_free &= ~spared
        weights = is_free.astype(np.float32)
        tiles *= weights
        sums = pooled(tiles, 1, self._band)
        return Gaps(cells, sums, pooled(weights, 1, self._band), humps, is_floor & ~humps)

    def _learn(self, gaps: Gaps, trust: np.ndarray, kept: np.ndarray | float = 0.0) -> np.ndarray:
        self._sums = kept * self._sums + np.einsum("ijtb,tb->ijb", gaps.sums, trust)
        self._counts = kept * self._counts + trust.sum(axis=0) * gaps.counts
        self._usual = _mean(self._sums, self._counts)
        self._precision = packed.inverse(self._usual)
        # What the others cannot predict of an element is at least its own noise.
        own = low_quantile(1 / packed.diagonal(self._precision), 0.3, axis=1)
        self._gains = np.sqrt(own / own[0])
        return self._usual

    def _floor(self) -> np.ndarray:
        """The least eigenvalue, once the receivers are brought to element 0's level."""
        assert self._precision is not None
        precision = packed.scaled_by(self._precision, self._gains)
        scale = packed.trace(precision)
        return 1 / (scale * fields.principal(precision / scale)[1])

    def _rises(self, gaps: Gaps) -> tuple[np.ndarray, np.ndarray]:
        """tr(N^-1 C) - M for each frame and region, and the most that is no change."""
        assert self._precision is not None
        size, counts = len(self._gains), _by_region(gaps.counts) + 1e-3
        powers = packed.trace_of_product(self._precision, gaps.sums) - size * gaps.counts
        scatter = np.sqrt(size / (SNAPSHOTS_A_BIN * self._cell * counts))
        return _by_region(powers) / counts, CHANGE + SURE * scatter

    def _has_changed(self, rises: np.ndarray, scatter: np.ndarray, seconds: float) -> np.ndarray:
        """Which regions have had another noise for long enough."""
        has_fallen = rises.mean(axis=0) < -CHANGE - (scatter - CHANGE) / (2 * np.sqrt(len(rises)))
        has_risen = np.mean(rises > scatter, axis=0) > 0.6
        self._changed_for = (self._changed_for + seconds) * [has_fallen, has_risen]
        is_new = (self._changed_for[0] > FALLEN) | (self._changed_for[1] > RISEN)
        self._changed_for *= ~is_new
        return is_new

    def _present(self, usual: np.ndarray, gaps: Gaps, surges: np.ndarray) -> np.ndarray | None:
        """A frame whose noise has surged is weighed against its own."""
        if not surges.any():
            return None
        own = _mean(pooled(gaps.sums, 1, REGION), pooled(gaps.counts, 1, REGION))
        shares = (0.9 * surges / (surges + 0.5)).astype(np.float32).repeat(REGION, axis=1)
        return (own.repeat(REGION, axis=3) - usual[:, :, None]) * shares

    def _calmest(self, gaps: Gaps, rises: np.ndarray, block: Frames) -> np.ndarray:
        """The noise that a null could stay on: the usual, and what even the calmest frame has."""
        frames = block.whole.start + rises[block.whole].argmin(axis=0).repeat(REGION)
        sums = gaps.sums[:, :, frames, np.arange(len(frames))]
        own = _mean(pooled(sums, 1, REGION), pooled(gaps.counts, 1, REGION))
        return self._usual + own.repeat(REGION, axis=2)

    def _judge_humps(self, gaps: Gaps, seconds: float) -> bool:
        """True if one has just been found to be noise."""
        before = self._humps.is_noise
        self._humps.age(seconds)
        for hump in runs(gaps.humps):
            near = slice(max(hump.start - self._wide_span, 0), hump.stop + self._wide_span)
            around = gaps.cells[:, :, near][:, :, gaps.is_floor[near]]
            if around.size and hump.stop - hump.start > self._span // 2:
                whitener = packed.whitener(around.mean(axis=2, keepdims=True))
                whitener = whitener.repeat(hump.stop - hump.start, axis=2)
                self._humps.judge(hump, packed.congruence(whitener, gaps.cells[:, :, hump]))
        fresh = self._humps.is_noise & ~before
        return fresh & (fresh.sum() > self._span // 2)

    def _passes_what_fills_the_band(
        self, gaps: Gaps, spared: np.ndarray | None, seconds: float
    ) -> bool:
        """A narrow band may be all one hump, with no floor beside it."""
        count = gaps.cells.shape[2]
        middle = slice(count // 8, count - count // 8)
        usual = packed.scaled_by(self._usual, 1 / self._gains)
        _, first, others = packed.leading(usual)
        self._filler.age(seconds)
        white = packed.scaled_by(gaps.cells[:, :, middle], 1 / self._gains)
        is_noise = self._filler.judge(middle, white)
        return not is_noise and bool(low_quantile(first / others, 0.3) > COHERENT)
