"""Accounts for what the known sources leave: as more of one of them, or else as a new one."""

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
    smoothed,
    squared,
    typical,
    unit,
    width,
    within,
)
from ..estimate.noise import Block
from ..estimate.response import FAINT, Response, flat_response, moments, moving_response
from .fitting import GROWTHS, grow
from .source import Source, allowance, beyond, listen, nulls, rivals, stretch

MAX_SOURCES = 32
# A beam with this noise gain is on a mixture of the known sources' vectors, and so on their errors.
CROWDED = 50.0
# The error in a source this much stronger than a newborn one is as large as the newborn itself.
FAR_STRONGER = 20.0
# A finer response is tried again only if the last one brought what is left down to this share.
PROGRESS = 0.7
# What is this far over all that is allowed for is no flaw in a known source.
PLAIN = 10.0


class Rest(NamedTuple):
    """The spectra `x` with the known sources nulled, and one `part` of what is `found` in them."""

    x: np.ndarray
    found: Survey
    part: Stretch
    bins: slice


def survey(
    block: Block, known: Sequence[Source], excused: np.ndarray | float = 0.0
) -> tuple[np.ndarray, Survey]:
    """The spectra with the known sources nulled, and what is left in each band."""
    rest = fields.whiten(block.x, nulls(known, deep=True))
    left = block.in_bands(allowance(known, block.x.shape[2]), slice(None))
    # A crowd leaves as much as it takes, and that scatters.
    left += sum(
        4 * block.in_bands(smoothed(each.power, 9), each.bins) for each in known if each.crowd
    )
    return rest, detection.survey(rest[:, block.whole], block.band_width, left + excused)


class Search:
    """Remembers what each band held when its sources last grew, and what none of them took in."""

    def __init__(self, block: Block, known: list[Source]) -> None:
        self._block, self._known, count = block, known, len(block.bands)
        self._excused, self._tried = np.zeros(count), np.full(count, np.inf)
        self._is_foreign, self._ungrown = np.zeros(count, bool), dict[Source, Response]()
        for each in known:
            each.leftover = 0.0

    def step(self) -> list[Source]:
        """Deals with the strongest in each part of the band. Gives the sources that changed."""
        block, known, changed = self._block, self._known, list[Source]()
        rest, found = survey(block, known, self._excused)
        before, taken = list(known), np.zeros(len(block.bands), bool)
        for part in detection.stretches(found):
            bins = detection.whole_strips(part.bands, block.band_width, block.x.shape[2])
            is_free = not taken[block.bands_of(bins)].any() and len(known) < MAX_SOURCES
            taken[block.bands_of(bins)] = True
            if is_free and not any(width(overlap(each.bins, bins)) for each in changed):
                changed += self._account_for(Rest(rest, found, part, bins), before)
        return changed

    def _account_for(self, rest: Rest, known: list[Source]) -> list[Source]:
        block = self._block
        near = [each for each in known if width(overlap(each.bins, rest.bins))]
        for each in near:
            listen(block, each, known)
        if not self._is_foreign[rest.part.seed] and (owners := _owners(rest, near)):
            return self._give_to(owners, rest, may_be_foreign=not _filling(block, rest, near))
        if owners := _filling(block, rest, near):
            return self._give_to(owners, rest)
        for each in known:
            if further := _reach(rest, each, known):
                stretch(block, each, further, known)
                return [each]
        source = Source(
            rest.bins, _first_response(block, rest, known), np.zeros(width(rest.bins), np.float32)
        )
        listen(block, source, self._known)
        if np.median(source.floor) > CROWDED:
            return self._give_to(near, rest) if near else []
        for each in near:
            each.unsettle()
        self._known.append(source)
        self._is_foreign[rest.part.bands], self._tried[rest.part.bands] = False, np.inf
        return [source]

    def _give_to(
        self, owners: list[Source], rest: Rest, may_be_foreign: bool = False
    ) -> list[Source]:
        """They grow. If that takes in none of it, it was never theirs, or else it is excused."""
        (seed, bands, _), levels, excess = rest.part, rest.found.values[:, -1], rest.found.excess
        peak = max(resized(each.power, each.bins, rest.bins).max() for each in owners)
        is_skirt = peak < FAINT**3 * min(each.power.max() for each in owners)
        is_slight = is_skirt or (width(bands) <= 2 and excess[seed] < 3)
        is_stuck = levels[seed] > PROGRESS * self._tried[seed]
        is_plain = excess[seed] > PLAIN and levels[seed] > FAINT**2 * peak
        if may_be_foreign and is_plain and (is_stuck or is_skirt):
            for each in owners:
                old = self._ungrown.pop(each, each.response)
                each.response = old if old.vectors.shape[2] == width(each.bins) else each.response
                listen(self._block, each, self._known)
            self._is_foreign[bands] = True
            return owners
        growing = [each for each in owners if not each.crowd]
        if is_slight or is_stuck or all(each.growths >= GROWTHS for each in growing):
            self._excused[bands], left = levels[bands], levels[bands].sum() * self._block.band_width
            for each in owners:
                each.leftover = max(each.leftover, left / (each.power.sum() + 1e-30))
            return []
        self._tried[bands] = levels[bands]
        for each in growing:
            self._ungrown[each] = each.response
            grow(self._block, each, self._known)
        return growing


