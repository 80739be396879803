"""The loop that explains a block: propose, fit, select. And a second try, if it is in doubt."""

from __future__ import annotations

import math
from collections.abc import Sequence

from ..grid.linalg import width
from ..grid.noise import Block
from ..model.objective import SOURCE_NATS, loss
from ..model.source import SourceModel, is_carrier, listen, rivals
from .fit import refine
from .propose import Proposals
from .restart import simplified
from .select import audible, pruned

# An explanation takes at most this many sweeps over its sources, and this many rounds of proposals.
SWEEPS, ROUNDS = 9, 22
# A response with more terms than this may be two sources' vectors, joined in one. That is in
# frequency, or for a carrier in time.
INTRICATE = 8


class Budget:
    """Counts work in fits of the whole band. The first block has `START`. Each later one earns
    `INCOME`, and can save up to `SAVINGS`, so that none takes long enough to empty a buffer.
    """

    START, INCOME, SAVINGS = 130.0, 10.0, 30.0
    # A round of proposals, with the beams that it needs, is about this many fits.
    ROUND = 0.6

    def __init__(self) -> None:
        self.left = self.START

    def earn(self) -> None:
        self.left = min(max(self.left, 0) + self.INCOME, self.SAVINGS)

    def spend(self, block: Block, sources: Sequence[SourceModel]) -> None:
        """A fit's work grows with its bins and its terms, and a third of it with neither."""
        for each in sources:
            share = width(each.bins) / block.x.shape[2]
            self.left -= 0.35 + 0.65 * share + math.prod(each.response.terms) / 120


def explained(
    block: Block, sources: list[SourceModel], budget: Budget, flat_first: bool = False
) -> list[SourceModel]:
    """All the sources of a block, strongest first, from some that are known already."""
    rounds = 0
    for sweep in range(SWEEPS + 1):
        proposals = Proposals(block, sources, flat_first)
        while rounds < ROUNDS - SWEEPS + sweep and (changed := proposals.next_round()):
            rounds, budget.left = rounds + 1, budget.left - Budget.ROUND
            budget.spend(block, changed)
            if budget.left <= 0:
                for each in changed:
                    each.unsettle()
                break
        if sweep == SWEEPS or ((sweep or not rounds) and are_settled(sources)):
            break
        budget.left -= Budget.ROUND
        _sweep(block, sources, budget)
        sources = pruned(block, sources)
        if budget.left <= 0 or (not rounds and are_settled(sources)):
            break
    for source in sources:
        listen(block, source, sources)
    return sorted(sources, key=lambda each: -each.power.sum())


def are_settled(sources: Sequence[SourceModel]) -> bool:
    return not any(each.unsettled for each in sources)


def _sweep(block: Block, sources: list[SourceModel], budget: Budget) -> None:
    """Fits each once. Those with the most terms go first, and among equals the strongest."""
    sources.sort(
        key=lambda each: (each.modelled, -(math.prod(each.response.terms) // 4), -each.power.sum())
    )
    for source in sources:
        others = rivals(source, sources)
        # The model's vector would be pulled back by rivals that have yet to follow it.
        waits = source.modelled and any(each.unsettled and not each.modelled for each in others)
        if source.unsettled and not (waits or source.mixture_age) and budget.left > 0:
            listen(block, source, sources)
            source.unsettled = False
            if audible(block, source, others):
                budget.spend(block, [source])
                refine(block, source, sources)


def is_in_doubt(sources: Sequence[SourceModel]) -> bool:
    """Whether any has not come to rest, leaves more than noise, or has an intricate response.
    One that fades through echoes always does, and alone it has nothing to be confused with.
    """
    if len(sources) == 1 and sources[0].response.is_doubly_selective:
        return False
    return any(
        each.unsettled
        or each.leftover * each.power.mean() > 1
        or each.response.terms[0 if is_carrier(each) else 1] > INTRICATE
        for each in sources
        if not each.mixture_age
    )


def restarted(block: Block, sources: list[SourceModel], budget: Budget) -> list[SourceModel]:
    """These, or an explanation that owes nothing to the last block if that has the lower loss."""
    return _better(block, sources, explained(block, [], budget))


def challenged(block: Block, sources: list[SourceModel], budget: Budget) -> list[SourceModel]:
    """These, or a second explanation if that has the lower loss.

    Sources are found one at a time, so an early fit can take in a rival that is not yet known. The
    second try starts from all of them at once, each cut back to one vector.
    """
    other = explained(block, simplified(block, sources), budget, flat_first=True)
    return _better(block, sources, other)


def _better(block: Block, old: list[SourceModel], new: list[SourceModel]) -> list[SourceModel]:
    """One that has settled gives way to one that has not only for a clear gain."""
    margin = SOURCE_NATS * block.x.shape[2] * (are_settled(old) and not are_settled(new))
    return new if loss(block, new) + margin < loss(block, old) else old
