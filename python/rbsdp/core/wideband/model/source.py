"""One source in one block, and its beam."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from ..grid import fields
from ..grid.fields import STRIP, Null, Wave
from ..grid.linalg import (
    filled,
    overlap,
    pooled,
    resized,
    smoothed,
    squared,
    typical,
    width,
    within,
)
from ..grid.noise import Block
from .response import FAINT, Response

# A source is nulled as if it were this much stronger. Of two copies, one then loses all its power.
NULL_DEPTH = 4.0


@dataclass(eq=False)
class SourceModel:
    """In a block's units of noise.

    power: (F,), summed over the elements.
    signal: (T, F), its beam's output, which holds `noise`, (T, F), of all else.
    floor: (F,), the mean of that noise.
    estimate: its denoised wave, if its envelope tells anything.
    information: the Fisher information of that envelope; 1 if it is Gaussian.
    unsettled: whether it is to be fitted again.
    rests: the blocks for which its response has served without being fitted.
    growths: how often it has been fitted to what a search found.
    leftover: the share of its power that no finer response took in.
    modelled: whether only the array's model told it from another.
    mixture_age: the blocks for which it has stood for packets from many places.
    is_offset: whether it is the DC offset, which is no longer in the spectra.
    """

    bins: slice
    response: Response
    power: np.ndarray
    signal: np.ndarray = field(init=False)
    noise: np.ndarray = field(init=False)
    floor: np.ndarray = field(init=False)
    estimate: Wave | None = None
    information: float = 1.0
    unsettled: bool = True
    rests: int = 0
    growths: int = 0
    leftover: float = 0.0
    modelled: bool = False
    mixture_age: int = 0
    beam_of: tuple[int, ...] = ()
    is_offset: bool = False

    @property
    def vectors(self) -> np.ndarray:
        return self.response.vectors

    @property
    def middle(self) -> np.ndarray:
        """Its vector in the middle frame, and in the bin that halves its power."""
        return self.vectors[:, self.vectors.shape[1] // 2, typical(self.power, 1)[0]]

    @property
    def wave(self) -> Wave:
        return Wave(self.vectors, self.signal, self.bins.start)

    @property
    def blur(self) -> np.ndarray:
        """The power in each bin that no one vector can describe."""
        return smoothed(self.response.roughness * self.power, 9).astype(np.float32)

    @property
    def is_blurred(self) -> bool:
        return math.prod(self.response.terms) > 4 and bool(
            self.response.roughness @ self.power > 0.4 * len(self.power)
        )

    def nulls(self, deep: bool = False) -> list[Null]:
        """Whitening leaves a source at the noise, and far under it if the null is `deep`."""
        if self.is_offset:
            return []
        power = self.power.copy()
        if self.beam_of and len(self.floor) == len(power):
            # Where its vector is a mixture of the others', that power is their noise and errors.
            power[(self.floor > 10) & (power < 2 * self.floor)] = 0
        np.maximum(power[1:], self.power[:-1], power[1:])
        np.maximum(power[:-1], self.power[1:], power[:-1])
        own = [Null(self.vectors, power * (NULL_DEPTH + 30 * deep * power), self.bins.start)]
        if self.is_blurred:
            own.append(Null(self.response.heading, (1 + 2 * deep) * self.blur, self.bins.start))
        return own

    @property
    def misfit(self) -> float:
        """The share of its power that jumps from frame to frame, or that its response leaves."""
        return 1.0 if self.mixture_age else self.response.doppler_variance + self.leftover

    def unsettle(self) -> None:
        self.unsettled, self.rests = not self.mixture_age, self.rests * bool(self.mixture_age)

    def resize(self, bins: slice) -> None:
        old, self.bins, self.estimate = self.bins, bins, None
        self.response = replace(self.response, vectors=resized(self.vectors, old, bins))
        self.power = resized(self.power, old, bins)


def nulls(
    sources: Iterable[SourceModel], but: SourceModel | None = None, deep: bool = False
) -> list[Null]:
    return [null for each in sources if each is not but for null in each.nulls(deep)]


def are_steady(sources: Iterable[SourceModel]) -> bool:
    """Whether each is described in full, and moves too little for its null to show it."""
    return all(
        each.leftover * each.power.mean() < 1
        and not each.mixture_age
        and squared(each.vectors[:, -1] - each.vectors[:, 0]).sum(axis=0) @ each.power
        < width(each.bins)
        and each.response.doppler_variance * each.power.mean() < 1e-3
        for each in sources
    )


def rivals(source: SourceModel, sources: Iterable[SourceModel]) -> list[SourceModel]:
    return [
        each for each in sources if each is not source and width(overlap(each.bins, source.bins))
    ]


def covers(one: SourceModel, other: SourceModel) -> bool:
    """Whether most of the other's power lies in its bins."""
    shared = within(overlap(one.bins, other.bins), other.bins)
    return bool(2 * other.power[shared].sum() > other.power.sum())


