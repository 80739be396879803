"""Where a block holds more than the known sources explain, and the signal that is there."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..filterbank import Subband
from . import fields
from .fields import STRIP
from .ica import non_gaussian_axes, spectrally_distinct_axes
from .linalg import eigh, likeness, pooled, squared, unit
from .noise import band_covariances, noise_edge
from .response import FAINT, Response, is_one_path, through

# Vectors that are this close, squared, are one source's.
SAME_VECTOR = 0.03
# This far under its peak, a source is on its skirt.
VALLEY = 30.0
# Up to this many dimensions are separated at once, none over this many times weaker than the first.
MAX_COMPONENTS, RIVALRY = 6, 20.0
# A vector that leads in this many bands is no chance mixture of two stations' skirts.
WIDE = 12


class Stretch(NamedTuple):
    """The `bands` of the source that is the strongest in band `seed`, and its vector in each.

    `shared` lists those of them that are known to hold another source too.
    """

    seed: int
    bands: slice
    vectors: np.ndarray
    shared: np.ndarray = np.empty(0, int)


class Survey(NamedTuple):
    """Each band's covariance, its rising eigenvalues and vectors, and the most that noise gives."""

    covariances: np.ndarray
    values: np.ndarray
    vectors: np.ndarray
    edges: np.ndarray

    @property
    def excess(self) -> np.ndarray:
        """Over 1 in the bands that hold a source."""
        return self.values[:, -1] / self.edges

    def damping(self, stretch: Stretch) -> np.ndarray:
        """Power gains that cut down the bands in which a narrow rival outshines its source."""
        levels = self.values[:, -1]
        gains = np.minimum(2 * levels[stretch.seed] / levels, 1) ** 2
        gains[stretch.shared] = 0
        return gains

    def axes(self, stretch: Stretch) -> tuple[np.ndarray, np.ndarray]:
        """The eigenvalues and vectors of its bands together, after that damping."""
        damped = self.damping(stretch)[:, None, None] * self.covariances
        return np.linalg.eigh(damped[stretch.bands].mean(axis=0))


def survey(x: np.ndarray, band_width: int, allowance: np.ndarray | float = 0.0) -> Survey:
    """Of white spectra. `allowance` is the power, in each band, that is known to be left over."""
    covariances = band_covariances(x, band_width)
    edge = noise_edge(len(x), fields.SNAPSHOTS_A_BIN * x.shape[1] * band_width)
    edges = edge * (np.ones(len(covariances)) + allowance)
    values, vectors = eigh(covariances)
    return Survey(covariances, np.maximum(values, 1e-3), vectors, edges)


def extent(found: Survey, seed: int) -> Stretch:
    """The bands through which the strongest source in band `seed` can be followed.

    From band to band its vector may change a few times as much as it does around the seed. Far
    under its peak it may not change at all, since what is there may be another's.
    """
    sources, ends = found.values > found.edges[:, None], []
    tops, levels = found.vectors[:, :, -1], found.values[:, -1]
    steps = 1 - squared(np.sum(tops[1:].conj() * tops[:-1], axis=1))
    around = steps[max(seed - 3, 0) : seed + 3]
    allowed = np.minimum(8 * np.median(around) + tolerance(levels), 0.4)
    # While it is alone or hardly turns, there is nothing to follow.
    is_alone = (found.values[:, -2] < 1e-3 * levels) | ~sources[:, -2]
    is_plain = steps < np.where(is_alone[1:] & is_alone[:-1], allowed[1:], 1e-3)
    is_plain &= np.minimum(levels[1:], levels[:-1]) > np.maximum(
        levels[seed] / VALLEY, found.edges[1:]
    )
    vectors = tops.copy()
    for step in -1, 1:
        vector = anchor = tops[seed]
        end, level, is_top = seed, levels[seed], True
        while 0 <= end + step < len(sources):
            if is_top and is_plain[min(end, end + step)]:
                end += step
                vector, anchor, level = tops[end], tops[end], levels[end]
                continue
            axes, values = found.vectors[end + step], found.values[end + step]
            before = vector @ axes.conj()
            # Weaker dimensions are its own spread or a rival, and must not lead it away.
            parts = unit(before * sources[end + step] * np.minimum(3 * values / level, 1))
            vector, level = axes @ parts, 1 / (squared(parts) @ (1 / values) + 1e-30)
            if 1 - abs(np.vdot(anchor, vector)) ** 2 > allowed[end + step]:
                break
            end, is_top = end + step, abs(parts[-1]) > 0.999
            vectors[end], anchor = vector, vector if level > levels[seed] / VALLEY else anchor
        ends.append(end)
    return Stretch(seed, slice(ends[0], ends[1] + 1), vectors[ends[0] : ends[1] + 1])


def tolerance(level: np.ndarray) -> np.ndarray:
    """How far apart, squared, two measures of one vector may be at this power over the noise."""
    return SAME_VECTOR + 0.3 / level


