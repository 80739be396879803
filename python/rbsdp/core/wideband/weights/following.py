"""Each station's response, followed from block to block."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..grid import packed
from ..grid.linalg import squared, unit
from .guard import guarded

# Nothing is remembered for longer than this, in seconds.
MEMORY = 3.0
# Fading is expected to turn a station's vector by this many radians a second.
TURNING = 2.0
LEAP, LEVELLING = 2.0, 1.0


class Tracks(NamedTuple):
    """What is remembered of each station, along the last axis.

    heard, noise: the packed sums of its covariances, and of those of the noise in them.
    counts: the snapshots in these sums, and the sum of their squared weights.
    precision: 1 over the mean square error of its vector.
    sinrs: its SINR in the output.
    responses: the h whose weights N^-1 h it had at the end of the last block.
    """

    heard: np.ndarray
    noise: np.ndarray
    counts: np.ndarray
    precision: np.ndarray
    strengths: np.ndarray
    sinrs: np.ndarray
    responses: np.ndarray
    boosts: np.ndarray

    @classmethod
    def blank(cls, responses: np.ndarray) -> Tracks:
        size, count = responses.shape
        shapes = (size, size), (size, size), (2,), (), (), ()
        zeros = (np.zeros((*each, count), np.float32) for each in shapes)
        return cls._make([*zeros, responses, np.ones(count, np.float32)])


def _dot(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    return np.einsum("in,in->n", first.conj(), second)


def followed(
    old: Tracks,
    fresh: np.ndarray,
    snapshots: np.ndarray,
    noise: np.ndarray,
    levels: np.ndarray,
    kept: np.ndarray,
    seconds: float,
) -> tuple[Tracks, np.ndarray]:
    size, is_new = len(noise), old.sinrs == 0
    whitener = packed.whitener(noise)
    snapshots = snapshots + np.float32(1e-6)
    scatter = np.sqrt(size / snapshots)
    level = packed.trace(packed.congruence(whitener, fresh)) / snapshots - size
    is_on = (level > 3 * scatter) | (old.strengths < 8 * scatter) | (kept < 0.5)
    turned = np.float32(np.exp(-seconds / MEMORY)) / (1 + old.precision * (TURNING * seconds) ** 2)
    kept = np.where(is_on, kept * turned, 1)
    heard = kept * old.heard + is_on * fresh
    sums = kept * old.noise + is_on * snapshots * noise
    counts = np.array([kept, kept**2]) * old.counts + is_on * snapshots
    white = packed.congruence(whitener, (heard - sums) / counts[0] + noise)
    axes, first, others = packed.leading(white)
    snr, second = np.maximum(first - 1, 0), np.maximum((others - 1) * (size - 1), 0)
    independent = counts[0] ** 2 / counts[1]
    precision = independent * np.maximum(snr - second, 0) ** 2 / ((1 + snr) * (1 + second))
    # Fresh samples would get less than those that the vector was fitted to (Paul, 2007).
    expected = snr - 2 * (size - 1) * (1 + 1 / (snr + 0.05)) / independent
    colouring = packed.unpacked(noise)
    best = packed.times(colouring, packed.times(whitener, axes, adjoint=True))
    goal = unit(packed.times(whitener, guarded(best, expected, heard, sums)))
    before = packed.times(whitener, old.responses)
    length = np.sqrt(squared(before).sum(axis=0)) + np.float32(1e-30)
    before /= length
    boosts = np.where(old.strengths > 1, np.clip(old.boosts / (length * levels), 1 / LEAP, LEAP), 1)
    boosts = np.array([boosts, boosts ** np.float32(np.exp(-seconds / LEVELLING))])
    turn = _dot(goal, before) + np.complex64(1e-20)
    goal *= turn / abs(turn)
    ends = np.stack([np.where(is_new, goal, before), goal], axis=1)
    ends = packed.times(colouring, packed.times(whitener, ends, adjoint=True))
    return Tracks(heard, sums, counts, precision, snr, snr * is_on, ends[:, 1], boosts[1] * levels), ends[:, 0], boosts
