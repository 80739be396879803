"""What several outputs say of their sources and elements. It only reads."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ...geometry.spectra import decibels
from ..grid.linalg import squared
from ..grid.noise import Block
from ..model.source import SourceModel, contrast, covers, rivals
from .bearing import Bearing

# A source's band leaves out this share of its power at each end.
SKIRT = 0.01


class Sighting(NamedTuple):
    """`low` and `high` are in cycles a sample, and `power` is at one element."""

    low: float
    high: float
    power: float


def occupied(source: SourceModel) -> slice:
    """Of its own bins, those that hold nearly all its power."""
    shares = np.cumsum(source.power) / (source.power.sum() + 1e-30)
    first, last = np.searchsorted(shares, [SKIRT, 1 - SKIRT]).clip(0, len(shares) - 1)
    return slice(int(first), int(last) + 1)


def sighting(source: SourceModel, block: Block) -> Sighting:
    total, bins = block.x.shape[2], occupied(source)
    low, high = ((source.bins.start + edge - 0.5) / total - 0.5 for edge in (bins.start, bins.stop))
    lengths = squared(block.gains[:, None] * source.vectors[:, -1]).mean(axis=0)
    return Sighting(low, high, float(source.power * lengths @ block.floor[source.bins] / total))


def noise_power(block: Block) -> float:
    return float(block.floor.mean() * squared(block.gains).mean())


def is_inseparable(source: SourceModel, sources: Sequence[SourceModel]) -> bool:
    return any(contrast(source, each) < 0.01 for each in rivals(source, sources))


def is_unsettled(source: SourceModel, sources: Sequence[SourceModel]) -> bool:
    """Whether its fit was still moving when the work ran out, alone or with a rival's."""
    over = [each for each in rivals(source, sources) if covers(each, source)]
    return source.unsettled and (not over or any(each.unsettled for each in over))


def element_faults(block: Block) -> list[str]:
    return ["dead channel"] * (not block.live.all()) + ["copied channel"] * block.has_copies


def source_keys(
    sources: Sequence[SourceModel],
    outputs: Sequence[int],
    bearings: Sequence[Bearing] | None,
    block: Block,
    sample_rate: float | None,
) -> dict[str, Any]:
    """Frequencies are in Hz from the centre, or else in cycles a sample."""
    seen, scale = [sighting(each, block) for each in sources], sample_rate or 1.0
    columns = {
        "lows": [scale * each.low for each in seen],
        "highs": [scale * each.high for each in seen],
        "powers_db": [decibels(each.power) for each in seen],
        "outputs": outputs,
    }
    if bearings is not None:
        columns["directions"] = [each.direction[0] for each in bearings]
        columns["elevations"] = [each.direction[1] for each in bearings]
    keys = {f"source_{key}": np.array(values, float) for key, values in columns.items()}
    return {**keys, "noise_db": float(decibels(noise_power(block)))}


def unheard_elements(live: np.ndarray, copies: np.ndarray) -> dict[str, Any]:
    """The elements that the combiner does without, and why."""
    faults = ["dead channel"] * bool(np.any(~live & ~copies)) + ["copied channel"] * bool(
        copies.any()
    )
    return {"faults": faults, "unused_elements": np.flatnonzero(~live).astype(float)}
