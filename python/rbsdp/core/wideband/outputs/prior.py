"""Where waveforms hardly tell sources apart, the array's model does."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..grid.fields import STRIP
from ..grid.linalg import overlap, resized, squared, unit, width
from ..grid.noise import Block
from ..model.response import flat_response
from ..model.source import SourceModel, contrast, covers, listen, rivals
from ..sources.fit import INFORMATIVE, refine
from ..sources.track import SourceTracker
from .bearing import Aim

# Receivers' small delays turn no more than this share of a source off its mean vector.
PLAIN_SPREAD = 0.05
# A vector of the model's is one of a group's if this share of it lies in their span.
IN_SPAN = 0.8


def follow_with_model(tracker: SourceTracker, block: Block, aims: Sequence[Aim]) -> None:
    """As `tracker.update`. Of noise-like sources on one channel, some take the model's vectors."""
    block, sources = tracker.explain(block)
    left, has_changed = [each for each in sources if each.information < INFORMATIVE], False
    while left and aims:
        group = [left[0], *(each for each in rivals(left[0], left) if _are_alike(left[0], each))]
        left, bins = [each for each in left if each not in group], group[0].bins
        if len(group) < 2:
            continue
        if max(each.response.terms[1] for each in group) > 4:
            middle = (bins.start + bins.stop) // 2
            bins = overlap(bins, slice(middle - 2 * STRIP, middle + 2 * STRIP))
        for vector in (each for aim in aims for each in aim.modelled_vectors(block, bins)):
            if source := _nearest(vector, group, bins):
                source.response, source.modelled = flat_response(vector, width(source.bins)), True
                source.growths = 0
                _give_it_the_slope(block, source, group, sources)
                for each in group:
                    each.unsettle()
                has_changed = True
    tracker.follow(block, tracker.settle(block, sources) if has_changed else sources)


def _nearest(vector: np.ndarray, group: Sequence[SourceModel], bins: slice) -> SourceModel | None:
    """Of those that have none yet, the one whose beam is the most like this vector's."""
    means = [resized(each.vectors, each.bins, bins)[:, 0, width(bins) // 2] for each in group]
    parts = np.linalg.lstsq(np.transpose(means), unit(vector), None)[0]
    free = [each for each in group if not each.modelled]
    if not free or squared(parts @ means).sum() < IN_SPAN:
        return None
    return max(free, key=lambda each: squared(parts)[group.index(each)] / each.power.mean())


def _are_alike(one: SourceModel, other: SourceModel) -> bool:
    """Spectra tell nothing apart where the vectors may vary as quickly as they do."""
    is_free = min(one.response.terms[1], other.response.terms[1]) > 8
    return contrast(one, other) < 1 or (is_free and covers(one, other) and covers(other, one))


def _give_it_the_slope(
    block: Block, source: SourceModel, group: Sequence[SourceModel], sources: Sequence[SourceModel]
) -> None:
    """The model fixes only the mean of its part along each rival. A wrong slope there would come
    back in a weaker rival's vector, times the ratio of their powers, so the rival is held flat.
    """
    listen(block, source, sources)
    others = [each for each in group if each is not source]
    if all(
        each.response.spread < PLAIN_SPREAD and each.power.mean() < source.power.mean()
        for each in others
    ):
        for each in others:
            refine(block, each, sources)
            each.response = flat_response(each.vectors.mean(axis=(1, 2)), width(each.bins))
        refine(block, source, sources)
