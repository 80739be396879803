"""Each station's response, followed from block to block and held through its pauses."""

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
# A station pauses if a block has it under so many standard deviations, after over so many.
SILENT, PLAIN = 3.0, 8.0
# Lumps of noise reach this share of it, and the tail of a syllable this share of the syllable.
LUMPS, TAIL = 0.3, 0.1
# A change of noise would move a station's level. Unless that is by over this factor, it is spread
# over so many seconds. Within the last factor the level stays, as AM would hum with the jitter.
LEAP, LEVELLING, SLACK = 30.0, 4.0, 1.15
# A station has a level to keep if its SINR is over this.
STRONG = 3.0
# What its vector misses is averaged over so many seconds. Speech on two paths has another vector
# in each syllable, whose variance is about this times the square of that share.
SPREAD, WANDER = 0.5, 0.3


class Fresh(NamedTuple):
    """One block of each station, along the last axis.

    heard: the packed sum of x x^H, which is worth so many `snapshots`.
    noise: the packed covariance of the noise in one of them.
    levels: the amplitude that this noise is to have in the output.
    kept: the share of the past that holds under this noise.
    """

    heard: np.ndarray
    snapshots: np.ndarray
    noise: np.ndarray
    levels: np.ndarray
    kept: np.ndarray


class Tracks(NamedTuple):
    """What is remembered of each station, along the last axis.

    heard, noise: the packed sums of its covariances, and of those of the noise in them.
    counts: the snapshots in these sums, and the same with their weights squared.
    precision: 1 over the mean square error of its vector.
    spreads: the share of its fresh power that its vector has missed of late.
    strengths: its SINR when it was last on, and `sinrs` is the same or 0 in a pause.
    responses: its latest h, with h^H N^-1 h = 1.
    amplitudes: the response that its latest weights had to that h.
    """

    heard: np.ndarray
    noise: np.ndarray
    counts: np.ndarray
    precision: np.ndarray
    spreads: np.ndarray
    strengths: np.ndarray
    sinrs: np.ndarray
    responses: np.ndarray
    amplitudes: np.ndarray

    @classmethod
    def unknown(cls, responses: np.ndarray) -> Tracks:
        """Of new stations, which take their phase from these `responses`."""
        size, count = responses.shape
        shapes = (size, size), (size, size), (2,), (), (), (), ()
        zeros = (np.zeros((*each, count), np.float32) for each in shapes)
        return cls._make([*zeros, responses, np.ones(count, np.float32)])


class Course(NamedTuple):
    """Each station's response (M, 2, n) and amplitude (2, n), at a block's start and end."""

    responses: np.ndarray
    amplitudes: np.ndarray


