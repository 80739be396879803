"""Finds a clock's harmonics, such as a switching supply's.

Each is narrower than a station, and stations too may be evenly spaced, come from one mast and share
a programme. But only harmonics are one waveform, with their clock's jitter and with no carrier.
"""

from __future__ import annotations

import numpy as np
from scipy import fft
from scipy.ndimage import maximum_filter1d, uniform_filter1d

from ..filterbank import analyse, synthesise
from ..grid import fields, packed
from ..grid.cells import DEPTH, Cells, in_bins, interpolated
from ..grid.fields import Null
from ..grid.frames import Grid
from ..grid.linalg import likeness, pooled, scaled, squared
from .record import Noise

MAX_COMBS = 3
# A bin is judged against this many around it, and a shift against this many.
RIPPLE, NEARBY = 9, 65
# The band must repeat by this many standard deviations, and a cell with this coherence.
CLEAR, COHERENT = 4.5, 0.55
# A bin counts fully if it has this many times the noise, and a cell needs this many such bins.
STRONG, LEAST_BINS = 10.0, 4.0
# A carrier's bins hold this share of the power in five cells.
CARRIER, CARRIER_BINS = 0.35, 4
# Its sidebands have vectors that are at least this like its own.
SIDEBAND = 0.7
# Neighbouring harmonics' vectors are at least this alike. Echoes turn one in about so many hertz.
ALIKE, COHERENCE = 0.9, 400e3
# So many frames are searched, and no more often than this many values a second allow.
FRAMES, SEARCHING = 3, 100e3
# Combs are looked at this often, in seconds, and forgotten if unproven for this long.
RENEWAL, PATIENCE = 0.2, 3.0
# Each look keeps this share of what was known of a comb's vectors.
KEPT = 0.7


