"""What a block inherits from the one before."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..grid.noise import Block
from ..model.response import Response
from ..model.source import SourceModel, covers, fill_the_array, is_bursty, listen, rivals
from .fit import FADING, INFORMATIVE, catch_up
from .residue import FAR_STRONGER
from .search import Budget
from .select import audible

# A settled response that does not move serves this many more blocks, unless something is left over.
REST = 3
# Packets that a response misses by this much are a mixture, and are fitted again after so long.
MIXTURE_MISFIT, PATIENCE = 0.02, 32
# Between packets a beam holds under this share of its mean power, which it seldom does in a fade.
SILENT = 0.005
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
    mixture_age: int
    unsettled: bool

    @staticmethod
    def of(source: SourceModel, block: Block, is_mixture: bool) -> Seed:
        response, age = source.response.carried(block.gains), 0
        if is_mixture and source.mixture_age < PATIENCE:
            response, age = Response(response.vectors), source.mixture_age + 1
        moves = not age and bool(source.response.excursion * source.power.mean() > 0.1)
        may_rest = not (moves or source.unsettled or source.modelled or source.rests >= REST)
        rests = 1 if age else (source.rests + 1) * may_rest
        state = source.information, moves, rests, age, source.unsettled
        return Seed(source.bins, response, source.power, *state)

    def sown(self, block: Block) -> SourceModel:
        response = self.response.carried(block.live / block.gains)
        source = SourceModel(self.bins, response if self.rests else response.loosened(), self.power)
        source.information, source.unsettled = self.information, not self.rests
        source.rests, source.mixture_age = self.rests, self.mixture_age
        return source


def _is_mixture(source: SourceModel, sources: Sequence[SourceModel]) -> bool:
    """Whether its packets come from many places. They then leave much over, or make several
    sources that each wander.
    """
    wanders = source.growths and source.response.excursion > 3 * FADING
    if not (source.misfit > MIXTURE_MISFIT or wanders) or not is_bursty(source, SILENT):
        return False
    return source.misfit > MIXTURE_MISFIT or any(
        covers(each, source) and is_bursty(each) for each in rivals(source, sources)
    )


def seeds_of(sources: Sequence[SourceModel], block: Block) -> list[Seed]:
    """Some are better found afresh: two that move on one channel, which would start as changing
    mixtures; one far under a source that moves, which may be that one's error unless it settled;
    and one far under several noise-like ones that move, whose null would hide their errors.
    """
    seeds = {each: Seed.of(each, block, _is_mixture(each, sources)) for each in sources}
    movers = [
        each for each in sources if seeds[each].moves and each.response.excursion > FADING / 3
    ]

    def is_kept(source: SourceModel) -> bool:
        over = [each for each in rivals(source, sources) if covers(each, source)]
        if source in movers and any(each in movers and covers(source, each) for each in over):
            return False
        least = FAR_STRONGER * source.power.mean()
        over = [each for each in over if each.power.mean() > least]
        if any(each in movers for each in over) and source.unsettled:
            return False
        over = [each for each in over if each.information < INFORMATIVE]
        return len(over) < 2 or not any(seeds[each].moves for each in over)

    return [seeds[each] for each in sources if is_kept(each)]


def inherited(block: Block, seeds: Sequence[Seed], budget: Budget) -> list[SourceModel]:
    """Those that are still there."""
    origins = {seed.sown(block): seed for seed in seeds}
    sources = list(origins)
    for source, seed in origins.items():
        listen(block, source, sources)
        before, now = (block.in_bands(each.power, seed.bins) for each in (seed, source))
        has_gone = now.sum() < before.sum() / SURGE ** (1 if seed.unsettled else 2)
        if has_gone or not audible(block, source, rivals(source, sources)):
            sources.remove(source)
            continue
        if source.mixture_age:
            continue
        has_surged = bool(np.any(now > SURGE * (before + 1 + 0.02 * before.max())))
        if seed.moves and not has_surged and budget.left > 0:
            budget.spend(block, [source])
            catch_up(block, source, sources)
        elif has_surged or fill_the_array(block, source, sources):
            source.unsettle()
    # A step in a receiver can pass for a mixture, and spoils all that lay in those bins.
    steady = [each for each in sources if each.mixture_age and not is_bursty(each, 0.5)]
    return [each for each in sources if not any(covers(other, each) for other in steady)]
