"""Improves a source's response: within the span of all the sources, and beyond it."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import combinations

import numpy as np

from ..estimate import fields
from ..estimate.envelope import denoise_spectra
from ..estimate.fields import STRIP, Null, Wave
from ..estimate.ica import separated_pairs
from ..estimate.linalg import filled, overlap, resized, squared, unit, width, within
from ..estimate.noise import Block
from ..estimate.regression import corrected, measure
from ..estimate.response import Response, flat_response, moving_response
from ..filterbank import Subband
from .source import Source, contrast, covers, fill_the_array, listen, nulls, rivals

# A source that leaves some of itself behind is fitted again up to this many times.
GROWTHS = 4
# One term more or less moves a response by up to this many times its estimation variance.
ONE_TERM = 20.0
# A denoised signal is the better instrument from this much Fisher information.
INFORMATIVE = 1.05
# A vector that moves this far in a block, squared, changes its signal's level too.
FADING = 0.01
# An error of this share of the noise is worth avoiding.
NOTICEABLE = 0.05
# Bins that hold this share of a source are enough to say how its response goes on under a rival.
CLEAR_SHARE = 0.15
# A response without echoes needs no more terms in frequency than this.
PLAIN_TERMS = 6
# Receivers' small delays turn no more than this share of a source off its mean vector.
PLAIN_SPREAD = 0.05
# A beam holds another source if that explains this share of its power.
LEAK = 0.05
# Two sources are far from their best axes if each holds this share of the other.
TWISTED = 0.15

# The steering vectors that the array's model finds in some bins.
Hint = Callable[[Block, slice], "list[np.ndarray]"]


def _fit(
    block: Block,
    source: Source,
    waves: Sequence[Wave],
    instrument: Wave | None,
    early: bool,
    finer: bool,
    clear: np.ndarray,
) -> Response:
    rest = fields.residual(block.x[:, :, source.bins], [source.wave, *waves], source.bins.start)
    errors = measure(
        rest, source.signal, source.noise, block.whole, instrument.signal if instrument else None
    )
    errors = errors.doubted() if early else errors
    response = corrected(source.response, errors, finer)
    if response.terms[1] > PLAIN_TERMS and clear.any() and response.is_plain(source.power, clear):
        return corrected(replace(source.response, terms=response.terms), errors, False, PLAIN_TERMS)
    return response


def _clear_bins(source: Source, others: Sequence[Source]) -> np.ndarray:
    """Those of its bins that it has to itself."""
    clear = np.ones(width(source.bins), bool)
    for each in others:
        clear[within(overlap(source.bins, each.bins), source.bins)] = False
    power = np.minimum(source.power, np.median(source.power))
    return clear & (bool(others) and power @ clear > CLEAR_SHARE * power.sum())


def refine(
    block: Block,
    source: Source,
    sources: Sequence[Source],
    early: bool = False,
    finer: bool = False,
    spanned: bool = False,
) -> None:
    """One step toward independent outputs: its response is fitted to its own denoised signal, in
    what is left without the others' denoised signals. It is `early` while a rival may be unknown,
    and all is `spanned` once a search has found nothing more.
    """
    listen(block, source, sources)
    others, known, old = rivals(source, sources), source.information, source.vectors
    if others:
        _denoise(block, source)
    for other in others:
        if other.information > INFORMATIVE and not other.estimate and _bears_on(other, source):
            listen(block, other, sources)
            _denoise(block, other)
    instrument = source.estimate if source.information > INFORMATIVE else None
    waves = [each.estimate for each in others if each.estimate and not _leaks_into(each, source)]
    finer = finer or fill_the_array(block, source, sources)
    source.response = _fit(
        block, source, waves, instrument, early, finer, _clear_bins(source, others)
    )
    if spanned and _is_entangled(block, source, others):
        source.response = replace(source.response, vectors=_within_span(source, old, others))
    source.rests, active = 0, [each for each in others if not (each.rests or each.crowd)]
    under = [each for each in active if _bears_on(source, each)]
    is_tied = any(_bears_on(each, source) and (each.unsettled or each in under) for each in active)
    moved = bool(under or is_tied) and _moved(block, source, old, others)
    source.unsettled = bool(others) and early or (is_tied and moved)
    for other in under:
        other.unsettled |= early or moved or source.information > 1.5 * known


def _denoise(block: Block, source: Source) -> None:
    subband, noise = Subband(source.bins, block.x.shape[2]), float(np.median(source.floor))
    fades = source.response.excursion > FADING
    estimate, source.information = denoise_spectra(source.signal, subband, noise, fades)
    source.estimate = (
        None if estimate is None else Wave(source.vectors, estimate, source.bins.start)
    )


def _bears_on(one: Source, other: Source) -> bool:
    """Whether it sways the other's fit, as it does unless that is plain, and has bins to itself."""
    return other.response.terms[1] > PLAIN_TERMS or covers(one, other)


