"""A block's sources, from those of the block before it and with bounded effort."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..estimate.linalg import width
from ..estimate.noise import Block
from ..estimate.response import Response
from .claims import FAR_STRONGER
from .fitting import FADING, INFORMATIVE, Hint, catch_up, consult, refine, untwist
from .pruning import audible, pruned
from .search import Search, survey
from .source import Source, covers, fill_the_array, is_bursty, listen, rivals

# A block has at most this many searches, and this many sweeps over all its sources.
SEARCHES, SWEEPS = 22, 9
# A settled response that does not move serves this many more blocks, unless a search objects.
REST = 3
# Packets that a response misses by this much are a crowd, and are looked into again after so long.
CROWD_MISFIT, PATIENCE = 0.02, 32
# A beam that gains this much power may have caught another source. One that loses it, and
# had not settled, was on something that is over.
SURGE = 8.0


class Seed(NamedTuple):
    """A source as a block left it, with its `response` for the samples that came in."""

    bins: slice
    response: Response
    power: np.ndarray
    information: float
    moves: bool
    rests: int
    crowd: int
    chances: int

    @staticmethod
    def of(source: Source, block: Block, is_crowd: bool) -> Seed:
        response, crowd = source.response.carried(block.gains), 0
        if is_crowd and source.crowd < PATIENCE:
            response, crowd = Response(response.vectors), source.crowd + 1
        moves = not crowd and bool(source.response.excursion * source.power.mean() > 0.1)
        may_rest = not (moves or source.unsettled or source.modelled or source.rests >= REST)
        rests = 1 if crowd else (source.rests + 1) * may_rest
        state = source.information, moves, rests, crowd, (source.chances - 1) * source.unsettled
        return Seed(source.bins, response, source.power, *state)

    def sown(self, block: Block) -> Source:
        response = self.response.carried(block.live / block.gains)
        source = Source(self.bins, response if self.rests else response.loosened(), self.power)
        source.information, source.unsettled = self.information, not self.rests
        source.rests, source.crowd, source.chances = self.rests, self.crowd, self.chances
        return source


class Effort:
    """Each block earns `INCOME` fits of the whole band. Up to `SAVINGS` are kept for a change."""

    INCOME, SAVINGS = 10.0, 80.0
    # A search, with the beams that it needs, is about this many fits.
    SEARCH = 0.6

    def __init__(self) -> None:
        self.left = self.SAVINGS

    def earn(self) -> None:
        self.left = min(max(self.left, 0) + self.INCOME, self.SAVINGS)

    def spend(self, block: Block, sources: Sequence[Source]) -> None:
        """A fit's work grows with its bins and its terms, and a third of it with neither."""
        for each in sources:
            share = width(each.bins) / block.x.shape[2]
            self.left -= 0.35 + 0.65 * share + math.prod(each.response.terms) / 120


def _is_crowd(source: Source, sources: Sequence[Source]) -> bool:
    """Whether its packets come from many places. They then leave much over, or make several
    sources that each wander.
    """
    wanders = source.growths and source.response.excursion > 3 * FADING
    if not (source.misfit > CROWD_MISFIT or wanders) or not is_bursty(source):
        return False
    return source.misfit > CROWD_MISFIT or any(
        covers(each, source) and is_bursty(each) for each in rivals(source, sources)
    )


def seeds_of(sources: Sequence[Source], block: Block) -> list[Seed]:
    """Some are better found afresh: one that is out of chances, with all that lies in its bins; two
    that move on one channel, which would start as ever-changing mixtures; and one far under several
    noise-like sources that move, whose null would hide their errors from the search.
    """
    seeds = {each: Seed.of(each, block, _is_crowd(each, sources)) for each in sources}

    def is_lost(source: Source, other: Source) -> bool:
        if seeds[source].crowd or seeds[other].crowd or not covers(other, source):
            return False
        is_twin = other is not source and covers(source, other)
        both_move = min(source.response.excursion, other.response.excursion) > FADING / 3
        return seeds[other].chances < 0 or (is_twin and (both_move or seeds[source].chances < 0))

    def is_buried(source: Source) -> bool:
        over = [
            seeds[each]
            for each in sources
            if covers(each, source)
            and each.information < INFORMATIVE
            and each.power.mean() > FAR_STRONGER * source.power.mean()
        ]
        return len(over) > 1 and any(each.moves for each in over)

    kept = (each for each in sources if not any(is_lost(each, other) for other in sources))
    return [seeds[each] for each in kept if not is_buried(each)]


