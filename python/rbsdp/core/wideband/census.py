"""Lists a block's sources: where each is, which frequencies it fills, and how strong it is."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from ..geometry.spectra import decibels
from .aim import Aim
from .analysis import Analysis
from .components import Whitened, spectrally_distinct
from .discovery import Finding, overlap, runs
from .linalg import pooled
from .statistics import Statistics
from .track import Track, occupied_bins

# A source is listed if this share of its vector or less lies outside a band's subspace.
MISFIT = 0.1


class Sighting(NamedTuple):
    """`low` and `high` are in cycles a sample. `output` is the one that passes it, or -1."""

    vector: np.ndarray
    bins: slice
    low: float
    high: float
    power: float
    direction: np.ndarray
    fit: float
    output: int
    track: Track | None


def census(analysis: Analysis, aim: Aim | None, tracks: list[tuple[int, Track]]) -> list[Sighting]:
    """The tracked sources, with their outputs, and the others of the latest search; strongest
    first.
    """
    block, found = analysis.block, list[Sighting]()
    candidates = [(track.vector, track.probe, output, track) for output, track in tracks]
    for finding in analysis.findings:
        candidates += [(each, finding.probe, -1, None) for each in _vectors(finding, block, aim)]  # type: ignore[misc]
    for vector, probe, output, track in candidates:
        space = Whitened.within(block, probe)
        bearing = aim.bearing(vector, block, probe) if aim else None
        vector = bearing.vector if bearing else vector
        vector = vector * np.sqrt(block.size) / np.linalg.norm(vector)
        turns = aim.turns(bearing.direction) if aim and bearing else np.ones((block.bins, 1))
        response = track.response if track else vector * turns / turns[probe].mean(axis=0)
        for bins, power in _extents(block, response, track.bins if track else probe, bool(track)):
            same = (
                space.same_source(each.vector, vector) and overlap(each.bins, bins)
                for each in found
            )
            if track or not any(same):
                edges = (bins.start - 0.5) / block.bins - 0.5, (bins.stop - 0.5) / block.bins - 0.5
                place = (
                    (bearing.direction, bearing.fit) if bearing else (np.full(2, np.nan), np.nan)
                )
                found.append(
                    Sighting(
                        vector, bins, edges[0], edges[1], power, place[0], place[1], output, track
                    )
                )
    return sorted(found, key=lambda each: -each.power)


def source_keys(
    sightings: list[Sighting], analysis: Analysis, sample_rate: float | None
) -> dict[str, Any]:
    """For a status. Frequencies are in Hz from the centre, or else in cycles a sample."""
    scale, level_db = sample_rate or 1.0, 20 * np.log10(analysis.level)
    columns = {
        "directions": [each.direction[0] for each in sightings],
        "elevations": [each.direction[1] for each in sightings],
        "lows": [scale * each.low for each in sightings],
        "highs": [scale * each.high for each in sightings],
        "powers_db": [decibels(each.power) + level_db for each in sightings],
        "outputs": [each.output for each in sightings],
    }
    known = {
        f"source_{key}": np.array(values, float)
        for key, values in columns.items()
        if np.isfinite(values).all()
    }
    return {**known, "noise_db": float(decibels(analysis.block.floor.mean()) + level_db)}


def _vectors(finding: Finding, block: Statistics, aim: Aim | None) -> list[np.ndarray]:
    """Of several Gaussian sources, only the array's model tells which is where."""
    distinct, mixed = spectrally_distinct(finding.rest, block, finding.probe)
    known = [*finding.vectors, *distinct]
    if not mixed or not aim:
        return [*known, *mixed]
    solution = aim.solve(*block.flat(finding.probe), finding.probe)
    array, root = aim.estimator(finding.probe).array, finding.space.root
    places = [each[:2] for each in solution.interferers if np.isfinite(each.azimuth)]
    if solution.strategy in ("subspace", "crowded"):
        places.append((solution.direction, solution.elevation))
    models = [
        root @ finding.space.direction(solution.channel_gains * array.steering(*each))
        for each in places
    ]
    fresh = [
        each for each in models if not any(finding.space.alike(each, other) for other in known)
    ]
    return [*known, *fresh[: len(mixed)]]


def _extents(
    block: Statistics, response: np.ndarray, near: slice, whole: bool
) -> list[tuple[slice, float]]:
    """The bins and the power of each stretch that holds this vector and touches `near`."""
    misfit, power = block.presence(pooled(response, block.band_width), robust=True)
    power = power * (misfit < MISFIT)
    bands = block.bands_of(near)
    stretches = [bands] if whole else runs(np.convolve(power > 0, np.ones(3), "same") > 0)
    extents = []
    for each in stretches:
        if overlap(each, bands) and power[each].sum() > 0:
            levels = np.zeros_like(power)
            levels[each] = power[each]
            extents.append((occupied_bins(levels, block), float(levels.mean())))
    return extents
