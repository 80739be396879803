"""Blanks the pulses that no steady null can take, and fills the holes from the stations."""

from __future__ import annotations

import numpy as np
from scipy.ndimage import grey_opening, maximum_filter1d, uniform_filter1d

from ..filterbank import analyse, synthesise
from ..grid import fields, packed
from ..grid.frames import Grid
from ..grid.linalg import low_quantile, pooled, runs, scaled, squared

# Pulses are sought in overlapping slices of this many bins, as they seldom fill a wide band.
SLICE = 4096
# A pulse has this many times the power of most instants. Gaussian noise reaches that once in 1e5.
PULSE = 8.0
# What is this many times under a pulse beside it is left to the next round, as it may be ringing.
RINGING, ROUNDS = 300.0, 3
# A slice with more than this share of pulses has a surge of noise, which a null serves better.
MAX_SHARE = 0.15
# In the search, a station counts as no more than this many times the noise.
CLIPPED = 10.0
STEPS, PROBE, WORTH = 3, 4, 0.05
# A slice that has had a pulse is searched in every block for this many seconds.
WATCH = 1.0


def _smooth_power(spectra: np.ndarray) -> np.ndarray:
    """Of all the elements, (T, N)."""
    return uniform_filter1d(fields.inner(spectra, spectra).real, 3)