def followed(old: Tracks, fresh: Fresh, seconds: float, is_settled: bool) -> tuple[Tracks, Course]:
    """The response is the principal vector of the white sums (Brennan, 1959).

    With K snapshots, and powers s and q over the noise along the first two axes, that vector has
    the precision e = K (s - q)^2 / (1 + s)(1 + q). After it has turned by an unknown angle t, that
    is e / (1 + e t^2), as in a Kalman filter, and the sums are cut down alike. So a faint station
    gets seconds of memory, and a strong one a block. Levels are held once the noise `is_settled`.
    """
    size, whitener = len(fresh.noise), packed.whitener(fresh.noise)
    snapshots = fresh.snapshots + np.float32(1e-6)
    scatter = np.sqrt(size / snapshots)
    latest = packed.congruence(whitener, fresh.heard) / snapshots
    excess = packed.trace(latest) - size
    # The tail of a syllable says less of a station's vector than the memory that it would replace.
    least = np.maximum(SILENT * scatter + LUMPS, TAIL * old.sinrs)
    is_on = (excess > least) | (old.strengths < PLAIN * scatter + 3 * LUMPS) | (fresh.kept < 0.5)
    kept = fresh.kept * np.float32(np.exp(-seconds / MEMORY))
    kept = np.where(is_on, kept / (1 + old.precision * (TURNING * seconds) ** 2), 1)
    heard = kept * old.heard + is_on * fresh.heard
    noise = kept * old.noise + is_on * snapshots * fresh.noise
    counts = np.array([kept, kept**2]) * old.counts + is_on * snapshots

    white = packed.congruence(whitener, (heard - noise) / counts[0] + fresh.noise)
    axes, first, others = packed.leading(white)
    strengths, second = np.maximum(first - 1, 0), np.maximum((others - 1) * (size - 1), 0)
    independent = counts[0] ** 2 / counts[1]
    precision = independent * (strengths - second) ** 2 / ((1 + strengths) * (1 + second))
    starts = packed.times(whitener, old.responses)
    spreads = _spreads(old, latest, starts, is_on * min(seconds / SPREAD, 1))
    precision /= 1 + precision * WANDER * spreads**2
    # Fresh samples would get less than those that the vector was fitted to (Paul, 2007).
    expected = strengths - 2 * (size - 1) * (1 + 1 / (strengths + 0.05)) / independent
    goals = guarded(packed.coloured(fresh.noise, whitener, axes), expected, heard, noise)

    responses = _responses(old, fresh, whitener, starts, goals)
    lengths = np.sqrt(squared(starts).sum(axis=0)) + np.float32(1e-30)
    boosts = _boosts(old, lengths, strengths * is_settled, fresh.levels, seconds)
    course, sinrs = Course(responses, boosts * fresh.levels), strengths * is_on
    ends = course.responses[:, 1], course.amplitudes[1]
    return Tracks(heard, noise, counts, precision, spreads, strengths, sinrs, *ends), course


def _spreads(old: Tracks, latest: np.ndarray, starts: np.ndarray, shares: np.ndarray) -> np.ndarray:
    """The `latest` white covariances have these `shares` in the mean, where a station is strong."""
    excess = packed.trace(latest) - len(latest)
    caught = packed.power(latest, unit(starts)) - 1
    missed = np.clip(1 - caught / np.maximum(excess, STRONG), 0, 1)
    is_known = np.minimum(old.strengths, excess) > STRONG
    return old.spreads + (is_known * shares * (missed - old.spreads)).astype(np.float32)


def _responses(
    old: Tracks, fresh: Fresh, whitener: np.ndarray, starts: np.ndarray, goals: np.ndarray
) -> np.ndarray:
    """Each goal takes the phase of the white response that it `starts` from. Tied to one antenna,
    the phase would spin wherever that fades. A station that was silent starts at its goal.
    """
    starts, goals = unit(starts), unit(packed.times(whitener, goals))
    turns = np.einsum("in,in->n", goals.conj(), starts) + np.complex64(1e-20)
    goals *= turns / abs(turns)
    ends = np.stack([np.where(old.sinrs > 0, starts, goals), goals], axis=1)
    return packed.coloured(fresh.noise, whitener, ends)


def _boosts(
    old: Tracks, lengths: np.ndarray, strengths: np.ndarray, levels: np.ndarray, seconds: float
) -> np.ndarray:
    """What keeps a strong station's level steady, at a block's start and end.

    Under the new noise its old response has these white `lengths`. A step of a receiver's gain
    changes them too, but not the station's SINR, so a great change counts only as far as that does.
    """
    measured = np.sqrt(strengths / (old.strengths + np.float32(1e-9)))
    confirmed = np.clip(measured, np.minimum(lengths, 1), np.maximum(lengths, 1))
    is_great = (lengths > SLACK) | (lengths < 1 / SLACK)
    boosts = old.amplitudes / (np.where(is_great, confirmed, lengths) * levels)
    is_held = (np.minimum(old.sinrs, strengths) > STRONG) & (boosts > 1 / LEAP) & (boosts < LEAP)
    boosts = np.where(is_held, boosts, 1)
    rest = np.clip(boosts, 1 / SLACK, SLACK)
    return np.array([boosts, rest + (boosts - rest) * np.float32(np.exp(-seconds / LEVELLING))])
