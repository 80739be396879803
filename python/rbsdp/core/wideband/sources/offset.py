"""The receivers' DC offsets. They are a constant, so they can be subtracted, and need no null."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..filterbank import analyse
from ..grid import fields
from ..grid.fields import SNAPSHOTS_A_BIN, STRIP
from ..grid.linalg import likeness, squared, unit
from ..grid.noise import Block, resurveyed
from ..model.response import flat_response
from ..model.source import SourceModel, listen, nulls

# A mean is no chance if it has this many times its variance, and three more for each element.
EVIDENCE = 15.0
# An earlier block's mean counts this much, while it stays the same.
MEMORY = 0.9
# A mean is a source's carrier if it has this many times the power along that one's vector as along
# any other, or if a line this many times over the sidebands is left where it was taken out.
ALIGNED, LINE = 50.0, 4.0


class Offset:
    """`spectrum`, (M, N), is what has been taken out of each frame, as the samples came in."""

    def __init__(self) -> None:
        self._mean: np.ndarray | float = 0.0
        self._weight = 0.0
        self.spectrum: np.ndarray | None = None

    def subtract(self, block: Block) -> Block:
        """From its spectra, in place. Gives it with the covariances of what is left."""
        centre, self.spectrum = block.x.shape[2] // 2, None
        self._line = _line(block.x.shape[2]) / np.sqrt(block.floor)
        frames = block.x[:, block.whole, centre] / self._line[centre]
        mean, count = frames.mean(axis=1, dtype=complex), frames.shape[1]
        scatter = frames - mean[:, None]
        scatter = scatter @ scatter.conj().T / count + np.eye(len(mean)) / self._line[centre] ** 2
        self._precision = np.linalg.inv(scatter) * SNAPSHOTS_A_BIN * count
        if not self._is_clear(mean):
            self._weight = 0.0
            return block
        # A signal's own chance mean goes with the offset, and less of it the longer the memory.
        has_changed = self._is_clear(mean - self._mean / block.gains)
        self._weight = MEMORY * self._weight * (not has_changed) + count
        self._mean += (mean * block.gains - self._mean) * count / self._weight
        self._left = self._mean / block.gains
        self._add(block, -self._left)
        return resurveyed(block, slice(centre - STRIP, centre + STRIP))

    def divide(self, block: Block, sources: Sequence[SourceModel]) -> list[SourceModel]:
        """Gives each source its carrier back. What is left, if anything, is listed as a source."""
        if not self._weight:
            return []
        centre = block.x.shape[2] // 2
        near = [each for each in sources if each.bins.start < centre < each.bins.stop]
        vectors = [each.vectors[:, :, centre - each.bins.start].mean(axis=1) for each in near]
        # Once one carrier is out, what is left on two antennas always lies along the other source.
        mean = self._left
        for source, vector in zip(near, vectors):
            others = [each._replace(response=each.response[:, :1]) for each in nulls(near, source)]
            strip = unit(vector)[:, None, None].repeat(STRIP, axis=2)
            carrier = vector * np.vdot(
                fields.weights(strip, others, centre)[0][:, 0, 0], self._left
            )
            if _has_carrier(source, centre, float(likeness(vector, mean)), len(vector)):
                self._add(block, carrier)
                self._left, source.beam_of = self._left - carrier, ()
                listen(block, source, sources)
        self.spectrum = np.outer(self._left * block.gains, _line(block.x.shape[2]))
        if not self._is_clear(self._left):
            return []
        bins = slice(centre - STRIP, centre + STRIP)
        line = (self._line[bins] * np.linalg.norm(self._left)).astype(np.float32)
        offset = SourceModel(bins, flat_response(self._left, 2 * STRIP), line**2, is_offset=True)
        offset.signal = np.tile(line.astype(np.complex64), (block.x.shape[1], 1))
        offset.noise, offset.floor = np.ones_like(line)[None], np.ones_like(line)
        offset.unsettled = False
        return [offset]

    def _is_clear(self, mean: np.ndarray) -> bool:
        return bool(np.vdot(mean, self._precision @ mean).real > EVIDENCE + 3 * len(mean))

    def _add(self, block: Block, mean: np.ndarray) -> None:
        shown = np.flatnonzero(self._line**2 * squared(mean).sum() > 1e-4)
        bins = slice(shown.min(initial=len(self._line)), shown.max(initial=0) + 1)
        block.x[:, :, bins] += np.outer(mean, self._line[bins]).astype(np.complex64)[:, None]


def _line(bins: int) -> np.ndarray:
    """Any frame's spectrum of a constant 1, which is real."""
    return analyse(np.ones(bins, np.complex64), bins)[0].real.astype(float)


def _has_carrier(source: SourceModel, centre: int, alike: float, size: int) -> bool:
    at = centre - source.bins.start
    sidebands = np.median(source.power[at - STRIP // 2 : at + STRIP // 2]) + source.floor[at]
    return bool(alike * (size - 1) > ALIGNED * (1 - alike) or source.power[at] > LINE * sidebands)
