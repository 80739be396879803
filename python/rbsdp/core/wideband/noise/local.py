"""Local noise is what the gaps between the stations hold, once its pulses are blanked."""

from __future__ import annotations

import numpy as np

from ..grid import packed
from ..grid.frames import Frames, Grid
from ..grid.linalg import low_quantile, pooled, running, runs
from .gaps import PASSED, WIDE, Gaps, Relief, spans
from .humps import Humps
from .pulses import Blanker
from .record import Local, Noise
from .usual import REGION, Rises, UsualNoise

# What stays on the floor but this many nepers over the usual noise, for this many seconds, is noise
# even if it is listed. In a band with no gaps, a talk station's sidebands do not last so long.
LOUD, LASTING = 2.0, 1.5
# In a surge of this size a frame's own noise has half the say, and in a great one all of it.
HALF = 0.5
# The status speaks of the noise of about this many seconds.
LATELY = 1.5
# A frame may hold a pulse if its gaps have risen by this many standard deviations.
HINT = 3.0
# What fills a narrow band is one source if it has this many times the power of the other axes.
COHERENT = 4.0


class LocalNoise:
    def __init__(self, size: int, grid: Grid) -> None:
        self._grid, self._cell = grid, grid.cell(size)
        cells = grid.bins // self._cell
        # The cells of a band, which is 1 to 5 kHz wide.
        self._band = 8 if cells > 1024 else min(cells // 16, 4)
        self._span, self._wide_span = spans(grid, size)
        self._humps, self._filler = Humps(cells), Humps(cells)
        self._blanker = Blanker(grid, self._band * self._cell)
        self._loud_for = np.zeros(cells)
        self._usual: UsualNoise | None = None
        self._lately = np.zeros((size + 1, cells // self._band), np.float32)

    def find(self, block: Frames, listed: np.ndarray, kept: np.ndarray | None) -> Noise:
        """Blanks the block in place. Stations are `listed` in some cells, and `kept` in others."""
        seconds = block.x.shape[1] * self._grid.hop
        relief = Relief.of(block, self._grid)
        is_loud = self._is_loud(relief, listed)
        gaps = self._gaps(relief, listed, is_loud, kept)
        usual = self._usual = self._usual or UsualNoise(gaps, block.whole, self._cell)
        rises, powers = usual.rises(gaps), packed.diagonal(relief.cells)
        is_blanked = self._blanked(block, usual, gaps, rises)
        if is_blanked:
            relief = Relief.of(block, self._grid)
            is_loud = self._is_loud(relief, listed)
        condemned = self._judge_humps(relief, seconds)
        self._loud_for = np.where(is_loud, self._loud_for + seconds, 0)
        self._loud_for[condemned] = np.inf
        if is_blanked or condemned.any():
            gaps = self._gaps(relief, listed, is_loud, kept)
            rises = usual.rises(gaps)
        lately = self._note(gaps, powers - packed.diagonal(relief.cells), block.whole, seconds)
        is_new = condemned.reshape(len(rises.scatter), -1).any(axis=1)
        surges, trust = usual.learn(gaps, rises, block.whole, seconds, is_new)
        floor = usual.floor()
        if self._is_filled_by_a_station(relief, usual, kept, seconds):
            own = packed.scaled_by(packed.identity(len(block.x), len(floor)), usual.gains) * floor
            return Noise(local=Local(own, None, trust, floor, 0 * lately, powers))
        extra = _beyond(usual.covariances, gaps, surges) if surges.any() else None
        return Noise(local=Local(usual.covariances, extra, trust, floor, lately, powers))

    def _gaps(
        self, relief: Relief, listed: np.ndarray, is_loud: np.ndarray, kept: np.ndarray | None
    ) -> Gaps:
        """The list knows of stations that are too faint to show in one block."""
        is_station = (self._humps.was_lately | relief.is_hump) & ~self._humps.is_noise
        is_free = relief.is_floor & ~is_station
        if self._usual:
            is_clear = is_free & (~listed | (is_loud & (self._loud_for > LASTING)))
            has_gaps = running(np.maximum, is_clear, self._span)
            is_free = is_clear | (is_free & ~is_loud & ~has_gaps)
        if kept is not None and (is_free & ~kept).any():
            is_free &= ~kept
        return Gaps.of(relief.tiles, is_free if is_free.any() else relief.is_floor, self._band)

    def _is_loud(self, relief: Relief, listed: np.ndarray) -> np.ndarray:
        """Against the usual noise, and against any rise that the unlisted cells show."""
        if not self._usual:
            return np.zeros_like(listed)
        rises = relief.volumes - self._usual.volumes.repeat(self._band)
        gaps = rises[relief.is_floor & ~listed]
        return rises > LOUD + (max(float(low_quantile(gaps, 0.5)), 0) if gaps.size else 0)

    def _note(self, gaps: Gaps, blanked: np.ndarray, whole: slice, seconds: float) -> np.ndarray:
        """The sums of each element's noise of late, with its pulses, and then their counts."""
        self._lately *= np.float32(np.exp(-seconds / LATELY))
        self._lately[:-1] += packed.diagonal(gaps.sums)[:, whole].mean(axis=1)
        self._lately[:-1] += pooled(blanked, 1, self._band) * (gaps.counts / self._band)
        self._lately[-1] += gaps.counts
        return self._lately

    def _blanked(self, block: Frames, usual: UsualNoise, gaps: Gaps, rises: Rises) -> bool:
        """Null first: what even the calmest frame has is steady enough for one. But pulses that are
        being blanked stay so, since a change of method is heard.
        """
        is_busy, steady = self._blanker.is_busy, usual.covariances
        has_risen = rises.surges.any(axis=0).repeat(REGION)
        hints = (rises.values > HINT * rises.scatter).repeat(REGION, axis=1)
        due = self._blanker.due(has_risen, hints)
        if not due.size:
            return False
        if has_risen.any() and not is_busy:
            frames = block.whole.start + rises.values[block.whole].argmin(axis=0).repeat(REGION)
            calmest = Gaps(gaps.sums[:, :, frames, np.arange(len(frames))], gaps.counts)
            steady = steady + calmest.coarser(REGION).mean().repeat(REGION, axis=2)
        return self._blanker.blank(block.x, due, hints, steady, usual.gains)

    def _judge_humps(self, relief: Relief, seconds: float) -> np.ndarray:
        """The cells of any that has just been found to be noise."""
        before = self._humps.is_noise
        self._humps.age(relief.is_hump, seconds)
        for hump in runs(relief.is_hump):
            near = slice(max(hump.start - self._wide_span, 0), hump.stop + self._wide_span)
            around = relief.cells[:, :, near][:, :, (relief.is_floor & ~relief.is_hump)[near]]
            if around.size and hump.stop - hump.start > self._span // 2:
                whitener = packed.whitener(around.mean(axis=2, keepdims=True))
                whitener = whitener.repeat(hump.stop - hump.start, axis=2)
                self._humps.judge(hump, packed.congruence(whitener, relief.cells[:, :, hump]))
        fresh = self._humps.is_noise & ~before
        return fresh & (fresh.sum() > self._span // 2)

    def _is_filled_by_a_station(
        self, relief: Relief, usual: UsualNoise, kept: np.ndarray | None, seconds: float
    ) -> bool:
        """A band may be all one hump, with no floor beside it, if it is narrow or is kept."""
        count = len(relief.volumes)
        middle = slice(count // 8, count - count // 8)
        if kept is not None and kept[middle].all():
            return True
        if self._grid.rate > max(WIDE, self._grid.widest) / PASSED:
            return False
        self._filler.age(False, seconds)
        even = packed.scaled_by(relief.cells[:, :, middle], 1 / usual.gains)
        _, first, others = packed.leading(even)
        is_coherent = bool(low_quantile(first / others, 0.3) > COHERENT)
        return not self._filler.judge(middle, even) and is_coherent


def _beyond(usual: np.ndarray, gaps: Gaps, surges: np.ndarray) -> np.ndarray:
    """What each frame's noise is taken to have beyond the `usual`, (M, M, T, bands)."""
    own = gaps.coarser(REGION).mean().repeat(REGION, axis=3)
    shares = (surges**2 / (surges**2 + HALF**2)).astype(np.float32).repeat(REGION, axis=1)
    return (own - usual[:, :, None]) * shares
