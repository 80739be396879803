"""Drops, joins, trims and divides sources."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..estimate import fields
from ..estimate.detection import tolerance
from ..estimate.fields import STRIP
from ..estimate.linalg import overlap, pooled, resized, squared, unit, width
from ..estimate.noise import NOISE_MARGIN, Block
from ..estimate.regression import TILE, dwell
from .fitting import doubts
from .source import Source, allowance, beyond, listen, rivals, stretch

# A station is this much over all else in its bins.
LOUD = 10.0


def _is_part_of(block: Block, source: Source, other: Source, sources: Sequence[Source]) -> bool:
    """Whether it has the other's vectors, where they overlap or at the seam between them."""
    bins = overlap(source.bins, other.bins)
    is_seam = width(bins) <= 2 * STRIP and bins != source.bins
    if is_seam:
        if not (strip := beyond(other, source.bins)):
            return False
        bins = overlap(slice(strip.start - STRIP, strip.stop + STRIP), slice(0, block.x.shape[2]))
    own, theirs = (resized(each.power, each.bins, bins) + 1e-9 for each in (source, other))
    unsure = doubts(block, source, [each for each in sources if each not in (source, other)])
    some = slice(None, None, max(block.x.shape[1] // 9, 1))
    unsure = [each._replace(response=each.response[:, some]) for each in unsure]
    first, second = (
        unit(fields.whiten(resized(each.vectors[:, some], each.bins, bins), unsure, bins.start))
        for each in (source, other)
    )
    apart = 1 - np.median(squared(fields.inner(first, second)), axis=0)
    if is_seam:
        level, rough = (
            np.minimum(own, theirs).mean() + 1,
            max(each.response.roughness.mean() for each in (source, other)),
        )
        return bool(
            apart.min() < min(tolerance(level) + 300 * rough, 0.1)
            and np.maximum(own, theirs).min() > 0.3
        )
    is_fragment = 3 * width(source.bins) < width(other.bins)
    return bool(
        apart @ own < (0.02 + 0.15 * is_fragment + 0.3 * own.sum() / (own @ own)) * own.sum()
    )


def audible(block: Block, source: Source, others: Sequence[Source]) -> list[slice]:
    """The strips in which it stands clear of all else. Silence between two loud parts divides
    them, since a fade is not that deep on every antenna.
    """
    left = allowance(others, block.x.shape[2])[source.bins]
    ratios = pooled(source.power / (source.floor + left), 1, STRIP // 2) / (STRIP // 2)
    heard = np.flatnonzero(
        ratios > NOISE_MARGIN * (1 + 2 / np.sqrt(block.snapshots(STRIP // 2))) - 1
    )
    loud = np.flatnonzero(ratios > LOUD)
    gaps = [n + 1 for n in np.flatnonzero(np.diff(heard) > 4) if (loud <= heard[n]).any()]
    gaps = [n for n, end in zip(gaps, [*gaps[1:], None]) if np.isin(heard[n:end], loud).any()]
    # A sender that hops leaves gaps too.
    gaps = gaps if gaps and dwell(fields.energies(source.signal, *TILE)) > 0.5 else []
    ends = [
        (max(int(part[0]) - 1, 0) // 2, min(int(part[-1]) + 1, len(ratios) - 1) // 2 + 1)
        for part in np.split(heard, gaps)
        if len(part)
    ]
    return [slice(source.bins.start + a * STRIP, source.bins.start + b * STRIP) for a, b in ends]


def pruned(block: Block, sources: list[Source]) -> list[Source]:
    """Weakest first, so that it is an echo or a copy that goes."""
    kept = list(sources)
    for source in sorted(sources, key=lambda each: each.power.sum()):
        stronger = [each for each in kept if each.power.sum() > source.power.sum()]
        if whole := next(
            (each for each in stronger if _is_part_of(block, source, each, kept)), None
        ):
            kept.remove(source)
            stretch(block, whole, source.bins, kept)
        elif len(parts := audible(block, source, rivals(source, kept))) != 1:
            kept.remove(source)
            for bins in parts:
                kept.append(Source(source.bins, source.response, source.power))
                kept[-1].resize(bins)
                listen(block, kept[-1], kept)
        elif 4 * width(parts[0]) < 3 * width(source.bins):
            source.resize(parts[0])
            listen(block, source, kept)
    return kept