def is_carrier(source: SourceModel) -> bool:
    """Whether nearly all its power lies in the few bins that one tone fills."""
    return filled(source.power) < 4


def frame_powers(source: SourceModel) -> np.ndarray:
    """Its beam's power in each frame, less the noise."""
    return fields.energies(source.signal, 1, STRIP).sum(axis=1) - source.floor.sum()


def is_bursty(source: SourceModel, share: float = 0.05) -> bool:
    """Whether it falls under this share of its mean power in a tenth of the frames."""
    levels = frame_powers(source)
    return bool(np.sum(levels < share * levels.mean()) > 0.1 * len(levels))


def listen(block: Block, source: SourceModel, sources: Sequence[SourceModel]) -> None:
    """Forms its beam with the others nulled, and measures its power, unless nothing has changed."""
    others = rivals(source, sources)
    responses = tuple(sorted(each.response.serial for each in (source, *others)))
    if responses == source.beam_of:
        return
    x, source.beam_of = block.x[:, :, source.bins], responses
    source.signal, source.noise = fields.beam(source.vectors, nulls(others), x, source.bins.start)
    source.floor = pooled(source.noise, len(source.noise), 1)[0] / len(source.noise)
    source.power = np.maximum(fields.spectrum(source.signal[block.whole]) - source.floor, 0)


def stretch(block: Block, source: SourceModel, bins: slice, sources: Sequence[SourceModel]) -> None:
    source.resize(slice(min(bins.start, source.bins.start), max(bins.stop, source.bins.stop)))
    source.unsettle()
    listen(block, source, sources)


def fill_the_array(block: Block, source: SourceModel, sources: Sequence[SourceModel]) -> bool:
    """Whether they leave no spare dimension, in which a search would see it move."""
    core = source.bins.start + typical(source.power, 3)
    counts = sum((each.bins.start <= core) & (core < each.bins.stop) for each in sources)
    return bool(np.max(counts) >= block.live.sum())


def is_alone(
    block: Block, source: SourceModel, bins: slice, others: Sequence[SourceModel], rival: float
) -> bool:
    """Whether these bins hold no `rival` of that power beside it, once the others are nulled.

    However a sender fades through its echoes, in a small enough tile it fills one dimension.
    """
    own = resized(source.power, source.bins, bins).mean()
    x = fields.whiten(block.x[:, :, bins], nulls(others, deep=True), bins.start)
    tiles = fields.tile_covariances(x[:, block.whole], 2, 4)
    second = np.mean(np.trace(tiles) - fields.principal(tiles)[1])
    # Of the noise in so few snapshots, the first dimension takes more than its share. Echoes that
    # are a few samples late still turn a little within the tile.
    allowed = 0.85 * (block.live.sum() - 1) + 2 * FAINT * min(rival, own) + 5e-4 * own
    return bool(own > 1 / FAINT and second < allowed)


def allowance(sources: Iterable[SourceModel], total: int) -> np.ndarray:
    """The power in each bin that the sources' responses are too coarse to describe, and as much
    again, since the spread of a frame is only known on average.
    """
    left = np.zeros(total)
    for each in sources:
        left[each.bins] += (0.3 if each.is_blurred else 2) * each.blur
    return left


def contrast(one: SourceModel, other: SourceModel) -> float:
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


def beyond(source: SourceModel, bins: slice) -> slice | None:
    """The strip of `bins` that lies just past one of its ends, if there is one."""
    if bins.start - STRIP <= source.bins.stop < bins.stop:
        return slice(start := max(source.bins.stop, bins.start), start + STRIP)
    if bins.start < source.bins.start <= bins.stop + STRIP:
        return slice((stop := min(source.bins.start, bins.stop)) - STRIP, stop)
    return None
