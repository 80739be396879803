"""Accounts for what the known sources leave: as more of one of them, or else as a new one."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..estimate import detection, fields
from ..estimate.detection import Stretch, Survey, tolerance
from ..estimate.fields import STRIP
from ..estimate.linalg import overlap, pooled, resized, smoothed, squared, unit, width, within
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
        self._block, self._known = block, known
        self._excused, self._tried = np.zeros(len(block.bands)), np.full(len(block.bands), np.inf)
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
                changed += self._account_for(rest, found, part, bins, before)
        return changed

    def _account_for(
        self, rest: np.ndarray, found: Survey, part: Stretch, bins: slice, known: list[Source]
    ) -> list[Source]:
        block, level = self._block, found.values[part.seed, -1]
        near = [each for each in known if width(overlap(each.bins, bins))]
        for each in near:
            listen(block, each, known)
        owners = _owners(rest, found, part, bins, near) or _filling(block, found, part, bins, near)
        if not owners:
            for each in known:
                if further := _reach(rest, each, bins, known):
                    stretch(block, each, further, known)
                    return [each]
            source = Source(
                bins,
                _first_response(block, rest, found, part, bins, known),
                np.zeros(width(bins), np.float32),
            )
            listen(block, source, [*known, source])
            if np.median(source.noise[:, source.power.argmax()]) < CROWDED:
                for each in near:
                    each.unsettle()
                self._known.append(source)
                return [source]
            owners = rivals(source, known)
        is_skirt = all(
            resized(each.power, each.bins, bins).max() < FAINT**3 * each.power.max()
            for each in owners
        )
        is_slight = width(part.bands) <= 2 and found.excess[part.seed] < 3
        is_stuck = level > PROGRESS * self._tried[part.seed]
        if (
            is_skirt
            or is_slight
            or is_stuck
            or all(each.growths >= GROWTHS or each.crowd for each in owners)
        ):
            left = self._excused[part.bands] = found.values[part.bands, -1]
            for each in owners:
                each.leftover = max(each.leftover, left.sum() * block.band_width / each.power.sum())
            return []
        self._tried[part.bands] = found.values[part.bands, -1]
        for each in (owners := [each for each in owners if not each.crowd]):
            grow(block, each, known)
        return owners


def _first_response(
    block: Block,
    rest: np.ndarray,
    found: Survey,
    part: Stretch,
    bins: slice,
    known: Sequence[Source],
) -> Response:
    """One that turns with frequency, or moves in time, or else one vector from a first guess at its
    signal. The least error in a far stronger source would swamp its part along that one, so that
    part waits for the first sweep.
    """
    if response := detection.turning(found, part, bins, block.band_width) or moving_response(
        rest[:, :, bins]
    ):
        return response
    signal = detection.strongest(rest, found, part, bins, block.whole)
    level = FAR_STRONGER * fields.spectrum(signal).mean()
    strong = [each for each in known if resized(each.power, each.bins, bins).mean() > level]
    x = fields.whiten(block.x[:, :, bins], nulls(strong, deep=True), bins.start)
    return flat_response(x.reshape(len(x), -1) @ signal.conj().ravel(), width(bins))


def _reach(rest: np.ndarray, source: Source, bins: slice, known: Sequence[Source]) -> slice | None:
    """Those of these bins, from just past its end, in which its last vectors explain `rest`."""
    if not (strip := beyond(source, bins)):
        return None
    rises = strip.start >= source.bins.stop
    far = slice(strip.start, bins.stop) if rises else slice(bins.start, strip.stop)
    x, others = rest[:, :, far], nulls(known, but=source, deep=True)
    vectors = fields.whiten(resized(source.vectors, source.bins, far), others, far.start)
    is_free = pooled(squared(vectors[:, 0]).sum(axis=0), 1, STRIP) > STRIP / CROWDED
    most = fields.principal(fields.tile_covariances(x, x.shape[1], STRIP))[1][0]
    explained = pooled(fields.spectrum(fields.inner(unit(vectors), x)), 1, STRIP) / STRIP - 1
    shares = (is_free * explained / np.maximum(most - 1, 0.3))[:: 1 if rises else -1]
    # Over a strip, a vector turns about a hundred times as far, squared, as over a bin.
    needed = 1 - tolerance(most) - 300 * source.response.roughness[-1 if rises else 0]
    count = STRIP * int(
        np.argmin([*(shares > np.maximum(needed, 0.6)[:: 1 if rises else -1]), False])
    )
    if not count:
        return None
    return slice(far.start, far.start + count) if rises else slice(far.stop - count, far.stop)


def _owners(
    rest: np.ndarray, found: Survey, part: Stretch, bins: slice, near: Sequence[Source]
) -> list[Source]:
    """The sources of which what is left is mostly an echo, or a faded copy."""
    if not near:
        return []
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


def _filling(
    block: Block, found: Survey, part: Stretch, bins: slice, near: Sequence[Source]
) -> list[Source]:
    """The sources there, if there is no dimension for one more: in each band, or at each moment."""
    heard = np.zeros((len(near), len(block.bands)), bool)
    for row, each in zip(heard, near):
        row[:] = block.in_bands(each.power, each.bins) > 1
    counts = heard.sum(axis=0)[part.bands]
    present = [each for each, row in zip(near, heard) if row[part.bands].any()]
    if not present or np.mean(block.ranks[part.bands] > counts) < 0.3:
        return present
    values, _, edge, _ = moments(block.x[:, block.whole, bins])
    would_show = found.values[part.bands, -1].mean() > edge
    return present if would_show and np.sum(values > edge, axis=1).max() <= counts.min() else []
