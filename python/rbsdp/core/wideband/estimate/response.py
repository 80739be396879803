"""A source's response h(t, f): one smooth sheet of vectors, however many paths it comes by."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import count

import numpy as np

from ..filterbank import Subband
from . import fields
from .ica import separated_pairs
from .linalg import eigh, filled, likeness, squared, unit
from .noise import noise_edge

# A tenth of a power is faint beside it.
FAINT = 0.1
# Two envelopes are told apart in this many independent samples.
PAIR_SNAPSHOTS = 600


@dataclass(eq=False)
class Response:
    """`vectors`, (M, T, F), have unit length. They are made of `terms` in time and in frequency."""

    vectors: np.ndarray
    terms: tuple[int, int] = (1, 1)
    serial: int = field(init=False, default_factory=count().__next__)

    @cached_property
    def restlessness(self) -> float:
        """The mean squared step from frame to frame."""
        some = self.vectors[:, :, 4 :: max(self.vectors.shape[2] // 12, fields.STRIP)]
        return float(squared(np.diff(some, axis=1)).sum(axis=0).mean()) if some.shape[1] > 1 else 0

    @cached_property
    def roughness(self) -> np.ndarray:
        """In each bin, the share of a source's power that no vector a frame and bin can describe.

        A frame is spread over 0.35 hops rms and a bin over 0.57 bins, and h changes meanwhile.
        """
        steps = np.diff(self.vectors[:, :: max(self.vectors.shape[1] // 3, 1)], axis=2)
        across = squared(steps).sum(axis=0).mean(axis=0)
        across = np.maximum(np.append(across, across[-1]), across.mean())
        return 0.57**2 * across + 0.35**2 * self.restlessness

    @cached_property
    def heading(self) -> np.ndarray:
        """Unit vectors along its change, in time or in frequency, where that share lies."""
        in_time = 2 * 0.35**2 * self.restlessness > self.roughness.mean()
        steps, axis = np.empty_like(self.vectors), 1 if in_time else 2
        into, along = (np.moveaxis(each, axis, 0) for each in (steps, self.vectors))
        np.subtract(along[2:], along[:-2], into[1:-1])
        into[0], into[-1] = into[1], into[-2]
        fields.normalise(steps, np.ones(steps.shape[1]), np.ones(steps.shape[2]))
        return steps

    @property
    def may_spin(self) -> bool:
        """Whether it fades through echoes, and so may turn faster in a fade than a fit follows."""
        return self.terms[1] > 12 and self.excursion > 2 * FAINT

    def is_plain(self, power: np.ndarray, bins: np.ndarray) -> bool:
        """Whether, in these bins, a parabola in frequency leaves only a little of the noise."""
        some = self.vectors[:, :: max(self.vectors.shape[1] // 3, 1), bins]
        phases = np.angle(np.sum(some.mean(axis=2, keepdims=True).conj() * some, axis=0))
        weights = np.sqrt(power[bins] / power[bins].mean())
        basis = np.linalg.qr(np.vander(np.flatnonzero(bins) / len(bins), 3) * weights[:, None])[0]
        some = some * np.exp(-1j * phases) * weights
        left = squared(some - some @ basis @ basis.T).sum(axis=0).mean()
        return bool(left * power[bins].mean() < FAINT)

    def carried(self, gains: np.ndarray) -> Response:
        """The one frame with which it goes on into the next block, times each element's gain."""
        lasting = (
            self.vectors[:, ::16].mean(axis=1) if self.excursion < 0.1 else self.vectors[:, -1]
        )
        return Response(unit(gains[:, None] * lasting).astype(np.complex64)[:, None], self.terms)

    def loosened(self) -> Response:
        """With a few more terms to choose from."""
        return replace(self, terms=(5 * self.terms[0] // 4 + 2, 9 * self.terms[1] // 8 + 1))

    @cached_property
    def spread(self) -> float:
        """The share of its power that lies off its mean vector."""
        some = self.vectors[:, :: max(self.vectors.shape[1] // 8, 1), 4 :: fields.STRIP]
        return 1 - float(squared(some.mean(axis=(1, 2))).sum())

    @cached_property
    def excursion(self) -> float:
        """The mean squared distance from the first frame's vectors."""
        some = self.vectors[:, ::8, 4 :: fields.STRIP]
        return float(squared(some - some[:, :1]).sum(axis=0).mean())


def flat_response(vector: np.ndarray, bins: int) -> Response:
    return Response(unit(vector).astype(np.complex64)[:, None, None].repeat(bins, axis=2))


def through(vectors: np.ndarray, spacing: int, places: np.ndarray) -> np.ndarray:
    """Unit vectors at these `places`, from (M, n) of any phase that each stand for `spacing`."""
    vectors = vectors * unwinding(vectors[:, None])
    centres = (np.arange(vectors.shape[1]) + 0.5) * spacing - 0.5
    return unit(np.array([np.interp(places, centres, each) for each in vectors], np.complex64))


def is_one_path(vectors: np.ndarray, levels: np.ndarray) -> bool:
    """Whether a source's vectors, (M, n), and powers go on without a jump, but in a deep fade."""
    low, high = np.minimum(levels[1:], levels[:-1]), np.maximum(levels[1:], levels[:-1])
    jumps = (likeness(vectors[:, 1:], vectors[:, :-1]) < 0.5) | (low < FAINT * high)
    return bool(np.sum(jumps & (high > 0.5 * np.median(levels))) == 0)


def moments(x: np.ndarray) -> tuple[np.ndarray, np.ndarray, float, int]:
    """The eigenvalues and vectors of each few frames, the most that noise gives, and how few."""
    size, frames, bins = x.shape
    height = min(-(-32 * size // bins), frames)
    tiles = fields.tile_covariances(x[:, : frames // height * height], height, fields.STRIP)
    edge = float(noise_edge(size, fields.SNAPSHOTS_A_BIN * height * bins))
    return *eigh(fields.unpack(tiles.mean(axis=3))), edge, height


def moving_response(white: np.ndarray) -> Response | None:
    """For a source that outshines all else in white spectra: its vector in each few frames.

    None if those show a rival, or jump, or move too little to leave more than noise.
    """
    values, axes, edge, height = moments(white)
    rows, (_, frames, bins) = axes[:, :, -1].T, white.shape
    is_alone = values[:, -2] < np.maximum(
        np.maximum(values[:, -1], np.median(values[:, -1])) / 10, edge
    )
    if len(values) < 8 or is_alone.mean() < 0.98 or not is_one_path(rows, values[:, -1]):
        return None
    # A weaker rival moves the principal vector too, by its power and by chance.
    loud = values[:, -1] > 0.3 * np.median(values[:, -1])
    moved = np.linalg.eigvalsh((rows * values[:, -1] * loud) @ rows.conj().T)[-2] / loud.sum()
    rival, snapshots = (
        values[loud, -2],
        fields.SNAPSHOTS_A_BIN * height * filled(fields.spectrum(white[0])),
    )
    if moved < 1 + 10 * np.mean(rival**2 / values[loud, -1] + rival / snapshots):
        return None
    vectors = through(rows, height, np.arange(frames))
    return Response(vectors[:, :, None].repeat(bins, axis=2), (len(values) // 2, 1))


def moving_beside_a_rival(white: np.ndarray, subband: Subband) -> Response | None:
    """The same for the stronger of two sources, which their envelopes tell apart at each moment."""
    values, _, edge, _ = moments(white)
    (size, frames, bins), levels = white.shape, values[:, -2:].sum(axis=1)
    spectrum = sum(map(fields.spectrum, white[1:]), fields.spectrum(white[0]))
    height = max(int(PAIR_SNAPSHOTS / (fields.SNAPSHOTS_A_BIN * filled(spectrum))), frames // 16, 1)
    is_pair = np.median(values[:, -2]) > edge and np.all(
        values[:, :-2] < np.maximum(levels[:, None] / 20, edge)
    )
    if not is_pair or frames < 6 * height or levels.min() < FAINT**2 * levels.max():
        return None
    runs, length = frames // height, height * subband.size // 2
    samples = subband.samples(white)[:, subband.size // 4 :][:, : runs * length]
    snapshots = fields.SNAPSHOTS_A_BIN * height * filled(spectrum)
    pairs = separated_pairs(samples.reshape(size, runs, -1).swapaxes(0, 1), snapshots)
    if pairs is None:
        return None
    for before, now in zip(pairs, pairs[1:]):
        if squared(before.conj().T @ now).trace() < squared(before.conj().T @ now[:, ::-1]).trace():
            now[:] = now[:, ::-1].copy()
    powers = squared(pairs).sum(axis=1)
    n = powers.sum(axis=0).argmax()
    rows = pairs[:, :, n].T
    # If only the rival moves, one guess for the whole block would still be a changing mixture.
    moved = np.linalg.eigvalsh(np.einsum("rik,rjk->kij", pairs, pairs.conj()))[:, -2]
    is_still = np.all(moved < 20 * powers.sum(axis=0)[::-1] / snapshots)
    if is_still or not is_one_path(rows, powers[:, n]):
        return None
    vectors = through(unit(rows), height, np.arange(frames))
    return Response(vectors[:, :, None].repeat(bins, axis=2), (runs // 2 + 1, 1))


def unwinding(vectors: np.ndarray) -> np.ndarray:
    """The turns that make neighbours along the last axis agree in phase."""
    vectors = unit(vectors)
    links = np.einsum("ijk,ijk->k", vectors[..., :-1].conj(), vectors[..., 1:])
    return np.exp(-1j * np.cumsum(np.concatenate([[0], np.angle(links)])))