def _pedestal(power: np.ndarray, width: int) -> np.ndarray:
    """The power between the stations, in each stretch of `width` bins."""
    strips = pooled(power, 1, fields.STRIP).reshape(len(power), -1, width // fields.STRIP)
    return low_quantile(strips, 0.25, axis=2).repeat(width, axis=1) / fields.STRIP + 1e-30


class Blanker:
    """A transform of a slice of one frame's bins gives that slice's samples in time."""

    def __init__(self, grid: Grid) -> None:
        self._slice, self._hop = min(SLICE, grid.bins), grid.hop
        self._seconds_left = np.zeros(grid.bins // self._slice)
        self._turn = 0

    @property
    def is_busy(self) -> bool:
        return bool(self._seconds_left.max() > WATCH - 0.15)

    def due(self, has_risen: np.ndarray, seconds: float) -> list[slice]:
        """The runs of slices to search. Steady pulses raise no frame, so each also has its turn."""
        count = len(self._seconds_left)
        self._seconds_left -= seconds
        self._turn += 1
        is_due = has_risen.any(axis=0).repeat(count).reshape(count, -1).any(axis=1)
        is_due |= maximum_filter1d(self._seconds_left > 0, 5)
        is_due[self._turn // PROBE % count] |= self._turn % PROBE == 1
        return runs(is_due)

    def blank(self, x: np.ndarray, slices: slice, steady: np.ndarray, gains: np.ndarray) -> bool:
        """In place. True if there was a pulse."""
        half = self._slice // 2
        start, stop = slices.start * self._slice, slices.stop * self._slice
        bins = np.arange(start - half, stop + half) % x.shape[2]
        width = x.shape[2] // steady.shape[2]
        precision = packed.inverse(packed.scaled_by(steady[:, :, bins[::width] // width], 1 / gains))
        nulling = packed.unpacked(precision / np.sqrt(packed.trace(precision)))
        some = scaled(x.take(bins, axis=2), (1 / gains)[:, None, None])
        gates = self._cleaned(some, nulling)
        if not gates.any():
            return False
        x[:, :, start:stop] = scaled(some, gains[:, None, None])[:, :, half:-half]
        self._seconds_left[slices][gates.any(axis=(0, 2))[1::2]] = WATCH
        return True

    def _cleaned(self, x: np.ndarray, nulling: np.ndarray) -> np.ndarray:
        gates = np.zeros((x.shape[1], x.shape[2] // (self._slice // 2) - 1, self._slice), bool)
        frames = np.arange(x.shape[1])
        for _ in range(ROUNDS):
            found, peaks = self._pulses(packed.times(nulling, x[:, frames]))
            found &= ((found | gates[frames]).mean(axis=2) < MAX_SHARE)[:, :, None]
            is_hit = (found & ~gates[frames]).any(axis=(1, 2))
            frames, found, peaks = frames[is_hit], found[is_hit], peaks[is_hit]
            if not frames.size:
                break
            gates[frames] |= found
            x[:, frames] = self._filled(x[:, frames], gates[frames])
            frames = frames[peaks > RINGING]
            if not frames.size:
                break
        return gates

    def _pulses(self, left: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        power = _smooth_power(left)
        pedestal = _pedestal(power, self._slice // 2)
        instants = analyse(scaled(left, 1 / (1 + power / (CLIPPED * pedestal))), self._slice)
        envelope = uniform_filter1d(squared(instants).sum(axis=0), 3)
        envelope /= PULSE * low_quantile(envelope[:, :, ::4], 0.7, axis=2)[:, :, None] + 1e-30
        peaks = envelope.max(axis=(1, 2))
        is_worth = np.sum(envelope * (envelope > 1), axis=2) > WORTH * envelope.sum(axis=2)
        if not is_worth.any():
            return np.zeros(envelope.shape, bool), peaks
        envelope *= maximum_filter1d(is_worth, 3)[:, :, None]
        ringing = maximum_filter1d(envelope, self._slice // 16, mode="wrap") / RINGING
        return maximum_filter1d(envelope > np.maximum(ringing, 1), 3, mode="wrap"), peaks

    def _filled(self, x: np.ndarray, gates: np.ndarray) -> np.ndarray:
        def gated(spectra: np.ndarray) -> np.ndarray:
            return scaled(analyse(spectra, self._slice), gates)

        blanked = x - synthesise(gated(x))
        duty = (gates.mean(axis=(1, 2))[:, None] + 1e-3).astype(np.float32)
        peak = _pedestal(_smooth_power(x - blanked), self._slice // 2) / duty
        length = gates.sum() / max(np.sum(gates[:, :, 1:] > gates[:, :, :-1]), 1)
        span = int(self._slice / length / fields.STRIP) | 1
        strips = fields.tile_covariances(blanked, 1, fields.STRIP)
        levels = packed.trace(strips)
        wide = grey_opening(levels, (1, span // 2 + 2))
        shares = _smooth_power(blanked) / (peak + 4 * wide.repeat(fields.STRIP, axis=1))
        pulses = synthesise(gated(scaled(x.copy(), 1 / (1 + shares**2))))
        holes = uniform_filter1d(strips * (duty * wide / levels), span)
        own = fields.tile_covariances(pulses, 1, fields.STRIP)
        clear = 1 / packed.trace(holes)**2
        clear /= clear.max()
        own = uniform_filter1d(own * clear, 4 * span + 1) / uniform_filter1d(clear, 4 * span + 1)
        size = len(x)
        both = packed.unpacked(packed.inverse((own + holes).reshape(size, size, -1)))
        back = packed.times(packed.unpacked(holes.reshape(size, size, -1)), packed.times(both, pulses.reshape(size, -1)))
        x = x - pulses + back.reshape(x.shape)
        power = uniform_filter1d(_smooth_power(x), 5)
        pedestal = _pedestal(power, self._slice // 2)
        weights = 1 / (power + pedestal)
        weights[:, : self._slice // 2] = weights[:, -self._slice // 2 :] = 0
        direction, before = 0, 1
        for _ in range(STEPS):
            gradient = gated(scaled(x.copy(), weights))
            energy = squared(gradient).sum(axis=(0, 2, 3)) + 1e-30
            direction = synthesise(gradient) + direction * np.reshape(energy / before, (-1, 1))
            curvature = np.sum(fields.inner(direction, direction).real * weights, axis=1) + 1e-30
            x -= direction * (energy / 2 / curvature)[:, None]
            before = energy
        return x
