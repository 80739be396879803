"""Two ways to pass a source: by its own response, or by combining what the nulls leave."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..grid import fields
from ..grid.fields import STRIP, Null
from ..grid.linalg import scaled, squared, unit, width, within
from ..grid.noise import Block
from ..model.gain import smooth_gain
from ..model.response import FAINT
from ..model.source import SourceModel, is_bursty, nulls, rivals
from ..sources.fit import FADING
from ..sources.offset import Offset
from ..sources.search import INTRICATE
from ..weights import tiles
from .base import Result
from .status import occupied

# A response with this misfit may be that of packets from several senders.
ERRATIC = 0.003


def is_better_combined(source: SourceModel, sources: Sequence[SourceModel]) -> bool:
    """Whether its response is no surer than the combiner's tiles: it is intricate and has no rival,
    or moves too quickly, or may be the packets of several senders.
    """
    response, least = source.response, FAINT**2 * source.power.sum()
    is_lone = all(each.is_offset or each.power.sum() < least for each in rivals(source, sources))
    if is_lone and response.terms[1] > (4 if response.excursion > FADING else INTRICATE):
        return True
    if response.is_doubly_selective and source.leftover > 10 * ERRATIC:
        return True
    return response.doppler_variance > ERRATIC or (source.misfit > ERRATIC and is_bursty(source))


def sure_others(source: SourceModel, sources: Sequence[SourceModel]) -> list[SourceModel]:
    """All but itself, and what is faint and lies on its skirts. That may be more of it."""
    core, least = occupied(source), FAINT**2 * source.power.sum()
    unsure = [
        each
        for each in rivals(source, sources)
        if each.power.sum() < least
        and not core.start <= each.bins.start + each.power.argmax() - source.bins.start < core.stop
    ]
    return [each for each in sources if each is not source and each not in unsure]


def combined(
    block: Block,
    others: Sequence[SourceModel],
    fallback: np.ndarray,
    carried: np.ndarray,
    **manner: bool,
) -> tuple[Result, np.ndarray]:
    """One output, as the combiner makes it once the `others` are nulled, and what that carries on.

    `fallback`, (M, N), is the response to look toward where nothing shows, as the samples came in.
    """
    deep, gains = nulls(others, deep=True), block.gains[:, None]
    fallback = (fallback * block.live[:, None] / gains).astype(np.complex64)
    fallback = unit(fields.whiten(fallback[:, None], fields.latest(deep))[:, 0])
    level = 1 / np.sqrt(len(gains))
    white = fields.whiten(block.x, deep)
    made = tiles.combine(white, fallback, carried, level * np.sqrt(block.floor), **manner)
    weights = level * fields.unwhitened(made.weights, deep) / gains
    return Result(made.spectra, weights, made.samples), made.carried


def stacked(results: Sequence[Result], is_steady: bool) -> Result:
    """One for each output becomes one for all."""
    spectra, weights, samples = zip(*(each[:3] for each in results))
    rows = np.array(np.broadcast_arrays(*map(np.atleast_1d, samples)), np.complex64)
    return Result(np.array(spectra), np.array(weights), rows, is_steady)


def beam_on(
    source: SourceModel,
    block: Block,
    nulls: Sequence[Null],
    zone: slice,
    last: np.ndarray,
    continues: bool,
) -> tuple[np.ndarray, np.ndarray]:
    """The spectra (T, F) and the last weights (M, F) that pass a source at one element's level.

    The `zone` of bins may reach past the source's, so that its weak skirts come through. `last` is
    the output's weights until now, and `continues` says whether they were for this source.
    """
    frames, gains = block.x.shape[1], block.gains[:, None]
    weights, noise = fields.weights(source.vectors, nulls, source.bins.start)
    lengths = squared(gains * source.vectors[:, -1]).mean(axis=0)
    level = np.sqrt(lengths @ source.power / (source.power.sum() + 1e-30))
    before = np.sum(last[:, source.bins].conj() * gains * source.vectors[:, 0], axis=0) / level
    gain = smooth_gain(weights, noise, source.vectors, source.power, before, frames, continues)
    spectra = np.empty((frames, zone.stop - zone.start), np.complex64)
    latest = np.empty((len(gains), spectra.shape[1]), np.complex64)
    low, high = max(source.bins.start, zone.start), min(source.bins.stop, zone.stop)
    for part, edge in (
        (slice(zone.start, low), 0),
        (slice(low, high), None),
        (slice(high, zone.stop), -1),
    ):
        if part.stop <= part.start:
            continue
        if edge is None:
            w, g = (each[..., within(part, source.bins)] for each in (weights, gain))
            output = fields.inner(w, block.x[:, :, part])
        else:
            h, g = source.vectors[:, :, [edge]], gain[:, [edge]]
            output = fields.beam(h.repeat(STRIP, 2), nulls, block.x[:, :, part], part.start)[0]
            w = fields.weights(h[:, -1:].repeat(width(part), 2), fields.latest(nulls), part.start)[
                0
            ]
        np.multiply(output, g, spectra[:, within(part, zone)])
        latest[:, within(part, zone)] = w[:, -1] * g[-1].conj() * (level / gains)
    return scaled(spectra, level * np.sqrt(block.floor[zone])), latest


def with_offset(result: Result, offset: Offset, is_wanted: Sequence[bool]) -> Result:
    """The outputs were made without the DC offset. Those that want it get it back, and the others
    must go without it while their weights are held too.
    """
    if offset.spectrum is None:
        return result
    passed = np.sum(result.weights.conj() * offset.spectrum, axis=1).astype(np.complex64)
    for port in np.flatnonzero(is_wanted):
        result.spectra[port] += passed[port]
        passed[port] = 0
    return result._replace(constant=-passed)


def idle_beam(
    last: np.ndarray, block: Block, nulls: Sequence[Null]
) -> tuple[np.ndarray, np.ndarray]:
    """For a source that has gone quiet: its last weights, with today's interferers nulled."""
    gains = block.gains[:, None]
    last = (last * gains).astype(np.complex64)[:, None]
    weights, noise = fields.weights(last, nulls)
    weights /= noise
    spectra = scaled(fields.inner(weights, block.x), np.sqrt(block.floor))
    return spectra, weights[:, -1] / gains
