"""The wideband beamformer's status: where the sources are, and the SINR. It only reads."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from ...estimation.solution import Solution, fault_names
from ...geometry.spectra import decibels
from ..filterbank import Subband
from ..grid import fields
from ..grid.fields import STRIP
from ..grid.linalg import eigh, overlap, squared, width
from ..grid.noise import Block, band_covariances
from ..model.envelope import denoise_spectra
from ..model.source import SourceModel, contrast, fill_the_array, rivals
from ..sources.fit import FADING
from ..sources.track import Track
from .bearing import Aim, Bearing
from .prior import PLAIN_SPREAD
from .status import is_inseparable, is_unsettled, occupied, source_keys

# Two estimates this many degrees apart are of one source.
SAME_PLACE = 5.0
ELEMENT_FAULTS = {"dead channel", "copied channel", "hot channel"}


def leakage(source: SourceModel, others: Sequence[SourceModel], block: Block) -> float:
    """The share of a source's output that its rivals are expected to be: 1 / K for each term of a
    rival's response that was fitted on K snapshots, and more where their contrast is low.
    """
    share = 0.0
    for other in rivals(source, others):
        snapshots = block.snapshots(width(overlap(source.bins, other.bins)))
        # With a dimension to spare, its few paths give its shapes, and only their shares are free.
        most = np.inf if fill_the_array(block, source, [source, *others]) else 3 * len(block.x)
        terms, apart = min(np.prod(other.response.terms), most), contrast(source, other)
        if not (source.modelled or other.modelled):
            error = terms * other.information / (snapshots * max(apart, 1 / snapshots))
            # With no contrast, the weaker source is only as clean as the other is strong.
            share += float(min(error, source.power.mean() / other.power.mean(), 1))
    return float(share)


def measured_leakage(source: SourceModel, block: Block) -> float:
    """The share of its output that, in one band or another, is correlated with what is not its own.

    Its denoised signal is taken off first, which leaves less to be correlated by chance.
    """
    rest = fields.residual(block.x[:, :, source.bins], [source.wave], source.bins.start)
    subband, fades = Subband(source.bins, block.x.shape[2]), source.response.excursion > FADING
    estimate = denoise_spectra(source.signal, subband, float(np.median(source.floor)), fades)[0]
    error = source.signal - (0 if estimate is None else estimate)
    # The kernel takes no more rows, and the rest has a dimension to spare.
    rest = rest[: fields.MAX_ELEMENTS - 1]
    bands = band_covariances(np.concatenate([rest, error[None]])[:, block.whole], STRIP // 2)
    values, axes = eigh(bands[:, :-1, :-1])
    shared = squared(np.einsum("bi,bij->bj", bands[:, -1, :-1], axes)) / np.maximum(values, 3)
    # A faint part may be its own, and in any case passes no more than its power.
    shared = np.sum(np.minimum(shared, values) * (values > 3), axis=1)
    chance = bands[:, -1, -1].real * (len(rest) + 8) / block.snapshots(STRIP // 2)
    return float(np.mean((shared - chance).clip(0)) / (source.power.mean() + 1e-30))


def sinr(source: SourceModel, others: Sequence[SourceModel], block: Block) -> float:
    bins = occupied(source)
    signal = source.power[bins].mean()
    return float(
        signal / (1 / np.mean(1 / source.noise[:, bins]) + signal * leakage(source, others, block))
    )


def is_overloaded(source: SourceModel, sources: Sequence[SourceModel], block: Block) -> bool:
    """Whether they fill every dimension, and nothing shows that it is one source alone."""
    return fill_the_array(block, source, sources) and is_inseparable(source, sources)


def _sharpened(bearing: Bearing, source: SourceModel, solution: Solution, block: Block) -> Bearing:
    """Sources that fill the band are placed best all at once, as `auto` does, since any of one
    that is left in another's vector shifts that one's direction.
    """
    places = np.array(
        [(solution.direction, solution.elevation), *(each[:2] for each in solution.interferers)]
    )
    apart = np.nan_to_num(np.linalg.norm(places - bearing.direction, axis=1), nan=np.inf)
    if 2 * width(source.bins) < block.x.shape[2] or apart.min() > SAME_PLACE:
        return bearing
    return bearing._replace(direction=places[apart.argmin()])


def _unmixed(placed: list[Bearing], mixtures: Sequence[int], solution: Solution) -> list[Bearing]:
    """Noise-like interferers on one channel are known only as mixtures, which point anywhere. They
    take those of `auto`'s directions that no other source has.
    """
    known = [each.direction[0] for n, each in enumerate(placed) if n not in mixtures]
    free = [
        np.array(each[:2])
        for each in solution.interferers
        if np.isfinite(each.azimuth) and all(abs(each.azimuth - k) > SAME_PLACE for k in known)
    ]
    found = dict(zip(mixtures, free)) if len(free) >= len(mixtures) else {}
    return [each._replace(direction=found.get(n, each.direction)) for n, each in enumerate(placed)]


def describe_beams(
    aims: Sequence[Aim],
    tracks: Sequence[Track],
    bearings: Sequence[Sequence[Bearing]],
    wanted: Sequence[Sequence[Track]],
    weights: np.ndarray,
    block: Block | None,
    sample_rate: float | None,
) -> dict[str, Any]:
    """Keys of a single value are those of the first beam, and of its strongest sender."""
    limits = [
        np.array(each.azimuth + (each.elevation or ()))
        for each in (aim.centre.sector for aim in aims)
    ]
    status: dict[str, Any] = {
        "method": "wideband",
        "sector": limits[0],
        "sectors": np.concatenate(limits),
        "weights": weights[0].mean(axis=1, dtype=complex),
        "faults": [],
    }
    known = {"frequency": aims[0].array.frequency, "sample_rate": sample_rate}
    status |= {key: float(value) for key, value in known.items() if value}
    if not block:
        return status
    sources = [each.source for each in tracks if each.source]
    outputs = [
        next((n for n, some in enumerate(wanted) if each in some), -1)
        for each in tracks[: len(sources)]
    ]
    solution = aims[0].solve(block, slice(0, block.x.shape[2]))
    placed = [
        _sharpened(each, source, solution, block) for each, source in zip(bearings[0], sources)
    ]
    mixtures = [
        n
        for n, each in enumerate(sources)
        if outputs[n] and 2 * width(each.bins) > block.x.shape[2] and is_inseparable(each, sources)
    ]
    placed = _unmixed(placed, mixtures, solution)
    status |= source_keys(sources, outputs, placed, block, sample_rate)
    others, bands = status["source_outputs"] != 0, block.raw_bands()
    for key in "directions", "elevations", "powers_db":
        status[f"interferer_{key}"] = status[f"source_{key}"][others]
    status |= {
        "unplaced_powers_db": np.empty(0),
        "covariance": bands.mean(axis=0).ravel(order="F"),
        "band_covariances": np.nan_to_num(bands.ravel().astype(np.complex64)),
    }
    faults = [name for name in fault_names(int(solution.faults)) if name in ELEMENT_FAULTS]
    if sources and not any(each.is_placed for each in bearings[0]):
        faults.append("uncalibrated")
    status["faults"] = faults
    if 0 not in outputs:
        return status
    n = outputs.index(0)
    sender, interferers = sources[n], [each for each, port in zip(sources, outputs) if port]
    status["direction"], status["elevation"] = map(float, placed[n].direction)
    status["power_db"] = float(status["source_powers_db"][n])
    middle = sender.bins.start + (occupied(sender).start + occupied(sender).stop) // 2
    status["weights"] = weights[0, :, middle].astype(complex)
    status["weights_offset"] = (middle / block.x.shape[2] - 0.5) * (sample_rate or 1)
    ratio = 1 / (1 / sinr(sender, interferers, block) + measured_leakage(sender, block))
    if sender.modelled:
        # The model errs toward an interferer as much as it is seen to err in each other dimension.
        misfit = 1 - bearings[0][n].fit
        ratio = 1 / (1 / ratio + misfit / max(len(block.x) - 1 - len(interferers), 1))
        if (
            is_inseparable(sender, sources)
            and max(each.response.spread for each in sources) < PLAIN_SPREAD
        ):
            modelled = 10 ** (aims[0].solve(block, sender.bins).sinr_db / 10)
            ratio = min(ratio, np.nan_to_num(modelled, nan=ratio))
    if is_overloaded(sender, sources, block):
        faults.append("too many sources")
    elif is_unsettled(sender, sources):
        faults.append("unsettled")
    elif bearings[0][n].is_far_outside:
        faults.append("outside sector")
    else:
        status["sinr_db"] = float(decibels(ratio))
    return status
