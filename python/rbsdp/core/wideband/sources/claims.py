"""The claims that known sources may have on what a search finds."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..estimate import detection, fields
from ..estimate.detection import VALLEY, Stretch, Survey, tolerance
from ..estimate.fields import STRIP, Null
from ..estimate.linalg import (
    overlap,
    pooled,
    resized,
    squared,
    typical,
    unit,
    width,
    within,
)
from ..estimate.noise import Block
from ..estimate.response import moments
from .fitting import GROWTHS
from .source import Source, beyond, nulls, rivals

# A beam with this noise gain is on a mixture of the known sources' vectors, and so on their errors.
CROWDED = 50.0
# The error in a source this much stronger than another is as large as that one itself.
FAR_STRONGER = 20.0


class Rest(NamedTuple):
    """The spectra `x` with the known sources nulled, and one `part` of what is `found` in them."""

    x: np.ndarray
    found: Survey
    part: Stretch
    bins: slice


def reach(rest: Rest, source: Source, known: Sequence[Source]) -> slice | None:
    """Those of the bins, from just past its end, in which its last vectors explain what is left.

    Its part along a rival that ends with it is unknown so far, and is left out.
    """
    if not (strip := beyond(source, rest.bins)):
        return None
    rises = strip.start >= source.bins.stop
    far = slice(strip.start, rest.bins.stop) if rises else slice(rest.bins.start, strip.stop)
    unknown = [
        Null(resized(each.vectors, each.bins, far), np.full(width(far), 1e6, np.float32), far.start)
        for each in rivals(source, known)
        if abs(each.bins.stop - source.bins.stop if rises else each.bins.start - source.bins.start)
        <= STRIP
        and each.power.mean() > source.power.mean()
    ]
    x = fields.whiten(rest.x[:, :, far], unknown, far.start)
    others = nulls(known, but=source, deep=True) + unknown
    vectors = fields.whiten(resized(source.vectors, source.bins, far), others, far.start)
    is_free = pooled(squared(vectors[:, 0]).sum(axis=0), 1, STRIP) > STRIP / CROWDED
    most = fields.principal(fields.tile_covariances(x, x.shape[1], STRIP))[1][0]
    explained = pooled(fields.spectrum(fields.inner(unit(vectors), x)), 1, STRIP) / STRIP - 1
    shares = is_free * explained / np.maximum(most - 1, 0.3)
    # Over a strip, a vector turns about a hundred times as far, squared, as over a bin.
    needed = 1 - tolerance(most) - 300 * source.response.roughness[-1 if rises else 0]
    passes = shares > np.maximum(needed, 0.6)
    # With one dimension left, every vector explains all, and only a like power speaks for it.
    nulled = sum(
        np.isin(np.r_[far][::STRIP], each.first + np.flatnonzero(each.power > 1)) for each in others
    )
    ratios = (explained.clip(0) + 1) / (source.power[typical(source.power, 1)] + 1)
    is_like = np.maximum(ratios, 1 / ratios) < VALLEY
    passes &= is_like | (nulled < len(x) - 1)
    # The strip at a rival's edge is seldom plain.
    passes, shares = (passes, shares) if rises else (passes[::-1], shares[::-1])
    passes[:-1] |= passes[1:] & (shares[:-1] > 0.6)
    count = STRIP * int(np.argmin([*passes, False]))
    if not count:
        return None
    return slice(far.start, far.start + count) if rises else slice(far.stop - count, far.stop)


def owners_of(left: Rest, near: Sequence[Source]) -> list[Source]:
    """The sources of which what is left is mostly an echo, or a faded copy."""
    if not near:
        return []
    rest, found, part, bins = left
    axis = found.axes(part)[1][:, -1:, None].astype(np.complex64).repeat(STRIP, axis=2)
    signal, shares = fields.inner(axis, rest[:, :, bins]), {}
    excess = fields.spectrum(signal) - 1
    for source in near:
        ours, theirs = (within(overlap(source.bins, bins), each) for each in (bins, source.bins))
        share = detection.coherence(signal[:, ours], source.signal[:, theirs])
        shares[source] = share * excess[ours].sum() / excess.sum()
    # Beside a source that outshines all else and has yet to be fitted, a little is evidence enough.
    level = 3 * found.values[part.seed, -1]
    if newborn := [
        each
        for each in near
        if each.response.terms == (1, 1)
        and not (each.growths or each.rests)
        and each.power.max() > level
        and shares[each] > 0.1
    ]:
        return newborn
    owners = [
        source for source, share in shares.items() if share > max(0.1, max(shares.values()) / 3)
    ]
    # A far weaker one's beam holds what the other leaves, and so only seems to share in it.
    peaks = {each: resized(each.power, each.bins, bins).max() for each in owners}
    owners = [each for each in owners if FAR_STRONGER * peaks[each] > max(peaks.values())]
    # A response that has been fitted to this signal leaves none of a rival correlated with it.
    is_fitted = any(0 < each.growths < GROWTHS or each.response.may_spin for each in owners)
    enough = 0.15 if is_fitted else 0.45
    return owners if sum(shares[each] for each in owners) > enough else []


def filling(block: Block, left: Rest, near: Sequence[Source]) -> list[Source]:
    """The sources there, if there is no dimension for one more: in each band, or at each moment."""
    _, found, part, bins = left
    heard = np.zeros((len(near), len(block.bands)), bool)
    for row, each in zip(heard, near):
        # A beam also holds some of a far stronger source that is not its own.
        row[:] = block.in_bands(each.power, each.bins) > np.maximum(found.values[:, -1] / 2, 1)
    counts = heard.sum(axis=0)[part.bands]
    present = [each for each, row in zip(near, heard) if row[part.bands].any()]
    if (
        not present
        or np.average(block.ranks[part.bands] > counts, weights=found.values[part.bands, -1]) < 0.3
    ):
        return present
    values, _, edge, _ = moments(block.x[:, block.whole, bins])
    ranks, would_show = np.sum(values > edge, axis=1), found.values[part.bands, -1].mean() > edge
    # Sources that come and go leave room for another, whatever the rank.
    is_full = ranks.max() <= counts.min() and np.mean(ranks == counts.min()) > 0.9
    return present if would_show and is_full else []
