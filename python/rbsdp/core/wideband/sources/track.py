"""Knows a source again in the next block."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.optimize import linear_sum_assignment

from ..grid.linalg import likeness, overlap, squared, typical, unit, within
from ..grid.noise import Block
from ..model.source import SourceModel
from .offset import Offset
from .propose import MAX_SOURCES
from .search import Budget, are_settled, challenged, explained, is_in_doubt, restarted
from .seeds import Seed, inherited, seeds_of


class Look(NamedTuple):
    """A source's `vectors`, (M, F), at one end of a block and for the samples that came in."""

    bins: slice
    vectors: np.ndarray
    power: np.ndarray

    @staticmethod
    def of(source: SourceModel, block: Block, frame: int) -> Look:
        return Look(source.bins, block.gains[:, None] * source.vectors[:, frame], source.power)


@dataclass(eq=False)
class Track:
    """What outlasts a block of a source.

    look: as the last block that held it left it. `settled` is the last that was sure.
    covariance: of its unit vectors, over its life.
    silence: the blocks since it was heard.
    """

    look: Look
    settled: Look
    covariance: np.ndarray
    source: SourceModel | None
    silence: int = 0

    @property
    def bins(self) -> slice:
        return self.look.bins

    @property
    def is_offset(self) -> bool:
        return bool(self.source and self.source.is_offset)


# A source's past counts this much a block later, in where it seems to be.
PAST = 0.6
# The least resemblance to a source of the last block, and to one that has been silent.
STILL_THERE, BACK_AGAIN = 0.5, 0.8
# A response that did not settle counts this much.
DOUBTFUL = 0.7
# An explanation that stays in doubt is challenged ever less often, down to once in so many blocks.
LONGEST_TRUST = 64


def _resemblance(old: Look, new: Look) -> float:
    """The likeness of the vectors, and to a lesser degree that of the spectra and the powers."""
    shared = overlap(old.bins, new.bins)
    first, second = within(shared, old.bins), within(shared, new.bins)
    both = np.sqrt(old.power[first] * new.power[second])
    if not both.any():
        return 0.0
    some, powers = typical(both, 16), sorted(each.power.sum() for each in (old, new))
    alike = likeness(old.vectors[:, first.start + some], new.vectors[:, second.start + some]).mean()
    together = both.sum() / np.sqrt(powers[0] * powers[1])
    return float(alike * together**0.25 * min(10 * powers[0] / powers[1], 1) ** 0.1)


def _spread(source: SourceModel, gains: np.ndarray) -> np.ndarray:
    """Its vectors' mean u u^H. Bins that only one element hears show no direction."""
    heard = squared(unit(gains[:, None] * source.vectors[:, 0])).max(axis=0)
    bins = typical(
        source.power * (1.001 - heard) ** 2, 32 if source.response.terms[1] < 16 else 256
    )
    some = unit(
        gains[:, None, None] * source.vectors[:, :: max(source.vectors.shape[1] // 16, 1), bins]
    )
    some = some.reshape(len(some), -1)
    return some @ some.conj().T / some.shape[1]


def _follow(tracks: Sequence[Track], sources: Sequence[SourceModel], block: Block) -> list[Track]:
    """Gives each source the track that it most resembles, or a new one. Those of the sources come
    first, in their order, and then the silent ones, latest first.
    """
    scores = np.zeros((len(sources), len(tracks)))
    for row, new in zip(scores, (Look.of(each, block, 0) for each in sources)):
        for n, track in enumerate(tracks):
            row[n] = _resemblance(track.look, new)
            if track.settled is not track.look:
                row[n] = max(row[n] * DOUBTFUL, _resemblance(track.settled, new))
    scores *= scores > [BACK_AGAIN if each.silence else STILL_THERE for each in tracks]
    matches = {n: tracks[k] for n, k in zip(*linear_sum_assignment(scores, True)) if scores[n, k]}
    heard = []
    for n, source in enumerate(sources):
        look, spread = Look.of(source, block, -1), _spread(source, block.gains)
        track = matches.get(n) or Track(look, look, spread, source)
        was_sure = track.settled is track.look
        track.look, track.settled = look, track.settled if source.unsettled and was_sure else look
        track.covariance = PAST * track.covariance + (1 - PAST) * spread
        track.source, track.silence = source, 0
        heard.append(track)
    silent = [each for each in tracks if each not in heard]
    for track in silent:
        track.source, track.silence = None, track.silence + 1
    return heard + silent


class SourceTracker:
    """`heard` has a track for each of the latest `sources`. It `remembers` some `silent` ones."""

    def __init__(self, remembers: int = MAX_SOURCES) -> None:
        self._remembers, self._budget, self._seeds = remembers, Budget(), list[Seed]()
        self.heard, self.silent, self.sources = list[Track](), list[Track](), list[SourceModel]()
        self.offset, self._trust, self._pause, self._loose = Offset(), 0, 0, 0

    def update(self, block: Block) -> None:
        self.follow(*self.explain(block))

    def explain(self, block: Block) -> tuple[Block, list[SourceModel]]:
        """The block without its DC offset, and its sources."""
        # The last block's fields are large, and are let go first.
        for track in self.heard:
            track.source = None
        self.sources, block = [], self.offset.subtract(block)
        sources = self.settle(block, inherited(block, self._seeds, self._budget))
        self._loose = (self._loose + 1) * (bool(self._seeds) and not are_settled(sources))
        # In the first block that does not settle, then the second, the fourth and so on.
        if self._loose and not self._loose & (self._loose - 1):
            sources = restarted(block, sources, self._topped_up())
        if not is_in_doubt(sources):
            self._pause //= 2
        elif self._trust <= 0 and self._budget.left > Budget.SAVINGS / 2:
            sources = challenged(block, sources, self._budget)
            self._trust, self._pause = self._pause, min(3 * self._pause + 2, LONGEST_TRUST)
        self._trust = min(self._trust - 1, self._pause)
        return block, sources

    def settle(self, block: Block, sources: list[SourceModel]) -> list[SourceModel]:
        return explained(block, sources, self._topped_up())

    def _topped_up(self) -> Budget:
        """A step that is worth starting gets a block's income at least."""
        self._budget.left = max(self._budget.left, Budget.INCOME)
        return self._budget

    def follow(self, block: Block, sources: list[SourceModel]) -> None:
        self._seeds = seeds_of(sources, block)
        self._budget.earn()
        self.sources = sources + self.offset.divide(block, sources)
        tracks, count = _follow(self.heard + self.silent, self.sources, block), len(self.sources)
        self.heard, self.silent = tracks[:count], tracks[count : count + self._remembers]