def underlying(found: Survey) -> Stretch | None:
    """A wide source on which stronger ones stand. Once they were nulled it would show in pieces.

    A band holds power p from a vector v if R - p v v^H is positive, that is if 1 / v^H R^-1 v > p
    (Capon, 1969). Each band's strongest vector is tried in all the others, with diagonal loading.
    """
    levels, tops = found.values[:, -1], found.vectors[:, :, -1]
    heard = np.flatnonzero(found.excess > 1)
    if len(heard) < 2 * WIDE or levels[heard].max() < 2 * levels[heard].min():
        return None
    seeds = heard[:: len(heard) // 32 + 1]
    parts, own = squared(tops[seeds].conj() @ found.vectors).swapaxes(0, 1), levels[seeds, None]
    loaded = found.values + (2 * tolerance(own) * own)[..., None]
    holds = (1 / np.sum(parts / loaded, axis=2) > own / 3) & (found.excess > 1)
    gaps = np.cumsum(~holds, axis=1)
    holds &= gaps == gaps[np.arange(len(seeds)), seeds, None]
    leads = holds & (parts[..., -1] > 1 - tolerance(own)) & (levels < 1.5 * own)
    best = int(leads.sum(axis=1).argmax())
    # Its own fading leaves the same share off its vector in every band.
    off = np.maximum(np.sum((1 - parts[best]) * (found.values - 1), axis=1), 1) / levels
    is_shared = holds[best] & (found.values[:, -2] > found.edges)
    is_shared &= off > 4 * np.quantile(off[leads[best]], 0.25) if leads[best].any() else False
    clear = np.flatnonzero(leads[best] & ~is_shared)
    if len(clear) < WIDE or not np.any(is_shared & (levels > 2 * own[best])):
        return None
    # A vector that turns where it is in the clear is unknown under the others.
    pairs = clear[np.isin(clear + WIDE // 2, clear)]
    turns = 1 - likeness(tops[pairs].T, tops[pairs + WIDE // 2].T)
    if len(pairs) and np.median(turns) > tolerance(own[best, 0]) / 4:
        return None
    bands = np.flatnonzero(holds[best])
    seed = int(clear[np.argsort(levels[clear])[len(clear) // 2]])
    vectors = np.tile(tops[seed], (len(bands), 1))
    return Stretch(seed, slice(bands[0], bands[-1] + 1), vectors, np.flatnonzero(is_shared))


def stretches(found: Survey) -> list[Stretch]:
    """The extents of all the sources that are the strongest somewhere, by falling energy."""
    waiting, extents, levels = found.excess > 1, [], found.values[:, -1]
    while waiting.any():
        extents.append(extent(found, int(np.argmax(levels * waiting))))
        waiting[extents[-1].bands] = False
    return sorted(
        extents, key=lambda each: -np.minimum(levels[each.bands], levels[each.seed]).sum()
    )


def with_hops(x: np.ndarray, found: Survey, parts: list[Stretch]) -> list[Stretch]:
    """Joins three or more brief visits that have one vector, as those of a sender that hops."""
    if len(parts) < 3:
        return parts
    seeds, band_width = [each.seed for each in parts], x.shape[2] // len(found.values)
    tops, levels = found.vectors[seeds, :, -1], found.values[seeds, -1]
    first = int(levels.argmax())
    is_hop = squared(tops @ tops[first].conj()) > 1 - SAME_VECTOR
    is_hop &= levels > levels[first] / VALLEY
    for n in np.flatnonzero(is_hop):
        bins = slice(seeds[n] * band_width, (seeds[n] + 1) * band_width)
        powers = squared(np.tensordot(tops[n].conj(), x[:, :, bins], 1)).sum(axis=1)
        is_hop[n] = np.median(powers) < FAINT * powers.mean()
    if is_hop.sum() < 3:
        return parts
    hops = [each.bands for each, hop in zip(parts, is_hop) if hop]
    bands = slice(min(each.start for each in hops), max(each.stop for each in hops))
    whole = Stretch(seeds[first], bands, np.tile(tops[first], (bands.stop - bands.start, 1)))
    rest = [each for each, hop in zip(parts, is_hop) if not hop]
    return [*rest[: is_hop.argmax()], whole, *rest[is_hop.argmax() :]]


def turning(found: Survey, stretch: Stretch, bins: slice, band_width: int) -> Response | None:
    """Its vector in each bin, if no one vector lies among the sources of every band.

    A rival of like power that fills only some of the bands would lead that vector astray.
    """
    values, axes = found.values[stretch.bands], found.vectors[stretch.bands]
    loud = np.flatnonzero(values[:, -1] > 0.3 * np.median(values[:, -1]))
    inner, edges = slice(loud[0], loud[-1] + 1), found.edges[stretch.bands, None]
    low, high = np.quantile(values[inner, -2] / values[inner, -1], [0.1, 0.95])
    is_even = high < max(0.02, 5 * low)
    if (
        len(values) < 8
        or not (is_even or high < 0.35)
        or not is_one_path(stretch.vectors[inner].T, values[inner, -1])
    ):
        return None
    places = np.arange(bins.start, bins.stop) - stretch.bands.start * band_width
    path = through(stretch.vectors.T, band_width, places)
    tried = path[:, :: path.shape[1] // 8 + 1]
    weak_share = (1 if high < 1 / RIVALRY else high) / RIVALRY
    is_weak = values < np.maximum(edges, weak_share * values[:, -1:])
    outside = np.sum(squared(tried.conj().T @ axes) * is_weak[:, None], axis=2)[inner]
    least, response = outside.mean(axis=0).min(), Response(path[:, None], (1, len(values) // 2))
    # A path that is led from one source to another turns, but hardly leaves their span.
    # And a weak rival moves it by the ratio of their powers.
    is_turning = least * np.median(values[:, -1]) > 3 and least > max(
        (0.1 if is_even else 0.3) * response.spread, 5 * high**2 * (high < 1 / RIVALRY)
    )
    # Beside a rival, a slight turn is better learnt once the two are apart.
    return response if is_turning and (high < 0.02 or response.spread > SAME_VECTOR) else None


def whole_strips(bands: slice, band_width: int, total: int) -> slice:
    """The bins of these bands, and half a band on either side, out to whole strips."""
    start = (bands.start * band_width - band_width // 2) // STRIP
    stop = -(-(bands.stop * band_width + band_width // 2) // STRIP)
    return slice(max(start * STRIP, 0), min(stop * STRIP, total))


def strongest(
    x: np.ndarray, found: Survey, stretch: Stretch, bins: slice, whole: slice
) -> np.ndarray:
    """A first guess, (T, F), at the strongest source in this stretch of white spectra.

    It is the principal component, but with any rival of like power nulled that the envelopes tell
    apart.
    """
    values, vectors = found.axes(stretch)
    gains = (
        np.sqrt(found.damping(stretch))
        .repeat(x.shape[2] // len(found.values))[bins]
        .astype(np.float32)
    )
    least = max(found.edges[stretch.bands].mean(), values[-1] / RIVALRY)
    count = min(int(np.sum(values > least)), MAX_COMPONENTS)
    if count < 2:
        return np.tensordot(vectors[:, -1].conj().astype(np.complex64), x[:, :, bins], 1) * gains**2
    values, whitening = values[-count:], vectors[:, -count:] / np.sqrt(values[-count:])
    white = np.tensordot(whitening.conj().T.astype(np.complex64), x[:, :, bins], 1) * gains
    axes = non_gaussian_axes(white[:, whole], Subband(bins, x.shape[2]))
    rest = np.linalg.svd(axes)[0][:, axes.shape[1] :] if axes.size else np.eye(count)
    if rest.shape[1] > 1:
        turns = spectrally_distinct_axes(np.tensordot(rest.conj().T.astype(np.complex64), white, 1))
        rest = rest @ (
            np.linalg.eigh((rest.conj().T * values) @ rest)[1] if turns is None else turns
        )
    axes = np.c_[axes, rest]
    powers = values @ squared(axes)
    weights = axes[:, powers.argmax()].conj() * np.sqrt(powers.max())
    return np.tensordot(weights.astype(np.complex64), white, 1) * gains


def coherence(signal: np.ndarray, known: np.ndarray) -> float:
    """The share of a signal, beyond its unit noise, that is `known` times a gain for each tile.

    The beam that gave `known` passed some of the signal too, which would be all that it holds in
    tiles without its own source. So the gain over the whole is taken off before those of tiles.
    """
    frames, bins = signal.shape
    cross, own = np.vdot(signal, known), np.vdot(signal, signal).real
    energy, excess = np.vdot(known, known).real, max(own - signal.size, 0.3 * signal.size)
    if energy < 0.3 * excess:
        return 0.0
    best = abs(cross) ** 2 / (energy * excess) * (energy > 4 * excess)
    both = np.stack([signal, known - signal * np.complex64(cross / own)])
    by_chance = (
        float(np.vdot(*(fields.energies(each, 1, 1) for each in both))) / fields.SNAPSHOTS_A_BIN
    )
    for shape in (frames, 1), (8, STRIP // 2), (-(-64 // bins), STRIP):
        sums = fields.tile_covariances(both, *shape) * float(np.prod(shape))
        if shape[1] == STRIP:
            sums, shape = sums.sum(axis=3, keepdims=True), (shape[0], bins)
        first, second, together = sums[0, 0], sums[1, 1], sums[0, 1] + 1j * sums[1, 0]
        counts = pooled(np.full((frames, 1), shape[1]), shape[0], 1)
        whole = np.sum(np.maximum(first - counts, 0.3 * counts) * second, dtype=float)
        shared = np.sum(squared(together.astype(complex)))
        by_power = (shared - by_chance) / max(whole - by_chance, 0.5 * whole, 1e-30)
        explained = squared(together) / (second + 1e-20) - first / (fields.SNAPSHOTS_A_BIN * counts)
        is_present = second > FAINT * np.sum(second**2, dtype=float) / second.sum()
        best = max(best, min(by_power, 1.3 * explained[is_present].sum() / excess))
    return min(best, 1)
