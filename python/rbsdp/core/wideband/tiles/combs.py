"""Finds a clock's harmonics, such as a switching supply's.

Each is narrower than a station, and stations too may be evenly spaced and come from one place. But
only harmonics flicker as one, since they share their clock's jitter.
"""

from __future__ import annotations

import numpy as np
from scipy import fft
from scipy.ndimage import minimum_filter1d, uniform_filter1d

from ..grid import fields
from ..grid.cells import deepened
from ..grid.fields import Null
from ..grid.linalg import likeness, pooled, squared
from .signatures import Cells, Signature

MAX_COMBS = 3
# The band's flicker must repeat by this many standard deviations, and a cell's by this correlation.
CLEAR, TOGETHER = 4.0, 0.3
# Each search keeps this share of the evidence of the one before.
KEPT = 0.7
# Neighbouring harmonics' vectors are at least this alike.
ALIKE = 0.95
# A comb is forgotten once it has not been heard for this many seconds.
PATIENCE = 5.0


def flicker(white: np.ndarray) -> np.ndarray:
    """The log power (T, N), less what is steady in time and what is smooth across frequency."""
    logs = np.log(fields.inner(white, white).real + np.float32(1))
    logs -= logs.mean(axis=0)
    return np.clip(logs - uniform_filter1d(logs, 9), -1.5, 1.5)


def repeats(flickers: np.ndarray) -> np.ndarray:
    """The flicker's correlation at each shift of up to half the band, in standard deviations."""
    bins = flickers.shape[1]
    sums = fft.irfft(squared(fft.rfft(flickers, 2 * bins)).sum(axis=0))[: bins // 2]
    energies = np.mean(flickers**2, axis=0)
    chance = fft.irfft(squared(fft.rfft(energies, 2 * bins)))[: bins // 2]
    # Overlapping frames and bins double the variance that independent ones would give.
    return sums / np.sqrt(2 * len(flickers) * abs(chance) + 1e-9)


def harmonics(flickers: np.ndarray, shift: int, cells: Cells) -> np.ndarray:
    """The cells that flicker as one with those a `shift` or two away, and have their vector."""

    def summed(values: np.ndarray) -> np.ndarray:
        return uniform_filter1d(pooled(values.sum(axis=0), 1, cells.width), 5)

    own, powers = np.zeros(len(cells.powers), bool), cells.powers[:, -1]
    levels = uniform_filter1d(powers + 0.25, 5)
    energies = summed(flickers**2)
    for lag in (shift, 2 * shift):
        if (step := round(lag / cells.width)) >= len(own):
            break
        rolled = (np.roll(flickers, -lag - n, axis=1) for n in (-1, 0, 1))
        shared = np.max([summed(flickers * each) for each in rolled], axis=0)[:-step]
        pairs = shared > TOGETHER * np.sqrt(abs(energies[:-step] * energies[step:]))
        pairs &= likeness(cells.vectors[:, :-step], cells.vectors[:, step:]) > ALIKE
        # A keyed station's splatter flickers as one too, but has no gaps.
        gaps = minimum_filter1d(levels, step)[step // 2 :][: len(pairs)]
        pairs &= np.minimum(powers[:-step], powers[step:]) > 4 * gaps
        own[:-step] |= pairs
        own[step:] |= pairs
    return own


class Comb(Signature):
    shift, silence = 0, 0.0


class Combs:
    """For cells of `width` bins. Harmonics closer than `widest` bins may be one station's."""

    def __init__(self, width: int, widest: float, sample_rate: float) -> None:
        self._width, self._least, self._sample_rate = width, int(0.8 * widest) + 16, sample_rate
        self._combs: list[Comb] = []
        self._scores: np.ndarray | float = 0.0

    def nulls(self, x: np.ndarray, nulls: list[Null], seconds: float, search: bool) -> list[Null]:
        """One for each comb in a block of so many `seconds`, beside these `nulls`."""
        found: list[Null] = []
        for comb in self._combs:
            cells = Cells.of(x, nulls + deepened(found), self._width, self._sample_rate)
            comb.silence += seconds
            if search:
                own = harmonics(flicker(fields.whiten(x, cells.nulls)), comb.shift, cells)
                comb.silence *= not own.any()
                comb.learn(cells, own)
            found.append(comb.null(comb.powers(cells), self._width))
        if search and len(self._combs) < MAX_COMBS:
            found += self._another(x, nulls + deepened(found))
        self._combs = [each for each in self._combs if each.silence < PATIENCE]
        return found

    def _another(self, x: np.ndarray, nulls: list[Null]) -> list[Null]:
        flickers = flicker(fields.whiten(x, nulls))
        self._scores = KEPT * self._scores + np.sqrt(1 - KEPT**2) * repeats(flickers)[self._least :]
        if not np.any(self._scores > CLEAR):
            return []
        shift = self._least + int(np.argmax(self._scores))
        cells = Cells.of(x, nulls, self._width, self._sample_rate)
        own = harmonics(flickers, shift, cells)
        # One programme may well be on two channels, so it takes three.
        if not own.any() or np.ptp(np.flatnonzero(own)) * self._width < 1.7 * shift:
            return []
        self._scores = 0.0
        self._combs.append(comb := Comb(len(x), len(own)))
        comb.shift = shift
        comb.learn(cells, own)
        return [comb.null(comb.powers(cells), self._width)]
