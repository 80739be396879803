"""Accounts for what the known sources leave: as more of one of them, or else as a new one."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..estimate import detection, fields
from ..estimate.detection import Stretch, Survey
from ..estimate.linalg import overlap, resized, smoothed, width
from ..estimate.noise import Block
from ..estimate.response import (
    FAINT,
    Response,
    flat_response,
    moving_beside_a_rival,
    moving_response,
)
from ..filterbank import Subband
from .claims import CROWDED, FAR_STRONGER, Rest, filling, owners_of, reach
from .fitting import GROWTHS, grow
from .source import Source, allowance, is_alone, listen, nulls, stretch

MAX_SOURCES = 32
# A finer response is tried again only if the last one brought what is left down to this share.
PROGRESS = 0.7
# What is this far over all that is allowed for is no flaw in a known source.
PLAIN = 10.0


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
        self._is_foreign = np.zeros(count, bool)
        self._ungrown: dict[Source, tuple[Response, int]] = {}
        self._shared = np.empty(0, int)
        for each in known:
            each.leftover = 0.0

    def step(self) -> list[Source]:
        """Deals with the strongest in each part of the band. Gives the sources that changed."""
        block, known, changed = self._block, self._known, list[Source]()
        rest, found = survey(block, known, self._excused)
        before, taken = list(known), np.zeros(len(block.bands), bool)
        for part in _stretches(block, rest, found, known):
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
        if not self._is_foreign[rest.part.seed] and (owners := owners_of(rest, near)):
            return self._give_to(owners, rest, may_be_foreign=not filling(block, rest, near))
        if owners := filling(block, rest, near):
            return self._give_to(owners, rest)
        level = rest.found.values[rest.part.bands, -1].mean() - 1
        for each in near:
            others = [other for other in near if other is not each]
            is_inside = 2 * width(overlap(each.bins, rest.bins)) > width(rest.bins)
            if (
                is_inside
                and each.response.may_spin
                and is_alone(block, each, rest.bins, others, level)
            ):
                return self._give_to([each], rest)
        for each in known:
            if further := reach(rest, each, known):
                stretch(block, each, further, known)
                return [each]
        source = Source(
            rest.bins, _first_response(block, rest, known), np.zeros(width(rest.bins), np.float32)
        )
        listen(block, source, self._known)
        if np.median(source.floor) > CROWDED and rest.part.seed not in self._shared:
            return self._give_to(near, rest) if near else []
        for each in near:
            each.unsettle()
        self._known.append(source)
        self._is_foreign[rest.part.bands], self._tried[rest.part.bands] = False, np.inf
        if len(rest.part.shared):
            self._is_foreign[rest.part.shared], self._shared = True, rest.part.shared
            # Its beam holds those others for now.
            is_shared = self._is_foreign.repeat(block.band_width)[rest.bins]
            source.power[is_shared] = np.median(source.power[~is_shared])
        return [source]

    def _give_to(
        self, owners: list[Source], rest: Rest, may_be_foreign: bool = False
    ) -> list[Source]:
        """They grow. If that takes in none of it, it was never theirs, or else it is excused."""
        (seed, bands, *_), levels, excess = rest.part, rest.found.values[:, -1], rest.found.excess
        peak = max(resized(each.power, each.bins, rest.bins).max() for each in owners)
        is_skirt = peak < FAINT**3 * min(each.power.max() for each in owners)
        is_slight = is_skirt or (width(bands) <= 2 and excess[seed] < 3)
        growing = [each for each in owners if not each.crowd]
        is_stuck = levels[seed] > PROGRESS * self._tried[seed]
        is_stuck &= all(each in self._ungrown for each in growing)
        flaw = FAINT if any(each.response.may_spin for each in owners) else FAINT**2
        is_plain = excess[seed] > PLAIN and levels[seed] > flaw * peak
        if may_be_foreign and is_plain and (is_stuck or is_skirt):
            for each in owners:
                old, band = self._ungrown.pop(each, (each.response, seed))
                was_in_vain = levels[band] > PROGRESS * self._tried[band]
                if was_in_vain and old.vectors.shape[2] == width(each.bins):
                    each.response = old
                listen(self._block, each, self._known)
            self._is_foreign[bands] = True
            return owners
        if is_slight or is_stuck or all(each.growths >= GROWTHS for each in growing):
            self._excused[bands], left = levels[bands], levels[bands].sum() * self._block.band_width
            for each in owners:
                each.leftover = max(each.leftover, left / (each.power.sum() + 1e-30))
            return []
        self._tried[bands] = levels[bands]
        for each in growing:
            self._ungrown[each] = each.response, seed
            grow(self._block, each, self._known)
        return growing


def _stretches(
    block: Block, rest: np.ndarray, found: Survey, known: Sequence[Source]
) -> list[Stretch]:
    """A wide source under others comes first and alone, unless a known one left it over."""
    wide = detection.underlying(found)
    if wide and not any(
        2 * width(overlap(block.bands_of(each.bins), wide.bands)) > width(wide.bands)
        and each.power.mean() > found.values[wide.seed, -1]
        for each in known
    ):
        return [wide]
    return detection.with_hops(rest, found, detection.stretches(found))


def _first_response(block: Block, left: Rest, known: Sequence[Source]) -> Response:
    """One that turns with frequency, or moves in time, or else one vector from a first guess at its
    signal. The least error in a far stronger source would swamp its part along that one, so that
    part is taken from the bins that are clear of it, or else waits for the first sweep.
    """
    rest, found, part, bins = left
    if response := (
        detection.turning(found, part, bins, block.band_width)
        or moving_response(rest[:, :, bins])
        or moving_beside_a_rival(rest[:, :, bins], Subband(bins, rest.shape[2]))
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