def _first_response(block: Block, left: Rest, known: Sequence[Source]) -> Response:
    """One that turns with frequency, or moves in time, or else one vector from a first guess at its
    signal. The least error in a far stronger source would swamp its part along that one, so that
    part is taken from the bins that are clear of it, or else waits for the first sweep.
    """
    rest, found, part, bins = left
    if response := detection.turning(found, part, bins, block.band_width) or moving_response(
        rest[:, :, bins]
    ):
        return response
    signal = detection.strongest(rest, found, part, bins, block.whole)
    level = FAR_STRONGER * fields.spectrum(signal).mean()
    strong = [each for each in known if resized(each.power, each.bins, bins).mean() > level]
    is_clear = np.ones(block.x.shape[2], bool)
    for each in strong:
        is_clear[each.bins] = False
    if (power := fields.spectrum(signal)) @ is_clear[bins] > 0.3 * power.sum():
        signal *= is_clear[bins]
    x = fields.whiten(block.x[:, :, bins], nulls(strong, deep=True), bins.start)
    return flat_response(x.reshape(len(x), -1) @ signal.conj().ravel(), width(bins))


def _reach(rest: Rest, source: Source, known: Sequence[Source]) -> slice | None:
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
    x, others = (
        fields.whiten(rest.x[:, :, far], unknown, far.start),
        nulls(known, source, True) + unknown,
    )
    vectors = fields.whiten(resized(source.vectors, source.bins, far), others, far.start)
    is_free = pooled(squared(vectors[:, 0]).sum(axis=0), 1, STRIP) > STRIP / CROWDED
    most = fields.principal(fields.tile_covariances(x, x.shape[1], STRIP))[1][0]
    explained = pooled(fields.spectrum(fields.inner(unit(vectors), x)), 1, STRIP) / STRIP - 1
    shares = (is_free * explained / np.maximum(most - 1, 0.3))[:: 1 if rises else -1]
    # Over a strip, a vector turns about a hundred times as far, squared, as over a bin.
    needed = 1 - tolerance(most) - 300 * source.response.roughness[-1 if rises else 0]
    passes = shares > np.maximum(needed, 0.6)[:: 1 if rises else -1]
    # With one dimension left, every vector explains all, and only a like power speaks for it.
    nulled = sum(
        np.isin(np.r_[far][::STRIP], each.first + np.flatnonzero(each.power > 1)) for each in others
    )
    is_like = abs(
        np.log((explained.clip(0) + 1) / (source.power[typical(source.power, 1)] + 1))
    ) < np.log(VALLEY)
    passes &= (is_like | (nulled < len(x) - 1))[:: 1 if rises else -1]
    # The strip at a rival's edge is seldom plain.
    passes[:-1] |= passes[1:] & (shares[:-1] > 0.6)
    count = STRIP * int(np.argmin([*passes, False]))
    if not count:
        return None
    return slice(far.start, far.start + count) if rises else slice(far.stop - count, far.stop)


def _owners(left: Rest, near: Sequence[Source]) -> list[Source]:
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
    # A response that has been fitted to this signal leaves none of a rival correlated with it.
    enough = 0.15 if any(0 < each.growths < GROWTHS for each in owners) else 0.45
    return owners if sum(shares[each] for each in owners) > enough else []


def _filling(block: Block, left: Rest, near: Sequence[Source]) -> list[Source]:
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
