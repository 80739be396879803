"""What an output gives the engine, and the beam on one source that several of them use."""

from __future__ import annotations

import sys
from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ..estimate import fields
from ..estimate.fields import STRIP, Null
from ..estimate.gain import smooth_gain
from ..estimate.linalg import scaled, squared, width, within
from ..estimate.noise import Block, in_noise_units
from ..sources.offset import Offset
from ..sources.source import Source


class Result(NamedTuple):
    """The k outputs are the sum of `spectra`, (k, T, N), and `samples`, (k, n).

    weights: (k, M, N), those of the last frame, for the spectra as they came in.
    is_steady: whether they would serve for any block with the same covariances.
    constant: (k, N), what to add to each frame if they do.
    """

    spectra: np.ndarray
    weights: np.ndarray
    samples: np.ndarray | float = 0.0
    is_steady: bool = False
    constant: np.ndarray | None = None


class Output(ABC):
    """What tells one wideband block from another."""

    # It has no use for a longer lookahead than this.
    horizon = sys.maxsize
    # A stream's last frames, if fewer than this, get the weights of the block before them.
    least_frames = 8
    # The elements that a bypass puts out.
    bypassed = slice(0, 1)

    @abstractmethod
    def first_weights(self) -> np.ndarray:
        """(k, M, N), for use until there is something to learn from."""

    def measure(self, spectra: np.ndarray, whole: slice) -> Any:
        """The block that `process` takes, or None if the spectra are silent."""
        return in_noise_units(spectra, whole)

    @abstractmethod
    def process(self, block: Any) -> Result: ...

    @abstractmethod
    def retune(self, shift: float | None) -> None:
        """Forget all that was learnt, and move the array `shift` Hz from its own frequency."""

    @abstractmethod
    def describe(self, block: Any) -> dict[str, Any]:
        """Status keys of the block that was last processed, with a list of `faults`."""


def beam_on(
    source: Source,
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
