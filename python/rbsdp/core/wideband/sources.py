"""The one place where a source is born, refined and dropped."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from .estimate import detection, fields
from .estimate.envelope import denoise_spectra
from .estimate.fields import STRIP, Null, Wave
from .estimate.linalg import (
    likeness,
    mean_outer,
    overlap,
    pooled,
    resized,
    smoothed,
    squared,
    unit,
    width,
    within,
)
from .estimate.noise import NOISE_MARGIN, Block
from .estimate.response import FAINT, Response, fit_response, flat_response, moments, moving_response
from .filterbank import Subband

import os
ENT = float(os.environ.get("ENT", 0.05))
MAX_SOURCES = 32
# A block's work is bounded by this many searches, and this many sweeps over all its sources.
SEARCHES, SWEEPS = 18, 5
# A source that leaves some of itself behind is fitted again up to this many times.
GROWTHS = 4
# One term more or less moves a response by up to this many times its estimation variance.
ONE_TERM = 20.0
# A source is nulled as if it were this much stronger. Of two copies, one then loses all its power.
NULL_DEPTH = 4.0
# A denoised signal is the better instrument from this much Fisher information.
INFORMATIVE = 1.05
# A source goes on into the next bins if it explains this share of what is there.
CARRIES_ON = 0.8
# A beam with this noise gain is on a mixture of the known sources' vectors, and so on their errors.
CROWDED = 50.0
# The error in a source this much stronger than a newborn one is as large as the newborn itself.
FAR_STRONGER = 20.0
# A response with this many times the terms of another cannot be mimicked by it.
SIMPLER = 3
# A station is this much over all else in its bins.
LOUD = 10.0
# A vector that moves this far in a block, squared, changes its signal's level too.
FADING = 0.01
# Two beams that are this well correlated carry one waveform. Chance gives under 0.2.
ONE_WAVEFORM = 0.45

# The steering vectors that the array's model finds in some bins.
Hint = Callable[[Block, slice], "list[np.ndarray]"]


@dataclass(eq=False)
class Source:
    """In a block's units of noise.

    power: (F,), summed over the elements.
    signal: (T, F), its beam's output, which holds `noise`, (T, F), of all else.
    floor: (F,), the mean of that noise.
    estimate: the denoised signal, for the `estimated` vectors, if its envelope tells anything.
    information: the Fisher information of that envelope; 1 if it is Gaussian.
    unsettled: whether it is to be fitted again.
    leftover: the share of its power that no finer response took in.
    modelled: whether only the array's model told it from another.
    """

    bins: slice
    response: Response
    power: np.ndarray
    signal: np.ndarray
    noise: np.ndarray
    floor: np.ndarray
    estimate: np.ndarray | None = None
    estimated: np.ndarray | None = None
    information: float = 1.0
    unsettled: bool = True
    growths: int = 0
    leftover: float = 0.0
    modelled: bool = False
    moves: bool = False

    @property
    def vectors(self) -> np.ndarray:
        return self.response.vectors

    def null(self, deep: bool = False) -> Null:
        """Whitening leaves a source at the noise, and far under it if the null is `deep`."""
        power = self.power.copy()
        np.maximum(power[1:], self.power[:-1], power[1:])
        np.maximum(power[:-1], self.power[1:], power[:-1])
        return Null(self.vectors, power * (NULL_DEPTH + 30 * deep * power), self.bins.start)


class Seed(NamedTuple):
    """A source as the last block left it. `vectors`, (M, F), are for the samples that came in."""

    bins: slice
    vectors: np.ndarray
    power: np.ndarray
    terms: tuple[int, int]
    moves: bool


def nulls(sources: Iterable[Source], but: Source | None = None, deep: bool = False) -> list[Null]:
    return [each.null(deep) for each in sources if each is not but]


def are_steady(sources: Iterable[Source]) -> bool:
    """Whether each is described in full, and moves too little for its null to show it."""
    return all(
        not each.leftover
        and squared(each.vectors[:, -1] - each.vectors[:, 0]).sum(axis=0) @ each.power
        < width(each.bins)
        and each.response.restlessness * each.power.mean() < 1e-3
        for each in sources
    )


def rivals(source: Source, sources: Iterable[Source]) -> list[Source]:
    return [
        each for each in sources if each is not source and width(overlap(each.bins, source.bins))
    ]


def listen(block: Block, source: Source, sources: Sequence[Source]) -> None:
    """Forms its beam with the others nulled, and measures its power."""
    others = nulls(rivals(source, sources))
    x = block.x[:, :, source.bins]
    source.signal, source.noise = fields.beam(source.vectors, others, x, source.bins.start)
    source.floor = pooled(source.noise, len(source.noise), 1)[0] / len(source.noise)
    source.power = np.maximum(fields.spectrum(source.signal[block.whole]) - source.floor, 0)


def _is_simpler(source: Source, other: Source) -> bool:
    return bool(np.prod(other.response.terms) > SIMPLER * (np.prod(source.response.terms) + 3))


def _residual(
    block: Block, source: Source, sources: Sequence[Source]
) -> tuple[np.ndarray, np.ndarray]:
    """The spectra less its beam and its rivals' denoised signals, and the mean of h h^H for those that are
    taken off whole. These are the ones whose vectors sweep through several dimensions, where its
    own cannot follow: its vector must then be the one that fits beside all of theirs.
    """
    waves = [Wave(source.vectors, source.signal, source.bins.start)]
    blocked = np.zeros((len(block.x),) * 2, complex)
    for other in rivals(source, sources):
        shared = overlap(other.bins, source.bins)
        theirs, vectors, signal = within(shared, other.bins), other.estimated, other.estimate
        if _is_simpler(source, other):
            ours = within(shared, source.bins)
            step = max(block.x.shape[1] // 16, 1)
            own, moving = source.vectors[:, ::step, ours], other.vectors[:, ::step, theirs]
            spread = mean_outer(moving - own * fields.inner(own, moving), source.power[ours])
            share = source.power[ours].sum() / source.power.sum()
            if (
                share * np.linalg.eigvalsh(spread)[-1] < 0.9 * share
                and np.linalg.eigvalsh(blocked + share * spread)[-1] < 0.95
            ):
                listen(block, other, sources)
                blocked, vectors, signal = blocked + share * spread, other.vectors, other.signal
        if vectors is not None and signal is not None:
            waves.append(Wave(vectors, signal, other.bins.start))
    return fields.residual(block.x[:, :, source.bins], waves, source.bins.start), blocked


def refine(
    block: Block,
    source: Source,
    sources: Sequence[Source],
    early: bool = False,
    finer: bool = False,
    spanned: bool = False,
) -> None:
    """One step toward independent outputs: its response is fitted to its own denoised signal, in
    what is left without the others' denoised signals. It is `early` while a rival may be unknown.
    """
    listen(block, source, sources)
    others, instrument = rivals(source, sources), None
    if not _audible(block, source, others):
        source.unsettled = False
        return
    known = source.information
    if others:
        source.estimate, source.information = denoise_spectra(
            source.signal,
            Subband(source.bins, block.x.shape[2]),
            float(np.median(source.noise[0])),
            fades=source.response.excursion > FADING,
        )
        source.estimated = source.vectors
        instrument = source.estimate if source.information > INFORMATIVE else None
    (x, blocked), source.leftover = _residual(block, source, sources), 0.0
    old = source.vectors
    source.response = fit_response(
        x,
        source.response,
        source.signal,
        source.noise,
        block.whole,
        instrument,
        early,
        finer or fill_the_array(block, source, sources),
        blocked=blocked,
    )
    if spanned and _is_entangled(block, source, sources):
        span = [Null(old, np.full(len(source.power), 1e8, np.float32), source.bins.start)]
        span += [Null(each.vectors, np.float32(1e8) * (each.power > 1), each.bins.start) for each in others]
        inside = source.vectors - fields.whiten(source.vectors, span, source.bins.start)
        fields.normalise(inside, np.ones(inside.shape[1]), np.ones(inside.shape[2]))
        source.response = Response(inside, source.response.terms)
    source.unsettled = bool(others) and (early or _moved(block, source, old, others))
    for other in rivals(source, sources):
        other.unsettled |= source.unsettled or source.information > 1.5 * known


def _is_entangled(block: Block, source: Source, sources: Sequence[Source]) -> bool:
    """Whether a rival turns through so many axes that its errors would show outside their span."""
    turning = sum(each.response.spread * each.power.mean() for each in rivals(source, sources))
    return bool(turning * (np.prod(source.response.terms) + 3) > ENT * block.snapshots(width(source.bins)))


def _follow(block: Block, source: Source, sources: Sequence[Source]) -> None:
    """Takes its vectors afresh from each moment, if the stronger sources leave it alone there."""
    stronger = [each for each in rivals(source, sources) if each.power.sum() > source.power.sum()]
    white = fields.whiten(block.x[:, :, source.bins], nulls(stronger, deep=True), source.bins.start)
    if source.response.terms[1] < 5 and (response := moving_response(white)):
        source.response = replace(response, terms=(source.response.terms[0] + 2, source.response.terms[1]))


def grow(block: Block, source: Source, sources: Sequence[Source]) -> None:
    source.growths += 1
    if _is_entangled(block, source, sources):
        waves = [Wave(each.vectors, each.signal, each.bins.start) for each in sources]
        rest = fields.residual(block.x[:, :, source.bins], waves, source.bins.start)
        source.response = fit_response(rest, source.response, source.signal, source.noise, block.whole, early=source.growths < 2)
    else:
        refine(block, source, sources, early=source.growths < GROWTHS - 1, finer=True)
    for each in source, *rivals(source, sources):
        listen(block, each, sources)


def fill_the_array(block: Block, source: Source, sources: Sequence[Source]) -> bool:
    """Whether they leave no spare dimension, in which a search would see it move."""
    core = source.bins.start + np.searchsorted(
        np.cumsum(source.power), source.power.sum() * np.array([0.25, 0.5, 0.75])
    )
    counts = sum((each.bins.start <= core) & (core < each.bins.stop) for each in sources)
    return bool(np.max(counts) >= block.live.sum())


def _doubts(block: Block, source: Source, others: Sequence[Source]) -> list[Null]:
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
    near = fields.latest(_doubts(block, source, others))
    change = fields.whiten(new - old * fields.inner(old, new), near, source.bins.start)
    errors = fields.inner(change, change).real.mean(axis=0) * source.power
    return bool(errors @ source.power > 0.5 * source.power.sum())


def allowance(sources: Iterable[Source], total: int) -> np.ndarray:
    """The power in each bin that the sources' responses are too coarse to describe, and as much
    again, since the spread of a frame is only known on average.
    """
    left = np.zeros(total)
    for each in sources:
        left[each.bins] += 2 * smoothed(each.response.roughness * each.power, 9)
    return left


def _flat(block: Block, bins: slice, signal: np.ndarray, known: Sequence[Source]) -> Response:
    """With one vector, from a first guess at its signal. The least error in a far stronger source
    would swamp its part along that one, so that part waits for the first sweep.
    """
    level = FAR_STRONGER * squared(signal).mean()
    strong = [each for each in known if resized(each.power, each.bins, bins).mean() > level]
    x = fields.whiten(block.x[:, :, bins], nulls(strong, deep=True), bins.start)
    return flat_response(x.reshape(len(x), -1) @ signal.conj().ravel(), width(bins))


def _born(block: Block, bins: slice, response: Response, known: Sequence[Source]) -> Source:
    empty = np.zeros((1, width(bins)), np.float32)
    source = Source(bins, response, empty[0], empty, empty, empty[0])
    listen(block, source, known)
    for other in rivals(source, known):
        other.unsettled = True
    return source


def _resize(source: Source, bins: slice) -> None:
    old, source.bins, source.estimate = source.bins, bins, None
    source.response = replace(source.response, vectors=resized(source.vectors, old, bins))
    source.power, source.signal, source.noise, source.floor = (
        resized(each, old, bins) for each in (source.power, source.signal, source.noise, source.floor)
    )


def _stretch(block: Block, source: Source, bins: slice, sources: Sequence[Source]) -> None:
    _resize(source, slice(min(bins.start, source.bins.start), max(bins.stop, source.bins.stop)))
    listen(block, source, sources)
    source.unsettled = True


def _beyond(source: Source, bins: slice) -> slice | None:
    """The strip of `bins` that lies just past one of its ends, if there is one."""
    if bins.start - STRIP <= source.bins.stop < bins.stop:
        return slice(start := max(source.bins.stop, bins.start), start + STRIP)
    if bins.start < source.bins.start <= bins.stop + STRIP:
        return slice((stop := min(source.bins.start, bins.stop)) - STRIP, stop)
    return None


def _reach(rest: np.ndarray, source: Source, bins: slice, known: Sequence[Source]) -> slice | None:
    """Those of these bins, from just past its end, in which its last vectors explain `rest`."""
    if not (strip := _beyond(source, bins)):
        return None
    rises = strip.start >= source.bins.stop
    far = slice(strip.start, bins.stop) if rises else slice(bins.start, strip.stop)
    x, others = rest[:, :, far], nulls(known, but=source, deep=True)
    vectors = fields.whiten(resized(source.vectors, source.bins, far), others, far.start)
    is_free = pooled(squared(vectors[:, 0]).sum(axis=0), 1, STRIP) > STRIP / CROWDED
    most = fields.principal(fields.tile_covariances(x, x.shape[1], STRIP))[1][0]
    explained = pooled(fields.spectrum(fields.inner(unit(vectors), x)), 1, STRIP) / STRIP - 1
    shares = (is_free * explained / np.maximum(most - 1, 0.3))[:: 1 if rises else -1]
    count = STRIP * int(np.argmin([*(shares > CARRIES_ON / 2), False]))
    if shares[0] < CARRIES_ON:
        return None
    return slice(far.start, far.start + count) if rises else slice(far.stop - count, far.stop)


def _owners(signal: np.ndarray, bins: slice, known: Sequence[Source]) -> list[Source]:
    """The sources of which this signal is mostly an echo, or a faded copy."""
    shares = {}
    for source in known:
        if width(shared := overlap(source.bins, bins)):
            part = signal[:, within(shared, bins)]
            share = detection.coherence(part, source.signal[:, within(shared, source.bins)])
            shares[source] = (
                share * (squared(part).sum() - part.size) / (squared(signal).sum() - signal.size)
            )
    owners = [
        source for source, share in shares.items() if share > max(0.1, max(shares.values()) / 3)
    ]
    # A response that has been fitted to this signal leaves none of a rival correlated with it.
    enough = 0.15 if any(0 < each.growths < GROWTHS for each in owners) else 0.45
    return owners if sum(shares[each] for each in owners) > enough else []


def _filling(block: Block, bands: slice, bins: slice, level: float, known: Sequence[Source]) -> list[Source]:
    """The sources in these bands, if the covariances there have no dimension for one more."""
    heard = np.zeros((len(known), len(block.bands)), bool)
    for row, each in zip(heard, known):
        levels = pooled(resized(each.power, each.bins, slice(0, block.x.shape[2])), 1, block.band_width)
        row[block.bands_of(each.bins)] = levels[block.bands_of(each.bins)] > block.band_width
    present = [each for each, row in zip(known, heard) if row[bands].any()]
    if not present or np.mean((block.ranks > heard.sum(axis=0))[bands]) < 0.3:
        return present
    values, _, edge, _ = moments(block.x[:, block.whole, bins])
    ranks = np.sum(values > edge, axis=1)
    return present if level > edge and not np.any(ranks > heard.sum(axis=0)[bands].min()) else []


def search(block: Block, known: Sequence[Source], excused: np.ndarray, tried: np.ndarray) -> list[Source] | None:
    """Accounts for the strongest of what the `known` sources leave, in each part of the band.

    One of them may reach further in frequency, or need a finer response. Only otherwise is a new
    one born. Gives those, or None if nothing was left. What no finer response will take in
    is noted in `excused`, band by band.
    """
    rest = fields.whiten(block.x, nulls(known, deep=True))
    left = pooled(allowance(known, block.x.shape[2]), 1, block.band_width) / block.band_width
    found = detection.survey(rest[:, block.whole], block.band_width, left + excused)
    born, taken, changed = list[Source](), np.zeros(len(left), bool), list[Source]()
    if not (found.excess > 1).any() or len(known) >= MAX_SOURCES:
        return None
    for stretch in detection.stretches(found):
        bands = stretch.bands
        if len(known) + len(born) >= MAX_SOURCES:
            break
        bins = detection.whole_strips(bands, block.band_width, block.x.shape[2])
        is_free = not taken[block.bands_of(bins)].any()
        taken[block.bands_of(bins)] = True
        if not is_free or any(width(overlap(each.bins, bins)) for each in changed):
            continue
        weights = found.axes(stretch)[1][:, -1].conj().astype(np.complex64)
        signal = np.tensordot(weights, rest[:, :, bins], 1)
        owners = _owners(signal, bins, known)
        if not owners and (filling := _filling(block, bands, bins, found.values[bands, -1].mean(), known)):
            owners = filling
        if not owners:
            reaches = ((each, _reach(rest, each, bins, known)) for each in known)
            source, further = next((each for each in reaches if each[1]), (None, None))
            if source and further:
                _stretch(block, source, further, known)
                changed.append(source)
                continue
            response = (
                detection.turning(found, stretch, bins, block.band_width)
                or moving_response(rest[:, :, bins])
                or _flat(block, bins, detection.strongest(rest, found, stretch, bins, block.whole), known)
            )
            source = _born(block, bins, response, known)
            if np.median(source.noise[:, source.power.argmax()]) < CROWDED:
                born.append(source)
                continue
            owners = rivals(source, known)
        is_skirt = all(
            resized(each.power, each.bins, bins).max() < FAINT**3 * each.power.max()
            for each in owners
        )
        is_stuck = found.values[stretch.seed, -1] > 0.7 * tried[stretch.seed] or min(each.growths for each in owners) >= GROWTHS
        is_slight = width(bands) <= 2 and found.excess[stretch.seed] < 3
        if is_skirt or is_stuck or is_slight:
            excused[bands] = found.values[bands, -1]
            for owner in owners:
                owner.leftover = max(
                    owner.leftover, excused[bands].sum() * block.band_width / owner.power.sum()
                )
            continue
        tried[bands] = found.values[bands, -1]
        for owner in owners:
            grow(block, owner, known)
        changed += owners
    return born


def _is_part_of(block: Block, source: Source, other: Source, sources: Sequence[Source]) -> bool:
    """Whether it has the other's vectors, where they overlap or at the seam between them."""
    bins = overlap(source.bins, other.bins)
    is_seam = width(bins) <= 2 * STRIP and bins != source.bins
    if is_seam:
        if not (strip := _beyond(other, source.bins)):
            return False
        bins = overlap(slice(strip.start - STRIP, strip.stop + STRIP), slice(0, block.x.shape[2]))
    own, theirs = (resized(each.power, each.bins, bins) + 1e-9 for each in (source, other))
    doubts = _doubts(block, source, [each for each in sources if each not in (source, other)])
    some = slice(None, None, max(block.x.shape[1] // 9, 1))
    doubts = [each._replace(response=each.response[:, some]) for each in doubts]
    first, second = (
        unit(fields.whiten(resized(each.vectors[:, some], each.bins, bins), doubts, bins.start))
        for each in (source, other)
    )
    apart = 1 - np.median(squared(fields.inner(first, second)), axis=0)
    if is_seam:
        return bool(apart.min() < 0.1 and np.maximum(own, theirs).min() > 0.3)
    is_fragment = 3 * width(source.bins) < width(other.bins)
    return bool(
        apart @ own < (0.02 + 0.15 * is_fragment + 0.3 * own.sum() / (own @ own)) * own.sum()
    )


def _is_copy_of(source: Source, other: Source) -> bool:
    """Whether both beams carry one waveform: a fading sender, caught as two vectors.

    Narrow signals are alike by chance, and pulses leak into every beam, so neither is judged.
    """
    bins = overlap(source.bins, other.bins)
    if other.response.terms[0] == 1 or not width(bins):
        return False
    powers = (each.power[within(bins, each.bins)] + 1e-9 for each in (source, other))
    if min(each.sum() ** 2 / (each @ each) for each in powers) < 4 * STRIP:
        return False
    a, b = (each.signal[:, within(bins, each.bins)] for each in (source, other))
    both = np.sqrt(squared(a).sum(axis=1) * squared(b).sum(axis=1))
    is_lasting = np.median(both) > FAINT * both.mean()
    return bool(is_lasting and abs(np.sum(a * b.conj(), axis=1)).sum() > ONE_WAVEFORM * both.sum())


def _audible(block: Block, source: Source, others: Sequence[Source]) -> list[slice]:
    """The strips in which it stands clear of all else. Silence between two loud parts divides
    them, since a fade is not that deep on every antenna.
    """
    left = allowance(others, block.x.shape[2])[source.bins]
    ratios = pooled(source.power / (source.floor + left), 1, STRIP // 2) / (STRIP // 2)
    heard = np.flatnonzero(
        ratios > NOISE_MARGIN * (1 + 2 / np.sqrt(block.snapshots(STRIP // 2))) - 1
    )
    loud = np.flatnonzero(ratios > LOUD)
    gaps = [n + 1 for n in np.flatnonzero(np.diff(heard) > 4) if (loud <= heard[n]).any()]
    gaps = [n for n, end in zip(gaps, [*gaps[1:], None]) if np.isin(heard[n:end], loud).any()]
    # A sender that hops has the same vector on both sides.
    sides = source.vectors[:, 0, STRIP // 4 :: STRIP // 2]
    gaps = [n for n in gaps if likeness(sides[:, heard[n - 1]], sides[:, heard[n]]) < 0.9]
    ends = [
        (max(int(part[0]) - 1, 0) // 2, min(int(part[-1]) + 1, len(ratios) - 1) // 2 + 1)
        for part in np.split(heard, gaps)
        if len(part)
    ]
    return [slice(source.bins.start + a * STRIP, source.bins.start + b * STRIP) for a, b in ends]


def _without_the_idle(block: Block, sources: list[Source]) -> list[Source]:
    """Weakest first, so that it is an echo or a copy that goes."""
    kept = list(sources)
    for source in sorted(sources, key=lambda each: each.power.sum()):
        others = rivals(source, kept)
        stronger = [each for each in kept if each.power.sum() > source.power.sum()]
        if whole := next(
            (each for each in stronger if _is_part_of(block, source, each, kept)), None
        ):
            kept.remove(source)
            _stretch(block, whole, source.bins, kept)
        elif whole := next((each for each in stronger if _is_copy_of(source, each)), None):
            kept.remove(source)
            refine(block, whole, kept, finer=True)
        elif len(parts := _audible(block, source, others)) != 1:
            kept.remove(source)
            for bins in parts:
                kept.append(replace(source, unsettled=True, growths=0))
                _resize(kept[-1], bins)
        elif 4 * width(parts[0]) < 3 * width(source.bins):
            _resize(source, parts[0])
    return kept


def contrast(one: Source, other: Source) -> float:
    """How well two sources can be told apart: the product of their Fisher informations, less 1.

    Each has that of its envelope. Spectra that differ add E[a / b] E[b / a], for the powers a and
    b of the two outputs (Pham and Garat, 1997).
    """
    bins = slice(min(one.bins.start, other.bins.start), max(one.bins.stop, other.bins.stop))
    a, b = np.ones((2, width(bins)))
    a[within(one.bins, bins)] += one.power
    b[within(other.bins, bins)] += other.power
    a, b = pooled(a, 1, STRIP), pooled(b, 1, STRIP)
    # The edges of one band are a strip apart at most, and say little.
    heard = np.sort(np.log(a / b)[(a > 0.1 * a.max()) | (b > 0.1 * b.max())])
    ratios = np.exp(heard[len(heard) // 20 : len(heard) - len(heard) // 20])
    spectral = np.mean(ratios) * np.mean(1 / ratios) - 2 / (
        len(one.signal) * STRIP * fields.SNAPSHOTS_A_BIN
    )
    return float(max(one.information * other.information * spectral - 1, 0))


def _consult(block: Block, sources: Sequence[Source], hint: Hint) -> None:
    """Where waveforms hardly tell sources apart, one of them takes the model's vector."""
    left = [each for each in sources if each.information < INFORMATIVE]
    while left:
        group = [left[0], *(each for each in rivals(left[0], left) if contrast(left[0], each) < 1)]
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
            if free and squared(parts @ means).sum() > CARRIES_ON:
                # Its beam is the most like that of this source.
                source = max(free, key=lambda each: squared(parts)[group.index(each)] / each.power.mean())
                source.response, source.modelled = flat_response(vector, width(source.bins)), True
                for each in group:
                    each.unsettled = True


def _inherited(block: Block, seeds: Sequence[Seed]) -> list[Source]:
    sources = []
    for bins, vectors, power, terms, moves in seeds:
        vectors = unit(vectors * (block.live / block.gains)[:, None]).astype(np.complex64)[:, None]
        more = (5 * terms[0] // 4 + 2, 9 * terms[1] // 8 + 1)
        sources.append(Source(bins, Response(vectors, more), power, vectors[0], power[None], power, moves=moves))
    for source in (everyone := list(sources)):
        before = pooled(source.power, 1, STRIP)
        listen(block, source, sources)
        now = pooled(source.power, 1, STRIP)
        if source.moves and any(
            each.moves and 4 * width(overlap(each.bins, source.bins)) > 3 * max(width(source.bins), width(each.bins))
            for each in rivals(source, everyone)
        ):
            sources.remove(source)
        elif np.any(now > 8 * (before + STRIP + 0.02 * before.max())) or now.sum() < before.sum() / 30:
            sources.remove(source)
        elif source.moves:
            _follow(block, source, sources)
            refine(block, source, sources)
    for source in sources:
        listen(block, source, sources)
    return sources


def _sweep(block: Block, sources: list[Source]) -> list[Source]:
    sources.sort(
        key=lambda each: (each.modelled, -(np.prod(each.response.terms) // 4), -each.power.sum())
    )
    for source in sources:
        # The model's vector would be pulled back by rivals that have yet to follow it.
        waits = source.modelled and any(
            each.unsettled and not each.modelled for each in rivals(source, sources)
        )
        if source.unsettled and not waits:
            refine(block, source, sources, spanned=True)
    return _without_the_idle(block, sources)


def find_sources(block: Block, seeds: Sequence[Seed] = (), hint: Hint | None = None) -> list[Source]:
    """All the sources of a block, each with its echoes, strongest first."""
    sources = _inherited(block, seeds)
    searches, excused = SEARCHES, np.zeros(len(block.bands))
    tried = excused + np.inf
    for sweep in range(SWEEPS + 1):
        while searches > SWEEPS - sweep and (born := search(block, sources, excused, tried)) is not None:
            sources, searches = sources + born, searches - 1
        if hint and sweep == 1:
            _consult(block, sources, hint)
        if sweep == SWEEPS or not any(each.unsettled for each in sources):
            break
        sources, excused[:], tried[:] = _sweep(block, sources), 0, np.inf
    for source in sources:
        listen(block, source, sources)
    return sorted(sources, key=lambda each: -each.power.sum())
