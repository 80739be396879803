"""Knows a source again in the next block."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..estimate.linalg import likeness, overlap, squared, typical, unit, within
from ..estimate.noise import Block
from .finding import Effort, Seed, find_sources, seeds_of
from .fitting import Hint
from .offset import Offset
from .search import MAX_SOURCES
from .source import Source


class Look(NamedTuple):
    """A source's `vectors`, (M, F), at one end of a block and for the samples that came in."""

    bins: slice
    vectors: np.ndarray
    power: np.ndarray

    @staticmethod
    def of(source: Source, block: Block, frame: int) -> Look:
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
    source: Source | None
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


def _spread(source: Source, gains: np.ndarray) -> np.ndarray:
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


def _follow(tracks: Sequence[Track], sources: Sequence[Source], block: Block) -> list[Track]:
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
    matches: dict[int, Track] = {}
    while scores.any():
        row, column = np.unravel_index(scores.argmax(), scores.shape)
        matches[int(row)] = tracks[int(column)]
        scores[row], scores[:, column] = 0, 0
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


class Tracker:
    """`heard` has a track for each of the latest `sources`. It `remembers` some `silent` ones."""

    def __init__(self, remembers: int = MAX_SOURCES) -> None:
        self._remembers, self._effort, self._seeds = remembers, Effort(), list[Seed]()
        self.heard, self.silent, self.sources = list[Track](), list[Track](), list[Source]()
        self.offset = Offset()

    def update(self, block: Block, hint: Hint | None = None) -> None:
        # The last block's fields are large, and are let go first.
        for track in self.heard:
            track.source = None
        self.sources, block = [], self.offset.subtract(block)
        self.sources = find_sources(block, self._seeds, self._effort, hint)
        self._seeds = seeds_of(self.sources, block)
        self.sources += self.offset.divide(block, self.sources)
        tracks, count = _follow(self.heard + self.silent, self.sources, block), len(self.sources)
        self.heard, self.silent = tracks[:count], tracks[count : count + self._remembers]
