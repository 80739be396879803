"""Knows a source again in the next block."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..estimate.linalg import likeness, overlap, squared, typical, unit, within
from ..estimate.noise import Block
from .finding import Effort, Seed, find_sources, seeds_of
from .fitting import Hint
from .search import MAX_SOURCES
from .source import Source


@dataclass(eq=False)
class Track:
    """What outlasts a block of a source, in the units of the samples that came in.

    vectors: (M, F), its response at the end of the last block that held it.
    spectrum: (F,), its power then.
    covariance: of its unit vectors, over its life.
    silence: the blocks since then.
    """

    bins: slice
    vectors: np.ndarray
    spectrum: np.ndarray
    covariance: np.ndarray
    source: Source | None
    silence: int = 0


# A source's past counts this much a block later, in where it seems to be.
PAST = 0.6
# The least resemblance to a source of the last block, and to one that has been silent.
STILL_THERE, BACK_AGAIN = 0.5, 0.8


def _resemblance(track: Track, source: Source, gains: np.ndarray) -> float:
    """The likeness of the vectors, times the overlap of the spectra to the power of a quarter."""
    shared = overlap(track.bins, source.bins)
    old, new = within(shared, track.bins), within(shared, source.bins)
    both = np.sqrt(track.spectrum[old] * source.power[new])
    if not both.any():
        return 0.0
    some = typical(both, 16)
    alike = likeness(
        track.vectors[:, old.start + some], gains[:, None] * source.vectors[:, 0, new.start + some]
    )
    together = both.sum() / np.sqrt(track.spectrum.sum() * source.power.sum())
    return float(alike.mean() * together**0.25)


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
    scores = np.array(
        [[_resemblance(track, each, block.gains) for track in tracks] for each in sources]
    ).reshape(len(sources), len(tracks))
    scores *= scores > [BACK_AGAIN if each.silence else STILL_THERE for each in tracks]
    matches: dict[int, Track] = {}
    while scores.any():
        row, column = np.unravel_index(scores.argmax(), scores.shape)
        matches[int(row)] = tracks[int(column)]
        scores[row], scores[:, column] = 0, 0
    heard = []
    for n, source in enumerate(sources):
        vectors, spread = block.gains[:, None] * source.vectors[:, -1], _spread(source, block.gains)
        track = matches.get(n) or Track(source.bins, vectors, source.power, spread, source)
        track.bins, track.vectors, track.spectrum = source.bins, vectors, source.power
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

    def update(self, block: Block, hint: Hint | None = None) -> None:
        # The last block's fields are large, and are let go first.
        for track in self.heard:
            track.source = None
        self.sources = []
        self.sources = find_sources(block, self._seeds, self._effort, hint)
        self._seeds = seeds_of(self.sources, block)
        tracks, count = _follow(self.heard + self.silent, self.sources, block), len(self.sources)
        self.heard, self.silent = tracks[:count], tracks[count : count + self._remembers]
