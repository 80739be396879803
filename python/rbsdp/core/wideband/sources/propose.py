"""Accounts for what the known sources leave: as more of one of them, or else as a new one."""

from __future__ import annotations

import numpy as np

from ..grid.linalg import overlap, resized, width
from ..grid.noise import Block
from ..grid.subspaces import Stretch, stretches
from ..model.objective import loss
from ..model.response import FAINT
from ..model.source import SourceModel, is_carrier, listen, stretch
from .fit import FADING, refine
from .guess import first_response
from .residue import GROWTHS, MAX_NOISE_GAIN, Residue, owners_of, reach, residue

MAX_SOURCES = 32
# A finer response is tried again only if the last one brought what is left down to this share.
PROGRESS = 0.7
# What is this far over all that is allowed for may be more than a flaw in a known source.
PLAIN = 10.0


class Proposals:
    """Changes the `known` sources in place. It remembers what each band held when its sources last
    grew, and what none of them took in.
    """

    def __init__(self, block: Block, known: list[SourceModel], flat_first: bool) -> None:
        self._block, self._known, self._flat_first = block, known, flat_first
        self._model_error = np.zeros(len(block.bands))
        self._tried = np.full(len(block.bands), np.inf)
        self._grown: set[SourceModel] = set()
        for each in known:
            each.leftover = 0.0

    def next_round(self) -> list[SourceModel]:
        """Deals with the strongest in each part of the band. Gives the sources that changed."""
        block, known, changed = self._block, list(self._known), list[SourceModel]()
        left, taken = residue(block, known, self._model_error), np.zeros(len(block.bands), bool)
        for part in stretches(left.bands):
            bins = block.strips_of(part.bands)
            is_free = not taken[block.bands_of(bins)].any() and len(self._known) < MAX_SOURCES
            taken[block.bands_of(bins)] = True
            if is_free and not any(width(overlap(each.bins, bins)) for each in changed):
                changed += self._account_for(left, part, known)
        return changed

    def _account_for(
        self, left: Residue, part: Stretch, known: list[SourceModel]
    ) -> list[SourceModel]:
        """It is a known source's echo, or that source's next bins, or a new source."""
        block, bins = self._block, self._block.strips_of(part.bands)
        near = [each for each in known if width(overlap(each.bins, bins))]
        for each in near:
            listen(block, each, known)
        # Two carriers are coherent for a while, and beat as one that fades would.
        claimants = [each for each in near if not (self._flat_first and is_carrier(each))]
        if owners := owners_of(left, part, bins, claimants):
            if grown := self._grow(owners, left, part):
                return grown
            if not (self._flat_first and left.bands.excess[part.seed] > PLAIN):
                return self._tolerate(owners, left, part)
        else:
            for each in known:
                if further := reach(left, bins, each, known):
                    stretch(block, each, further, known)
                    return [each]
        response = first_response(block, left, part, known, self._flat_first)
        source = SourceModel(bins, response, np.zeros(width(bins), np.float32))
        listen(block, source, self._known)
        if np.median(source.floor) > MAX_NOISE_GAIN or (owners and not self._pays(source, near)):
            return self._grow(near, left, part) or self._tolerate(near, left, part)
        for each in near:
            each.unsettle()
        self._known.append(source)
        self._tried[part.bands] = np.inf
        return [source]

    def _grow(self, owners: list[SourceModel], left: Residue, part: Stretch) -> list[SourceModel]:
        """Fits them with more terms, unless it is slight, or the last time took in too little."""
        (seed, bands, _), levels = part, left.bands.values[:, -1]
        if not (growing := [each for each in owners if not each.mixture_age]):
            return []
        bins = self._block.strips_of(bands)
        peak = max(resized(each.power, each.bins, bins).max() for each in owners)
        is_skirt = peak < FAINT**3 * min(each.power.max() for each in owners)
        is_slight = is_skirt or (width(bands) <= 2 and left.bands.excess[seed] < 3)
        is_stuck = levels[seed] > PROGRESS * self._tried[seed] and self._grown.issuperset(growing)
        if is_slight or is_stuck or all(each.growths >= GROWTHS for each in growing):
            return []
        self._tried[bands] = levels[bands]
        self._grown.update(growing)
        for each in growing:
            each.growths, each.modelled = each.growths + 1, each.modelled and not each.growths
            each.unsettle()
            is_bold = each.growths > 1 and not (
                self._flat_first or each.response.excursion > FADING
            )
            refine(self._block, each, self._known, each.growths < GROWTHS - 1, True, is_bold)
        return growing

    def _pays(self, source: SourceModel, near: list[SourceModel]) -> bool:
        """Whether the loss falls with it."""
        losses = []
        for sources in [*near, source], near:
            for each in sources:
                listen(self._block, each, self._known + sources[len(near) :])
            losses.append(loss(self._block, sources))
        return losses[0] < losses[1]

    def _tolerate(
        self, owners: list[SourceModel], left: Residue, part: Stretch
    ) -> list[SourceModel]:
        """It counts as their responses' error, and nothing changes."""
        levels = self._model_error[part.bands] = left.bands.values[part.bands, -1]
        power = levels.sum() * self._block.band_width
        for each in owners:
            each.leftover = max(each.leftover, power / (each.power.sum() + 1e-30))
        return []
