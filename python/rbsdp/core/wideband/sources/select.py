"""Drops, joins, trims and divides sources."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..grid import fields
from ..grid.fields import STRIP
from ..grid.linalg import (
    likeness,
    overlap,
    pooled,
    resized,
    smoothed,
    squared,
    unit,
    width,
    within,
)
from ..grid.noise import NOISE_MARGIN, Block
from ..grid.subspaces import VALLEY, tolerance
from ..model.regression import TILE, dwell
from ..model.response import Response
from ..model.source import (
    SourceModel,
    allowance,
    beyond,
    frame_powers,
    is_alone,
    listen,
    nulls,
    rivals,
)
from .fit import doubts

# A station is this much over all else in its bins.
LOUD = 10.0
# The hops of a sender with echoes have vectors that are this alike.
HOP_LIKENESS = 0.7


def _are_hops(source: SourceModel, other: SourceModel) -> bool:
    """Whether both only visit their bins, and take turns, at one level and from one place."""
    pair = source, other
    if likeness(source.middle, other.middle) < HOP_LIKENESS or not all(map(_hops, pair)):
        return False
    first, second = (np.maximum(frame_powers(each), 0).astype(float) + 1e-15 for each in pair)
    low, high = sorted(each @ each / each.sum() for each in (first, second))
    together = np.minimum(first, second).sum() / min(first.sum(), second.sum())
    return bool(4 * low > high and together < 0.3)


def _is_skirt(source: SourceModel, other: SourceModel) -> bool:
    """Whether it is faint, lies a little way past the other's end, and has that one's vector."""
    gap = max(source.bins.start - other.bins.stop, other.bins.start - source.bins.stop)
    level = (source.power / source.floor).mean()
    if not -2 * STRIP <= gap < width(other.bins) / 4 or level > min(
        LOUD, other.power.mean() / LOUD
    ):
        return False
    return bool(likeness(source.middle, other.middle) > 1 - min(float(tolerance(level + 1)), 0.1))


def _hops(source: SourceModel) -> bool:
    return dwell(fields.energies(source.signal, *TILE)) < 0.5


def _is_part_of(
    block: Block, source: SourceModel, other: SourceModel, sources: Sequence[SourceModel]
) -> bool:
    """Whether it has the other's vectors, where they overlap or at the seam between them."""
    if _are_hops(source, other) or _is_skirt(source, other):
        return True
    bins = overlap(source.bins, other.bins)
    if width(bins) and (source.response.is_doubly_selective or other.response.is_doubly_selective):
        rest = [each for each in rivals(source, sources) if each is not other]
        rival = resized(source.power / source.floor, source.bins, bins).mean()
        if is_alone(block, other, bins, rest, rival):
            return True
    is_seam = width(bins) <= 2 * STRIP and bins != source.bins
    if is_seam:
        if not (strip := beyond(other, source.bins)):
            return False
        # Such a sender is cut in two at a deep fade, where its vector turns too fast to compare.
        if source.response.is_doubly_selective and other.response.is_doubly_selective:
            return True
        bins = overlap(slice(strip.start - STRIP, strip.stop + STRIP), slice(0, block.x.shape[2]))
    own = resized(source.power, source.bins, bins) + 1e-9
    rest = [
        each for each in sources if each not in (source, other) and width(overlap(each.bins, bins))
    ]
    # Two halves may each lack its part along the rivals. Two spare dimensions still tell enough.
    unsure = (
        nulls(rest)
        if is_seam and len(rest) + 2 <= block.live.sum()
        else doubts(block, source, rest)
    )
    some = slice(None, None, max(block.x.shape[1] // 9, 1))
    unsure = [each._replace(response=each.response[:, some]) for each in unsure]
    first, second = (
        unit(fields.whiten(resized(each.vectors[:, some], each.bins, bins), unsure, bins.start))
        for each in (source, other)
    )
    apart = 1 - np.median(squared(fields.inner(first, second)), axis=0)
    if is_seam:
        rough = max(each.response.roughness.mean() for each in (source, other))
        if apart.min() > min(tolerance(own.max() + 1) + 300 * rough, 0.1):
            return False
        # Two stations from one mast have a gap between them.
        signal, noise = fields.beam(
            resized(other.vectors, other.bins, bins), nulls(rest), block.x[:, :, bins], bins.start
        )
        power = smoothed(fields.spectrum(signal) - noise.mean(axis=0), 5)
        # Past its peak, a skirt dies away.
        peak = np.clip(source.bins.start + source.power.argmax() - bins.start, 0, len(power) - 1)
        power = power[: peak + 1] if source.bins.stop > other.bins.stop else power[peak:]
        return bool(power.min() > max(0.3, power.max() / VALLEY))
    is_fragment = 3 * width(source.bins) < width(other.bins)
    near = (0.02 + 0.15 * is_fragment + 0.3 * own.sum() / (own @ own)) * own.sum()
    return bool(apart @ own < near)


def _join(
    block: Block, whole: SourceModel, part: SourceModel, sources: Sequence[SourceModel]
) -> None:
    """Past its own ends it takes the part's vectors, turned to agree in phase."""
    old, (in_time, in_frequency) = whole.bins, whole.response.terms
    whole.resize(slice(min(old.start, part.bins.start), max(old.stop, part.bins.stop)))
    if width(whole.bins) > width(old) and part.response.terms[1] > 4:
        ours, theirs = np.broadcast_arrays(
            whole.vectors, resized(part.vectors, part.bins, whole.bins)
        )
        seam = (
            within(old, whole.bins).start
            if part.bins.start < old.start
            else within(old, whole.bins).stop - 1
        )
        turns = np.exp(1j * np.angle(np.sum(ours[:, :, seam] * theirs[:, :, seam].conj(), axis=0)))
        vectors = np.ascontiguousarray(theirs * turns[:, None], np.complex64)
        vectors[:, :, within(old, whole.bins)] = ours[:, :, within(old, whole.bins)]
        whole.response = Response(vectors, (in_time, in_frequency + part.response.terms[1]))
    whole.unsettle()
    listen(block, whole, sources)


def audible(block: Block, source: SourceModel, others: Sequence[SourceModel]) -> list[slice]:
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
    gaps = [] if gaps and _hops(source) else gaps
    ends = [
        (max(int(part[0]) - 1, 0) // 2, min(int(part[-1]) + 1, len(ratios) - 1) // 2 + 1)
        for part in np.split(heard, gaps)
        if len(part)
    ]
    return [slice(source.bins.start + a * STRIP, source.bins.start + b * STRIP) for a, b in ends]


def pruned(block: Block, sources: list[SourceModel]) -> list[SourceModel]:
    """Weakest first, so that it is an echo or a copy that goes."""
    kept = list(sources)
    for source in sorted(sources, key=lambda each: each.power.sum()):
        stronger = [each for each in kept if each.power.sum() > source.power.sum()]
        if whole := next(
            (each for each in stronger if _is_part_of(block, source, each, kept)), None
        ):
            kept.remove(source)
            _join(block, whole, source, kept)
        elif len(parts := audible(block, source, rivals(source, kept))) != 1:
            kept.remove(source)
            for bins in parts:
                kept.append(SourceModel(source.bins, source.response, source.power))
                kept[-1].resize(bins)
                listen(block, kept[-1], kept)
        elif 4 * width(parts[0]) < 3 * width(source.bins):
            source.resize(parts[0])
            listen(block, source, kept)
    return kept
