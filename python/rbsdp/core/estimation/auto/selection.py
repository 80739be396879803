"""Stage 5: which of a survey's sources is the one that a sector wants."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.linalg import eigh

from ...geometry.manifold import Manifold, SectorModel
from .constants import CONSTANTS
from .directions import Arrival, Sources, describe, refine
from .self_calibration import SelfCalibration, self_calibrate
from .subspace import Subspace, energy
from .survey import Survey


@dataclass(frozen=True)
class Selection:
    """`wanted` is an index into `calibration.arrivals`, or None if no source is in the sector."""

    sources: Sources
    calibration: SelfCalibration
    wanted: int | None


class Candidate(NamedTuple):
    """`origin` is the survey's arrival that this one is, or stands for."""

    arrival: Arrival
    origin: Arrival | None


def select_wanted(survey: Survey, sector: SectorModel) -> Selection:
    """Faint eigenvalues join the subspace only if they bring a better candidate to light."""
    count = survey.certain
    best = best_candidate(survey.manifold, sector, survey.sources(count))
    # Against one noise dimension nearly anything fits, which is no reason to change.
    most = min(survey.possible, survey.spectrum.size - 2) if best else survey.possible
    needed = CONSTANTS.better_fit * best.arrival.misfit if best else np.inf
    for wider in range(count + 1, most + 1):
        fainter = best_candidate(survey.manifold, sector, survey.sources(wider))
        if fainter and fainter.arrival.misfit < needed:
            best, count = fainter, wider
            break
    sources, shared = survey.sources(count), survey.calibration(count)
    if not best:
        return Selection(sources, shared, None)
    for k, arrival in enumerate(shared.arrivals):
        if arrival is best.arrival:
            return Selection(sources, shared, k)
    others = [each for each in shared.arrivals if each is not best.origin]
    return Selection(sources, self_calibrate(sources.space, [best.arrival, *others]), 0)


def best_candidate(manifold: Manifold, sector: SectorModel, found: Sources) -> Candidate | None:
    """One inside beats one that only may be. Then power / misfit^fit_weight decides."""

    def merit(candidate: Candidate) -> tuple[bool, float]:
        arrival = candidate.arrival
        fit = (arrival.misfit + 2 * CONSTANTS.usual_variance) ** -CONSTANTS.fit_weight
        return sector.region.distance(*arrival.direction) == 0, arrival.power * fit

    candidates = []
    for each in found.arrivals:
        inside = may_be_inside(sector, found.space, each)
        if arrival := each if inside else find_alias(manifold, sector, found.space, each):
            candidates.append(Candidate(arrival, each))
    return max(candidates, key=merit) if candidates else find_scattered(manifold, sector, found)


def may_be_inside(sector: SectorModel, space: Subspace, arrival: Arrival) -> bool:
    """Errors of variance v on m elements move a direction by sqrt(v / 2m) slopes, rms."""
    variance = max(arrival.residual, arrival.sample_variance)
    deviation = arrival.degrees_per_unit * np.sqrt(variance / (2 * space.spectrum.size))
    leeway = min(CONSTANTS.leeway_deviations * deviation, CONSTANTS.max_leeway)
    return bool(sector.region.distance(*arrival.direction) <= leeway)


def find_alias(
    manifold: Manifold, sector: SectorModel, space: Subspace, arrival: Arrival
) -> Arrival | None:
    """A direction in the sector, such as a grating lobe, that explains this source as well."""
    needed = CONSTANTS.alias_likeness * energy(arrival.steering) ** 2
    start, likeness = sector.grid.nearest(arrival.steering)
    if likeness < needed:
        return None
    alias = refine(manifold, space, space.basis, start)
    alike = abs(np.vdot(alias.steering, arrival.steering)) ** 2 >= needed
    allowed = 2 * (arrival.residual + arrival.sample_variance) + CONSTANTS.usual_variance
    if alike and alias.residual <= allowed and may_be_inside(sector, space, alias):
        return replace(alias, power=arrival.power, misfit=arrival.misfit)
    return None


def find_scattered(manifold: Manifold, sector: SectorModel, found: Sources) -> Candidate | None:
    """Coherent paths inside the sector can add up to a vector that fits no direction.

    It still lies in the sector's span B, (M, r), as the B c with the least misfit. That is a
    generalised eigenproblem in c, and means something only with noise dimensions to spare.
    """
    space = found.space
    span = space.spectrum.mask[:, None] * sector.basis
    if not len(found.unplaced) or space.noise_size < span.shape[1] + 3:
        return None
    inside = found.unexplained @ space.basis.conj().T @ span
    outside = space.noise_basis.conj().T @ span
    fits, mixes = eigh(
        inside.conj().T @ inside, outside.conj().T @ outside + 1e-12 * np.eye(span.shape[1])
    )
    if not fits[-1] * CONSTANTS.poor_misfit > 1:
        return None
    steering = span @ mixes[:, -1]
    steering *= np.sqrt(space.spectrum.size / energy(steering))
    direction, _ = sector.grid.nearest(steering)
    return Candidate(describe(manifold, space, direction, 1 / fits[-1], steering), None)