def _leaks_into(other: Source, source: Source) -> bool:
    """Whether the other's beam plainly holds this source. Its denoised signal then does too, and
    taking that off would hide the very error that is to be fitted.
    """
    if not source.estimate or source.information < max(other.information, INFORMATIVE):
        return False
    bins = overlap(source.bins, other.bins)
    ours = source.estimate.signal[:, within(bins, source.bins)]
    both = np.stack([ours, other.signal[:, within(bins, other.bins)]])
    (first, real), (imaginary, second) = fields.tile_covariances(both, len(ours), STRIP)
    return bool(np.sum((real**2 + imaginary**2) / (first + 1e-30)) > LEAK * second.sum())


def _is_entangled(block: Block, source: Source, others: Sequence[Source]) -> bool:
    """Whether its rivals turn through so many axes that a fit beside them errs outside their span.

    Each term errs by 1 / K of the power that lies along its axis.
    """
    turning = sum(each.response.spread * each.power.mean() for each in others)
    error = turning * (np.prod(source.response.terms) + 3) / block.snapshots(width(source.bins))
    return bool(error > NOTICEABLE)


def _within_span(source: Source, old: np.ndarray, others: Sequence[Source]) -> np.ndarray:
    """Its vectors, projected on the span of the `old` ones and its rivals'."""
    deep = np.float32(1e8)
    span = [Null(old, np.full(len(source.power), deep), source.bins.start)]
    span += [Null(each.vectors, deep * (each.power > 1), each.bins.start) for each in others]
    inside = source.vectors - fields.whiten(source.vectors, span, source.bins.start)
    fields.normalise(inside, np.ones(inside.shape[1]), np.ones(inside.shape[2]))
    return inside


def grow(block: Block, source: Source, sources: Sequence[Source]) -> None:
    """Fits it with as many terms as it takes. Entangled rivals' beams are taken off whole, which
    mends the span and leaves their separation as it was.
    """
    source.growths, source.modelled = source.growths + 1, source.modelled and not source.growths
    source.unsettle()
    others = rivals(source, sources)
    clear = _clear_bins(source, others)
    is_plain = clear.any() and source.response.terms[1] <= PLAIN_TERMS + 3
    if _is_entangled(block, source, others) and not is_plain:
        for each in source, *others:
            listen(block, each, sources)
        waves = [each.wave for each in others]
        source.response = _fit(block, source, waves, None, source.growths < 2, True, clear)
    else:
        refine(block, source, sources, early=source.growths < GROWTHS - 1, finer=True)


def catch_up(block: Block, source: Source, sources: Sequence[Source]) -> None:
    """For a source that moves: its vectors are taken afresh from each moment, if they can be."""
    stronger = [each for each in rivals(source, sources) if each.power.sum() > source.power.sum()]
    in_time, in_frequency = source.response.terms
    if in_frequency < 5:
        white = fields.whiten(
            block.x[:, :, source.bins], nulls(stronger, deep=True), source.bins.start
        )
        if response := moving_response(white):
            source.response = replace(response, terms=(in_time + 2, in_frequency))
    refine(block, source, sources)


def doubts(block: Block, source: Source, others: Sequence[Source]) -> list[Null]:
    """Nulls that discount its vectors along each other source, by their estimation variance."""
    depth = ONE_TERM / block.snapshots(width(source.bins))
    return [
        Null(each.vectors, each.power * np.float32(depth / each.information), each.bins.start)
        for each in others
    ]