def repeats(z: np.ndarray, power: np.ndarray) -> np.ndarray:
    """How well the fine ripple of each frame's `power` repeats at each shift, in standard
    deviations, where z has weight. Phases would not add, as each pair of harmonics has its own.
    """
    bins, logs = z.shape[2], np.log(power + np.float32(1))
    weights = uniform_filter1d(fields.power(z), RIPPLE)
    ripple = np.clip(logs - uniform_filter1d(logs, RIPPLE), -1.5, 1.5) * weights
    sums, chance = (
        fft.irfft(squared(fft.rfft(each)).sum(axis=0))[: bins // 2] for each in (ripple, ripple**2)
    )
    # Overlapping bins double the variance that independent ones would give.
    scores = sums / np.sqrt(2 * abs(chance) + 1e-3 * chance.max() + 1e-9)
    # A few sparks make a ripple that repeats at many shifts.
    return scores / np.sqrt(np.maximum(uniform_filter1d(np.minimum(scores**2, 9), NEARBY), 1))


def _reframed(x: np.ndarray, bins: int) -> np.ndarray:
    samples = synthesise(x)
    count = max(samples.shape[1] // (bins // 2), 2) * (bins // 2)
    return analyse(np.pad(samples, ((0, 0), (0, bins)))[:, :count], bins)


def _is_related(first: int, second: int) -> bool:
    """Whether two shifts are small multiples of one, give or take a bin."""
    return any(abs(m * first - n * second) <= m + n for m in (1, 2, 3) for n in (1, 2, 3))


def _pairs(z: np.ndarray, shift: int, cell: int) -> np.ndarray:
    """Whether each cell holds the waveform that lies `shift` bins above it."""

    def summed(values: np.ndarray) -> np.ndarray:
        return uniform_filter1d(pooled(values, 1, cell), 3)

    own = summed(fields.power(z))
    other = np.roll(z, -shift, axis=2)
    other[:, :, -shift:] = 0
    energies = np.sqrt(abs(own * summed(fields.power(other)))).sum(axis=0)
    shared = [abs(summed(fields.inner(z, np.roll(other, n, axis=2)))) for n in (-1, 0, 1)]
    is_coherent = np.max(shared, axis=0).sum(axis=0) > COHERENT * energies
    return is_coherent & (energies > LEAST_BINS * z.shape[1])


def _harmonics(z: np.ndarray, shift: int, cells: Cells) -> np.ndarray:
    """The cells that hold the waveform of those a `shift` or two away, and have their vector."""
    own = np.zeros(len(cells.powers), bool)
    for lag in (shift, 2 * shift):
        if 0 < (step := round(lag / cells.width)) < len(own):
            pairs = _pairs(z, lag, cells.width)[:-step]
            pairs &= likeness(cells.axes[:, :-step], cells.axes[:, step:]) > ALIKE
            own[:-step] |= pairs
            own[step:] |= pairs
    return own & (cells.powers > 0)


def _is_a_stations(power: np.ndarray, cells: Cells, reach: int) -> np.ndarray:
    """The cells within `reach` of a carrier that have its vector. `power` is each white bin's."""
    levels = pooled(power - len(cells.axes), 1, CARRIER_BINS).reshape(len(cells.powers), -1)
    peaks, around = levels.max(axis=1), 5 * uniform_filter1d(levels.sum(axis=1), 5)
    carriers = np.flatnonzero((peaks > CARRIER * around) & (cells.powers > 0))
    near = np.clip(carriers[:, None] + np.arange(-reach, reach + 1), 0, len(peaks) - 1)
    is_its = likeness(cells.axes[:, near], cells.axes[:, carriers, None]) > SIDEBAND
    is_a_stations = np.zeros(len(peaks), bool)
    is_a_stations[near[is_its]] = True
    return is_a_stations


class Comb:
    """Its harmonics lie `shift` bins apart. It was last proven to be one `age` seconds ago."""

    def __init__(self, shift: int, cells: Cells, stiffness: float) -> None:
        self.shift, self.age, self._stiffness = shift, 0.0, stiffness
        self._shapes = np.zeros_like(cells.covariances)
        self._weights = self._powers = np.zeros(len(cells.powers))
        self._vectors = np.zeros_like(cells.axes)

    def leads(self, cells: Cells) -> np.ndarray:
        """The cells, at or beside those that it had, in which it is the strongest."""
        is_alike = likeness(packed.times(cells.whitener, self._vectors), cells.axes) > ALIKE
        return is_alike & (self._powers > 0) & (cells.powers > 0)

    def learn(self, cells: Cells, own: np.ndarray) -> None:
        """Between its `own` cells its vector runs straight. A harmonic that a station covers is
        taken to be as strong as its neighbours.
        """
        size, powers, responses = len(cells.axes), cells.powers * own, cells.responses
        lengths = squared(responses).sum(axis=0)
        # A second source bends a cell's vector, and does so in all its cells alike.
        bent = np.maximum(cells.others - 1.3, 0) * (size - 1) / (powers + 1)
        precision = own / (size / (cells.snapshots * (powers + 1e-3)) + 30 * bent**2 + 1e-7)
        self._shapes = KEPT * self._shapes + packed.outer(responses) * (precision / lengths)
        self._weights = KEPT * self._weights + precision
        means = self._shapes / (self._weights + 1e-30)
        self._vectors = packed.leading(interpolated(means, self._weights, self._stiffness))[0]
        places, step = np.arange(len(own)), self.shift / cells.width
        beside = [
            np.interp(places + n * step, places, powers * lengths, 0, 0) for n in range(-2, 3)
        ]
        # No cell holds more of it than the beam that lets it pass alone (Capon, 1969).
        most = 1 / packed.power(packed.inverse(cells.covariances), self._vectors)
        most -= 1 / packed.power(packed.inverse(cells.noise), self._vectors)
        # A station may have passed for one of them, so the strongest does not count.
        expected = 2 * np.sort(maximum_filter1d(beside, 3), axis=0)[-2]
        self._powers = maximum_filter1d(np.minimum(expected, most.clip(0)), 3)
        self.null = in_bins(self._vectors, DEPTH * self._powers, cells.width)


class Combs:
    def __init__(self, size: int, grid: Grid) -> None:
        self._size, self._grid, self._cell = size, grid, grid.cell(size)
        # Harmonics closer than this may be one station's.
        self._least = grid.count(0.8 * grid.widest)
        self._combs: list[Comb] = []
        self._due, self._suspect = 0.0, 0

    def nulls(self, x: np.ndarray, noise: Noise) -> list[Null]:
        """One for each comb, beside this `noise`. The grid may be finer than the spectra."""
        seconds, step = x[0].size / 2 / self._grid.rate, self._grid.bins // x.shape[2]
        self._due -= seconds
        for comb in self._combs:
            comb.age += seconds
        if self._due < 0 and self._size > 1 and 2 * self._least < self._grid.bins:
            self._look(x if step == 1 else _reframed(x, self._grid.bins), noise)
            self._combs = [each for each in self._combs if each.age < PATIENCE]
            work = self._size * self._grid.bins / SEARCHING
            self._due = (
                max(RENEWAL, work / 4 if self._combs or self._suspect else work) - seconds / 2
            )
        nulls = [each.null for each in self._combs]
        return (
            [Null(h[:, :, ::step].copy(), power[::step], 0) for h, power, _ in nulls]
            if step > 1
            else nulls
        )

    def _look(self, x: np.ndarray, noise: Noise) -> None:
        cells = Cells.of(x, noise.covariances(self._size, self._grid.bins // self._cell))
        z = packed.times(cells.whitener, x[:, :: max(x.shape[1] // FRAMES, 1)])
        power = fields.power(z)
        reach = self._grid.count(0.4 * self._grid.widest, self._cell)
        is_open = ~_is_a_stations(power.mean(axis=0), cells, reach)
        scaled(z, is_open.repeat(self._cell) / np.sqrt(power + STRONG * self._size))
        for comb in self._combs:
            own = _harmonics(z, comb.shift, cells)
            comb.age *= not own.any()
            comb.learn(cells, own | (comb.leads(cells) & is_open))
            z *= comb.null.power == 0
        if len(self._combs) < MAX_COMBS and (found := self._another(z, power, cells)):
            self._combs.append(found)

    def _another(self, z: np.ndarray, power: np.ndarray, cells: Cells) -> Comb | None:
        scores = repeats(z, power)
        best = self._least + int(scores[self._least :].argmax())
        before, self._suspect = self._suspect, best * bool(scores[best] > CLEAR)
        # Sparks repeat by chance, but not twice at the same shift.
        if not (before and self._suspect and _is_related(before, best)):
            return None
        # Stations may cover every other harmonic.
        shifts = [round(best / n) for n in (3, 2, 1) if best / n >= self._least]
        shift = next(each for each in shifts if scores[each - 1 : each + 2].max() > 0.7 * CLEAR)
        own = _harmonics(z, shift, cells)
        # Two could be one transmitter and its image.
        if not own.any() or np.ptp(np.flatnonzero(own)) * self._cell < 1.7 * shift:
            return None
        stiffness = (COHERENCE * self._grid.bins / (self._grid.rate * self._cell)) ** 2
        comb = Comb(shift, cells, stiffness)
        comb.learn(cells, own)
        return comb
