"""Fits one source's response, beside its rivals."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..filterbank import Subband
from ..grid import fields
from ..grid.fields import Null, Wave
from ..grid.linalg import width
from ..grid.noise import Block
from ..model.envelope import denoise_spectra
from ..model.regression import corrected, measure
from ..model.source import SourceModel, covers, fill_the_array, is_carrier, listen, nulls, rivals
from .guess import moving_response

# One term more or less moves a response by up to this many times its estimation variance.
ONE_TERM = 20.0
# A denoised signal is the better instrument from this much Fisher information.
INFORMATIVE = 1.05
# A vector that moves this far in a block, squared, changes its signal's level too.
FADING = 0.01
# A response without echoes needs no more terms in frequency than this.
PLAIN_TERMS = 6


def refine(
    block: Block,
    source: SourceModel,
    sources: Sequence[SourceModel],
    early: bool = False,
    finer: bool = False,
    is_bold: bool = False,
) -> None:
    """One step toward independent outputs: its response is fitted to its own denoised signal, in
    what is left without the others' denoised signals. It is `early` while a rival may be unknown,
    and may take more terms than it had if it is to be `finer`. Beside a rival, it follows tiles
    that are far off its response only if it `is_bold`.
    """
    listen(block, source, sources)
    others, known, old = rivals(source, sources), source.information, source.vectors
    if others:
        _denoise(block, source)
    for other in others:
        if other.information > INFORMATIVE and not other.estimate and _bears_on(other, source):
            listen(block, other, sources)
            _denoise(block, other)
    is_informative = source.information > INFORMATIVE
    instrument = source.estimate.signal if source.estimate and is_informative else None
    waves = [source.wave, *(each.estimate for each in others if each.estimate)]
    rest = fields.residual(block.x[:, :, source.bins], waves, source.bins.start)
    errors = measure(
        rest, source.signal, source.noise, block.whole, instrument, bool(others) and not is_bold
    )
    finer = finer or fill_the_array(block, source, sources)
    # Two carriers beat, and a vector that moved would follow their sum.
    is_still = is_carrier(source) and any(
        is_carrier(each) and _share_a_line(source, each) for each in others
    )
    errors = errors.doubted() if early else errors
    source.response = corrected(source.response, errors, finer, is_still)
    source.rests, active = 0, [each for each in others if not (each.rests or each.mixture_age)]
    under = [each for each in active if _bears_on(source, each)]
    is_tied = any(_bears_on(each, source) and (each.unsettled or each in under) for each in active)
    moved = bool(under or is_tied) and _moved(block, source, old, others)
    source.unsettled = bool(others) and early or (is_tied and moved)
    for other in under:
        other.unsettled |= early or moved or source.information > 1.5 * known


def _share_a_line(one: SourceModel, other: SourceModel) -> bool:
    first, second = (each.bins.start + int(each.power.argmax()) for each in (one, other))
    return abs(first - second) <= 1


def _denoise(block: Block, source: SourceModel) -> None:
    subband, noise = Subband(source.bins, block.x.shape[2]), float(np.median(source.floor))
    fades = source.response.excursion > FADING
    estimate, source.information = denoise_spectra(source.signal, subband, noise, fades)
    source.estimate = (
        None if estimate is None else Wave(source.vectors, estimate, source.bins.start)
    )


def _bears_on(one: SourceModel, other: SourceModel) -> bool:
    """Whether it sways the other's fit, as it does unless that is plain, and has bins to itself."""
    return other.response.terms[1] > PLAIN_TERMS or covers(one, other)


def catch_up(block: Block, source: SourceModel, sources: Sequence[SourceModel]) -> None:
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


def doubts(block: Block, source: SourceModel, others: Sequence[SourceModel]) -> list[Null]:
    """Nulls that discount its vectors along each other source, by their estimation variance."""
    depth = ONE_TERM / block.snapshots(width(source.bins))
    return [
        Null(each.vectors, each.power * np.float32(depth / each.information), each.bins.start)
        for each in others
    ]


def _moved(
    block: Block, source: SourceModel, old: np.ndarray, others: Sequence[SourceModel]
) -> bool:
    """Whether the change from `old` leaves more than noise and estimation variance would."""
    frames = max(source.vectors.shape[1], old.shape[1])
    some = slice(frames // 8, None, max(frames // 4, 1))
    old, new = (each[:, some] if each.shape[1] > 1 else each for each in (old, source.vectors))
    near = fields.latest(doubts(block, source, others))
    change = fields.whiten(new - old * fields.inner(old, new), near, source.bins.start)
    errors = fields.power(change).mean(axis=0) * source.power
    return bool(errors @ source.power > 0.5 * source.power.sum())
