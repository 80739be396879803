"""What the known sources leave, and whether that is more of one of them."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..grid import fields, subspaces
from ..grid.fields import STRIP, Null
from ..grid.linalg import overlap, pooled, resized, smoothed, squared, typical, unit, width, within
from ..grid.noise import Block
from ..grid.subspaces import VALLEY, Stretch, Subspaces, tolerance
from ..model.response import FAINT
from ..model.source import SourceModel, allowance, beyond, nulls, rivals

# A beam with this noise gain is on a mixture of the known sources' vectors, and so on their errors.
MAX_NOISE_GAIN = 50.0
# The error in a source this much stronger than another is as large as that one itself.
FAR_STRONGER = 20.0
# A source that leaves some of itself behind is fitted again up to this many times.
GROWTHS = 4


class Residue(NamedTuple):
    """The spectra with the known sources nulled, and what is left in their `bands`."""

    x: np.ndarray
    bands: Subspaces


def residue(
    block: Block, known: Sequence[SourceModel], model_error: np.ndarray | float = 0.0
) -> Residue:
    """A band's `model_error` is power that is known to be no source's, and counts as noise."""
    x = fields.whiten(block.x, nulls(known, deep=True))
    left = block.in_bands(allowance(known, block.x.shape[2]), slice(None))
    # A mixture leaves as much as it takes, and that scatters.
    left += sum(
        4 * block.in_bands(smoothed(each.power, 9), each.bins) for each in known if each.mixture_age
    )
    return Residue(x, subspaces.of(x[:, block.whole], block.band_width, left + model_error))


def owners_of(
    left: Residue, part: Stretch, bins: slice, near: Sequence[SourceModel]
) -> list[SourceModel]:
    """The sources of which what is left in these bins is mostly an echo, or a faded copy."""
    if not near:
        return []
    axis = left.bands.axes(part)[1][:, -1:, None].astype(np.complex64).repeat(STRIP, axis=2)
    signal, shares = fields.inner(axis, left.x[:, :, bins]), {}
    excess = fields.spectrum(signal) - 1
    for source in near:
        ours, theirs = (within(overlap(source.bins, bins), each) for each in (bins, source.bins))
        share = coherence(signal[:, ours], source.signal[:, theirs])
        shares[source] = share * excess[ours].sum() / excess.sum()
    least = max(FAINT, max(shares.values()) / 3)
    peaks = {
        each: resized(each.power, each.bins, bins).max() for each in near if shares[each] > least
    }
    # A far weaker one's beam holds what the other leaves, and so only seems to share in it.
    owners = [each for each in peaks if FAR_STRONGER * peaks[each] > max(peaks.values())]
    # A response that has been fitted to this signal leaves none of a rival correlated with it.
    is_fitted = any(
        0 < each.growths < GROWTHS or each.response.is_doubly_selective for each in owners
    )
    enough = 0.15 if is_fitted else 0.45
    return owners if sum(shares[each] for each in owners) > enough else []


def coherence(signal: np.ndarray, known: np.ndarray) -> float:
    """The share of a signal, beyond its unit noise, that is `known` times a gain for each tile.

    The beam that gave `known` passed some of the signal too, which would be all that it holds in
    tiles without its own source. So the gain over the whole is taken off before those of tiles.
    """
    frames, bins = signal.shape
    cross, own = np.vdot(signal, known), np.vdot(signal, signal).real
    energy, excess = np.vdot(known, known).real, max(own - signal.size, 0.3 * signal.size)
    if energy < 0.3 * excess:
        return 0.0
    best = abs(cross) ** 2 / (energy * excess) * (energy > 4 * excess)
    both = np.stack([signal, known - signal * np.complex64(cross / own)])
    by_chance = (
        float(np.vdot(*(fields.energies(each, 1, 1) for each in both))) / fields.SNAPSHOTS_A_BIN
    )
    for shape in (frames, 1), (8, STRIP // 2), (-(-64 // bins), STRIP):
        sums = fields.tile_covariances(both, *shape) * float(np.prod(shape))
        if shape[1] == STRIP:
            sums, shape = sums.sum(axis=3, keepdims=True), (shape[0], bins)
        first, second, together = sums[0, 0], sums[1, 1], sums[0, 1] + 1j * sums[1, 0]
        counts = pooled(np.full((frames, 1), shape[1]), shape[0], 1)
        whole = np.sum(np.maximum(first - counts, 0.3 * counts) * second, dtype=float)
        shared = np.sum(squared(together.astype(complex)))
        by_power = (shared - by_chance) / max(whole - by_chance, 0.5 * whole, 1e-30)
        explained = squared(together) / (second + 1e-20) - first / (fields.SNAPSHOTS_A_BIN * counts)
        is_present = second > FAINT * np.sum(second**2, dtype=float) / second.sum()
        best = max(best, min(by_power, 1.3 * explained[is_present].sum() / excess))
    return min(best, 1)


def reach(
    left: Residue, bins: slice, source: SourceModel, known: Sequence[SourceModel]
) -> slice | None:
    """Those of the bins, from just past its end, in which its last vectors explain what is left.

    Its part along a rival that ends with it is unknown so far, and is left out.
    """
    if not (strip := beyond(source, bins)):
        return None
    rises = strip.start >= source.bins.stop
    far = slice(strip.start, bins.stop) if rises else slice(bins.start, strip.stop)
    unknown = [
        Null(resized(each.vectors, each.bins, far), np.full(width(far), 1e6, np.float32), far.start)
        for each in rivals(source, known)
        if abs(each.bins.stop - source.bins.stop if rises else each.bins.start - source.bins.start)
        <= STRIP
        and each.power.mean() > source.power.mean()
    ]
    x = fields.whiten(left.x[:, :, far], unknown, far.start)
    others = nulls(known, but=source, deep=True) + unknown
    vectors = fields.whiten(resized(source.vectors, source.bins, far), others, far.start)
    is_free = pooled(squared(vectors[:, 0]).sum(axis=0), 1, STRIP) > STRIP / MAX_NOISE_GAIN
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