def _inherited(block: Block, seeds: Sequence[Seed], effort: Effort) -> list[Source]:
    """Those that are still there."""
    origins = {seed.sown(block): seed for seed in seeds}
    sources, surges = list(origins), {}
    for source, seed in origins.items():
        listen(block, source, sources)
        before, now = (block.in_bands(each.power, seed.bins) for each in (seed, source))
        has_gone = now.sum() < before.sum() / SURGE ** (1 if seed.chances else 2)
        if has_gone or not audible(block, source, rivals(source, sources)):
            sources.remove(source)
            continue
        if source.crowd:
            continue
        if (surged := now > SURGE * (before + 1 + 0.02 * before.max())).any():
            surges[source] = np.where(surged, now, np.inf)
        if seed.moves and source not in surges and effort.left > 0:
            effort.spend(block, [source])
            catch_up(block, source, sources)
        elif source in surges or fill_the_array(block, source, sources):
            source.unsettle()
    # A step in a receiver can pass for a crowd, and spoils all that lay in those bins.
    steady = [each for each in sources if each.crowd and not is_bursty(each, 0.5)]
    sources = [each for each in sources if not any(covers(other, each) for other in steady)]
    if surges:
        left = survey(block, sources)[1].values[:, -1]
        sources = [each for each in sources if np.all(left < 0.1 * surges.get(each, np.inf))]
    return sources


def _sweep(block: Block, sources: list[Source], effort: Effort) -> None:
    """Those with the most terms go first, and among equals the strongest."""
    sources.sort(
        key=lambda each: (each.modelled, -(np.prod(each.response.terms) // 4), -each.power.sum())
    )
    for source in sources:
        others = rivals(source, sources)
        # The model's vector would be pulled back by rivals that have yet to follow it.
        waits = source.modelled and any(each.unsettled and not each.modelled for each in others)
        if source.unsettled and not (waits or source.crowd) and effort.left > 0:
            listen(block, source, sources)
            source.unsettled = False
            if audible(block, source, others):
                effort.spend(block, [source])
                refine(block, source, sources, spanned=True)


def find_sources(
    block: Block, seeds: Sequence[Seed], effort: Effort, hint: Hint | None = None
) -> list[Source]:
    """All the sources of a block, each with its echoes, strongest first."""
    effort.earn()
    sources, searches = _inherited(block, seeds, effort), SEARCHES
    for sweep in range(SWEEPS + 1):
        search = Search(block, sources)
        while searches > SWEEPS - sweep and (changed := search.step()):
            searches -= 1
            effort.spend(block, changed)
            effort.left -= Effort.SEARCH
            if effort.left <= 0:
                for each in changed:
                    each.unsettle()
                break
        if sweep == 1:
            untwist(block, sources)
        # The model is asked once the waveforms have had their say.
        if hint and (sweep == 1 or searches == SEARCHES):
            consult(block, sources, hint)
            hint = None
        if sweep == SWEEPS or (sweep and not any(each.unsettled for each in sources)):
            break
        if searches == SEARCHES and all(each.rests for each in sources):
            break
        effort.left -= Effort.SEARCH
        _sweep(block, sources, effort)
        sources = pruned(block, sources)
        is_done = searches == SEARCHES and not any(each.unsettled for each in sources)
        if is_done or effort.left <= 0:
            break
    for source in sources:
        listen(block, source, sources)
    return sorted(sources, key=lambda each: -each.power.sum())