def _moved(block: Block, source: Source, old: np.ndarray, others: Sequence[Source]) -> bool:
    """Whether the change from `old` leaves more than noise and estimation variance would."""
    frames = max(source.vectors.shape[1], old.shape[1])
    some = slice(frames // 8, None, max(frames // 4, 1))
    old, new = (each[:, some] if each.shape[1] > 1 else each for each in (old, source.vectors))
    near = fields.latest(doubts(block, source, others))
    change = fields.whiten(new - old * fields.inner(old, new), near, source.bins.start)
    errors = fields.inner(change, change).real.mean(axis=0) * source.power
    return bool(errors @ source.power > 0.5 * source.power.sum())


def untwist(block: Block, sources: Sequence[Source]) -> None:
    """Even mixtures of two like signals are a resting place for `refine`. So each pair on one
    channel is turned to its best axes at one go, if those are far off.
    """
    able = [each for each in sources if each.information > INFORMATIVE and not each.rests]
    for one, other in combinations(able, 2):
        if not (covers(one, other) and covers(other, one)):
            continue
        bins = overlap(one.bins, other.bins)
        for each in one, other:
            listen(block, each, sources)
        signals = np.stack(
            [each.signal[block.whole, within(bins, each.bins)] for each in (one, other)]
        )
        snapshots = block.snapshots(filled(one.power))
        pairs = separated_pairs(Subband(bins, block.x.shape[2]).samples(signals)[None], snapshots)
        if pairs is None or squared(unit(pairs[0].T)).min() < TWISTED:
            continue
        olds = [(each.vectors, each.bins) for each in (one, other)]
        for each, mixture in zip((one, other), pairs[0].T.astype(np.complex64)):
            first, second = (resized(*old, each.bins) for old in olds)
            vectors = mixture[0] * first + mixture[1] * second
            each.response = replace(each.response, vectors=unit(vectors).astype(np.complex64))
            each.unsettle()


def _are_alike(one: Source, other: Source) -> bool:
    """Spectra tell nothing apart where the vectors may vary as quickly as they do."""
    is_free = min(one.response.terms[1], other.response.terms[1]) > 8
    return contrast(one, other) < 1 or (is_free and covers(one, other) and covers(other, one))


def _give_it_the_slope(
    block: Block, source: Source, group: Sequence[Source], sources: Sequence[Source]
) -> None:
    """The model fixes only the mean of its part along each rival. A wrong slope there would come
    back in a weaker rival's vector, times the ratio of their powers, so the rival is held flat.
    """
    listen(block, source, sources)
    others = [each for each in group if each is not source]
    if all(
        each.response.spread < PLAIN_SPREAD and each.power.mean() < source.power.mean()
        for each in others
    ):
        for each in others:
            refine(block, each, sources)
            each.response = flat_response(each.vectors.mean(axis=(1, 2)), width(each.bins))
        refine(block, source, sources)


def consult(block: Block, sources: Sequence[Source], hint: Hint) -> None:
    """Where waveforms hardly tell sources apart, one of them takes the model's vector."""
    left = [each for each in sources if each.information < INFORMATIVE]
    while left:
        group = [left[0], *(each for each in rivals(left[0], left) if _are_alike(left[0], each))]
        left = [each for each in left if each not in group]
        if len(group) < 2:
            continue
        bins = group[0].bins
        if max(each.response.terms[1] for each in group) > 4:
            middle = (bins.start + bins.stop) // 2
            bins = overlap(bins, slice(middle - 2 * STRIP, middle + 2 * STRIP))
        for vector in hint(block, bins):
            means = [
                resized(each.vectors, each.bins, bins)[:, 0, width(bins) // 2] for each in group
            ]
            parts = np.linalg.lstsq(np.transpose(means), unit(vector), None)[0]
            free = [each for each in group if not each.modelled]
            if free and squared(parts @ means).sum() > 0.8:
                # Its beam is the most like that of this source.
                source = max(
                    free, key=lambda each: squared(parts)[group.index(each)] / each.power.mean()
                )
                source.response, source.modelled = flat_response(vector, width(source.bins)), True
                _give_it_the_slope(block, source, group, sources)
                for each in group:
                    each.unsettle()
