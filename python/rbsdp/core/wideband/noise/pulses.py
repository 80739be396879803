"""Finds the pulses that no steady null can take, and blanks them."""

from __future__ import annotations

from functools import cache

import numpy as np
from scipy.ndimage import maximum_filter1d

from ..filterbank import transformed, window
from ..grid import fields, packed
from ..grid.frames import Grid
from ..grid.linalg import low_quantile, scaled
from .mending import mended, pedestal, smooth_power

# A band of more bins than this is cut into slices, as pulses seldom fill it. Each has a tapered
# margin of this share on both sides.
WHOLE, SLICE, MARGIN = 8192, 4096, 1 / 8
# A pulse has this many times the power of most instants, and a slice is blanked if its pulses have
# this share of its energy. Gaussian noise has under a tenth of that.
PULSE, WORTH = 8.0, 0.06
# A short slice may reach that share by chance, so its pulses need this many thresholds more.
CHANCE = 4.0
# What is this many times under a pulse nearby is left to the next round, as it may be ringing.
RINGING, NEARBY, ROUNDS = 300.0, 64, 3
# A slice with more than this share of pulses has a surge of noise, which a null serves better.
MAX_SHARE = 0.15
# In the search, a station counts as no more than this many times the noise.
CLIPPED = 10.0
# A slice that has had a pulse is searched for this many seconds. The others take turns, one
# in this many blocks.
WATCH, TURN = 1.0, 4
# Pulses that were blanked this many seconds ago are still going on.
RECENT = 0.15


class Blanker:
    """The inverse transform of a slice of one frame's bins is that slice's samples in time."""

    def __init__(self, grid: Grid, band: int) -> None:
        """The noise is known in bands of `band` bins."""
        size = grid.bins if grid.bins <= WHOLE else SLICE
        margin = int(MARGIN * size) * (size < grid.bins)
        self._inner, self._hop = slice(margin, size - margin), grid.hop
        starts = np.arange(0, grid.bins, size - 2 * margin).clip(0, grid.bins - size + 2 * margin)
        self._bins = (starts[:, None] + np.arange(-margin, size - margin)) % grid.bins
        self._bands = self._bins[:, ::band] // band
        distances = np.minimum(np.arange(1, size + 1), np.arange(size, 0, -1))
        self._taper = np.sin(np.pi / 2 * np.minimum(distances / (margin + 1), 1), dtype="f4") ** 2
        self._ages = np.full(len(starts), np.inf)
        self._is_steady = np.zeros(len(starts), bool)
        self._blocks = 0

    @property
    def is_busy(self) -> bool:
        return bool(self._ages.min() < RECENT)

    def due(self, has_risen: np.ndarray, hints: np.ndarray) -> np.ndarray:
        """The slices to search in the next block, in which these bands' noise `has_risen`.
        Where pulses were lately, the `hints` of a frame are enough. Pulses that are in every frame
        raise none, so each slice also has its turn, and passes them on to its neighbours.
        """
        self._ages += len(hints) * self._hop
        is_watched = maximum_filter1d(self._ages < WATCH, 5)
        is_due = has_risen[self._bands].any(axis=1) | maximum_filter1d(self._is_steady, 5)
        is_due |= is_watched & hints.any(axis=0)[self._bands].any(axis=1)
        is_due[self._blocks // TURN % len(is_due)] |= self._blocks % TURN == 0
        self._blocks += 1
        return np.flatnonzero(is_due)

    def blank(
        self,
        x: np.ndarray,
        due: np.ndarray,
        hints: np.ndarray,
        steady: np.ndarray,
        gains: np.ndarray,
    ) -> bool:
        """In place. It leaves what nulls on the `steady` noise would take, since a null cuts no
        hole. `hints` marks the frames and bands that may have a pulse, and the receivers have these
        `gains`. True if it blanked anything.
        """
        size, frames, _ = x.shape
        bins, bands = self._bins[due], self._bands[due]
        even = packed.scaled_by(steady[:, :, bands.ravel()], 1 / gains)
        precision = packed.inverse(even)
        nulling = packed.unpacked(precision / np.sqrt(packed.trace(precision)))
        nulling = np.tile(nulling.reshape(size, size, len(due), -1), (frames, 1))
        rows = scaled(x.take(bins, axis=2), self._taper / gains[:, None, None, None])
        rows = rows.reshape(size, frames * len(due), -1)
        hits = _blank(rows, nulling, hints[:, bands].any(axis=2))
        for frame, n in zip(*np.divmod(hits, len(due))):
            first, row = bins[n, self._inner.start], rows[:, frame * len(due) + n, self._inner]
            x[:, frame, first : first + row.shape[1]] = row * gains[:, None]
        self._ages[due[hits % len(due)]] = 0
        self._is_steady = np.bincount(due[hits % len(due)], minlength=len(self._ages)) == frames
        return bool(hits.size)


def _blank(rows: np.ndarray, nulling: np.ndarray, hints: np.ndarray) -> np.ndarray:
    """In place, and gives the rows that had pulses."""
    gates, todo = np.zeros(rows.shape[1:], bool), np.arange(rows.shape[1])
    for turn in range(ROUNDS):
        some = rows if len(todo) == len(gates) else rows[:, todo]
        matrices = nulling[:, :, todo].reshape(len(rows), len(rows), -1)
        left = packed.times(matrices, some.reshape(len(rows), -1)).reshape(some.shape)
        found, peaks = _pulses(left)
        is_hit = (found & ~gates[todo]).any(axis=1) & ((found | gates[todo]).mean(1) < MAX_SHARE)
        if not turn:
            # Stations that start at once look like a pulse, but leave the gaps alone. So do pulses
            # that are part of the usual noise, but those are in every frame.
            is_hit &= (hints | is_hit.reshape(hints.shape).all(axis=0)).ravel()
        todo = todo[is_hit]
        if todo.size:
            gates[todo] |= found[is_hit]
            rows[:, todo] = mended(some[:, is_hit], gates[todo].astype(np.float32))
        todo = todo[peaks[is_hit] > RINGING]
        if not todo.size:
            break
    return np.flatnonzero(gates.any(axis=1))


@cache
def _frame_shape(size: int) -> np.ndarray:
    """The power that the frame's window leaves at each instant, and a little for leakage."""
    taper = window(size, False) ** 2
    return taper / taper.max() + np.float32(0.1)


def _pulses(rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The instants of each row's pulses, and how far its strongest stands over the threshold."""
    power = smooth_power(rows)
    power /= CLIPPED * pedestal(power)
    envelope = fields.power(transformed(rows, 1 / (1 + power), inverse=True))
    frame = _frame_shape(rows.shape[2])
    usual = low_quantile(envelope[:, ::5] / frame[::5], 0.7, axis=1)[:, None]
    envelope /= PULSE * usual + np.float32(1e-30)
    found, tops = envelope > frame, envelope.reshape(len(envelope), -1, NEARBY).max(axis=2)
    is_worth = np.einsum("rn,rn->r", envelope, found) > WORTH * envelope.sum(axis=1) + CHANCE
    if is_worth.any():
        ringing = maximum_filter1d(tops, 3, mode="wrap") / RINGING
        found &= envelope > ringing.repeat(NEARBY, axis=1)
        # A burst of noise has faint instants inside it.
        wider = found | np.roll(found, 1, axis=1) | np.roll(found, -1, axis=1)
        found |= np.roll(wider, 1, axis=1) & np.roll(wider, -1, axis=1)
    return found & is_worth[:, None], tops.max(axis=1)
