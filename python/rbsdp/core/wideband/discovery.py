"""Finds the sources in a block: which frequencies each fills, and roughly its steering vector."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from .components import Whitened, non_gaussian_sources
from .filterbank import Channel
from .linalg import adjoint, energy
from .response import PRESENT_MISFIT
from .statistics import Statistics

MAX_CHANNELS = 48
# A channel is probed in no fewer bands than this, if it has them.
LEAST_PROBE = 4
ECHO_COHERENCE = 0.4
# A source that is this many times the noise in a band is sure to get a channel.
WELL_OUT = 5.0


class Finding(NamedTuple):
    """A channel's `bins`, and the part of it, `probe`, over which vectors are nearly constant.

    vectors: those of its sources that are not Gaussian.
    rest: a root of the covariance of the others, (M, n).
    """

    bins: slice
    probe: slice
    vectors: list[np.ndarray]
    rest: np.ndarray
    space: Whitened

    def is_flat(self, statistics: Statistics) -> bool:
        """Whether each source has one vector over the probe. If not, one may show as two."""
        return bool(
            self.space.rank
            <= statistics.is_source[statistics.bands_of(self.probe)].sum(axis=1).max()
        )


def overlap(one: slice, other: slice) -> bool:
    return one.start < other.stop and other.start < one.stop


def runs(marked: np.ndarray, breaks: np.ndarray | None = None) -> list[slice]:
    """The unbroken stretches of True. `breaks` marks places where a new one begins anyway."""
    before, after = np.r_[False, marked[:-1]], np.r_[marked[1:], False]
    breaks = np.zeros_like(marked) if breaks is None else breaks
    starts = np.flatnonzero(marked & (~before | breaks))
    stops = np.flatnonzero(marked & (~after | np.r_[breaks[1:], False])) + 1
    return [slice(*pair) for pair in zip(starts.tolist(), stops.tolist())]


def channels(statistics: Statistics) -> list[slice]:
    """Stretches of bands that hold at least 1, 2, ... sources; widest first.

    A stretch is also cut where those sources give way to others.
    """
    ranks, vectors = statistics.is_source.sum(axis=1), statistics.eigen[1]
    overlaps = abs(adjoint(vectors[1:]) @ vectors[:-1]) ** 2
    found: list[slice] = []
    for rank in range(1, ranks.max() + 1):
        shared = np.sum(overlaps[:, -rank:] * statistics.is_source[:-1, None], axis=(1, 2))
        kept = np.sum(overlaps[:, :, -rank:] * statistics.is_source[1:, :, None], axis=(1, 2))
        breaks = np.r_[False, np.maximum(shared, kept) < rank - 0.3]
        found += runs(ranks >= rank) + runs(ranks >= rank, breaks)
    stretches: list[slice] = []
    for stretch in sorted(found, key=lambda each: each.start - each.stop):
        low, high = stretch.start, stretch.stop
        # One that nearly fills a wider one would show the same sources.
        if not any(
            each.start <= low and high <= each.stop and high - low > 0.7 * (each.stop - each.start)
            for each in stretches
        ):
            stretches.append(stretch)
    return stretches[:MAX_CHANNELS]


class Search:
    """Of one block. A channel is examined only when it is first asked for."""

    def __init__(self, spectra: np.ndarray, statistics: Statistics) -> None:
        self._spectra, self._statistics = spectra, statistics
        self._channels = channels(statistics)
        self._found: dict[int, Finding] = {}

    def findings(self, marked: np.ndarray | None = None) -> list[Finding]:
        """For each channel, or each that has a marked band."""
        chosen = [
            n for n, bands in enumerate(self._channels) if marked is None or marked[bands].any()
        ]
        for n in set(chosen) - set(self._found):
            self._found[n] = _examine(self._spectra, self._statistics, self._channels[n])
        return [self._found[n] for n in chosen]


def _examine(spectra: np.ndarray, statistics: Statistics, bands: slice) -> Finding:
    probe, space = _probe(statistics, bands)
    vectors = non_gaussian_sources(spectra[:, :, probe], Channel(probe, statistics.bins), space)
    rest = space.rest(vectors)
    echoes = _echoes(statistics, probe, np.c_[np.reshape(vectors, (-1, statistics.size)).T, rest])
    originals = [each for each, echo in zip(vectors, echoes) if not echo]
    return Finding(
        statistics.bins_of(bands), probe, originals, rest[:, ~echoes[len(vectors) :]], space
    )


def is_confined(vector: np.ndarray, probe: slice, statistics: Statistics) -> bool:
    """Whether a source stands well out, and only in a small part of the probe.

    It then has a channel of its own, where fewer others disturb its vector.
    """
    bands = statistics.bands_of(probe)
    misfit, power = statistics.presence(np.tile(vector, (bands.stop - bands.start, 1)), bands)
    levels = np.sort(power * energy(vector) * (misfit < PRESENT_MISFIT) / statistics.floor[bands])
    rest = levels[: 2 * len(levels) // 3]
    return bool(
        len(levels) > 4 * LEAST_PROBE and levels[-1] > WELL_OUT and rest.sum() < 0.01 * levels.sum()
    )


def narrowed(finding: Finding, statistics: Statistics) -> Iterator[Finding]:
    """Narrow parts of a finding, where interferers with echoes fill fewer dimensions."""
    bands = statistics.bands_of(finding.bins)
    width = bands.stop - bands.start
    if width >= 4 * LEAST_PROBE and finding.space.rank > 2:
        for start in bands.start + width * np.array([2, 1, 3]) // 4 - LEAST_PROBE // 2:
            probe, space = _probe(statistics, slice(int(start), int(start) + LEAST_PROBE))
            yield finding._replace(probe=probe, space=space)


def _echoes(statistics: Statistics, probe: slice, vectors: np.ndarray) -> np.ndarray:
    """Which components, (M, n), are mostly a filtered copy of a stronger one.

    A source whose vector changes with frequency fills several dimensions, but within a band the
    components are coherent.
    """
    if vectors.shape[1] < 2:
        return np.zeros(vectors.shape[1], bool)
    unmixing, bands = np.linalg.pinv(vectors), statistics.bands_of(probe)
    outputs = unmixing @ statistics.bands[bands] @ adjoint(unmixing)
    powers = np.einsum("bii->bi", outputs).real
    noise = np.outer(statistics.floor[bands], np.sum(abs(unmixing) ** 2, axis=1))
    signal = np.maximum(powers - noise, 0).sum(axis=0)
    lengths = np.sum(abs(vectors) ** 2, axis=0)
    levels, strengths = powers * lengths, signal * lengths
    # Where a component is absent, its output is a leak of the others, and explains nothing.
    stronger = levels[:, None] > levels[:, :, None]
    explained = np.sum(stronger * abs(outputs) ** 2 / (powers[:, None] + 1e-300), axis=0)
    return np.any(
        (explained > ECHO_COHERENCE * signal[:, None]) & (strengths > strengths[:, None]), axis=1
    )


def _probe(statistics: Statistics, bands: slice) -> tuple[slice, Whitened]:
    """Halves the channel until it holds no more sources than one of its bands does."""
    ranks = statistics.is_source[bands].sum(axis=1)
    while True:
        bins = statistics.bins_of(bands)
        space = Whitened.within(statistics, bins)
        width = bands.stop - bands.start
        if space.rank <= max(ranks.max(), statistics.size - 1) or width < 2 * LEAST_PROBE:
            return bins, space
        bands = slice(bands.start + width // 4, bands.stop - width // 4)
