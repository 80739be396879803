"""The combiner's output beside one antenna, for the status."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ...geometry.spectra import decibels
from ..filterbank import analyse
from ..grid import fields
from ..grid.fields import Null
from ..grid.linalg import squared

# A station's channel is taken to stand still for this many frames.
HEIGHT = 8
SPECTRUM_POINTS, PULSE_BINS = 1024, 1024
# An output with nothing in it is a fault after this many seconds.
PATIENCE = 3.0


@dataclass
class Heard:
    """One block, whose `before` (T, N) is one element's spectra in units of its `floor`, (N,).

    The output is the sum of `spectra` and `samples`, and its noise is that floor. The `nulls` took
    noise off that `element`, and so did others in the frames and bins that `is_pulse` marks.
    """

    before: np.ndarray
    spectra: np.ndarray
    samples: np.ndarray | float
    floor: np.ndarray
    nulls: Sequence[Null]
    element: int = 0
    is_pulse: np.ndarray | None = None

    @cached_property
    def cancelled(self) -> np.ndarray:
        powers = np.zeros(len(self.floor))
        for response, power, first in self.nulls:
            powers[first : first + len(power)] += power * fields.spectrum(response[self.element])
        # Nulls may be deeper than their noise, which is all that most of their bins hold.
        if (nulled := powers > 1).any():
            held = self.sums[0].mean(axis=0)[nulled] - 1
            powers *= np.clip(np.median(held / powers[nulled]), 0, 1)
        if self.is_pulse is not None and self.is_pulse.any():
            # A pulse is wide, so its median along the band leaves the stations out.
            excess = np.mean((squared(self.before) - 1 - powers) * self.is_pulse, axis=0)
            parts = excess.reshape(max(len(excess) // PULSE_BINS, 1), -1)
            strips = parts.reshape(len(parts), -1, fields.STRIP).mean(axis=2)
            powers = powers + np.median(strips, axis=1).clip(0).repeat(parts.shape[1])
        return powers

    @cached_property
    def sums(self) -> np.ndarray:
        """The means of |x|^2, |y|^2 and the two parts of x conj(y), as (4, rows, N)."""
        after = self.spectra
        if not np.isscalar(self.samples):
            after = after + analyse(np.asarray(self.samples), after.shape[1])
        pair = np.stack([self.before, after * (1 / np.sqrt(self.floor)).astype(np.float32)])
        height = min(HEIGHT, len(after))
        packed = fields.tile_covariances(pair[:, : len(after) // height * height], height, 1)
        return packed[[0, 1, 0, 1], [0, 1, 1, 0]]


def _station_bins(after: np.ndarray) -> np.ndarray:
    """Where the output, (rows, N), stands clear of its noise, all the time or for a moment."""
    is_clear = after.mean(axis=0) > 1.2 + 5 / np.sqrt(HEIGHT * len(after))
    return np.convolve(is_clear | (after.max(axis=0) > 5), np.ones(3), "same") > 0


def _gain(sums: np.ndarray, cancelled: np.ndarray, is_station: np.ndarray) -> float | None:
    """The median station's SINR over what it has on the element.

    For the best weights the element holds g y and a rest that is not correlated with y, so the
    ratio is (1 + cancelled) / |g|^2. Where g differs across a station, its power says more.
    """
    ends = np.flatnonzero(np.diff(is_station, prepend=False, append=False))
    if not ends.size:
        return None
    widths = ends[1::2] - ends[::2]
    padded = np.pad(np.concatenate([sums, cancelled[None]]), ((0, 0), (0, 0), (0, 1)))
    before, after, real, imaginary, noise = np.add.reduceat(padded, ends, 2)[..., ::2] / widths
    is_on = after > 1 + 3 / np.sqrt(HEIGHT * widths)
    signal, rows = np.sum((after - 1) * is_on, axis=0) + 1e-9, is_on.sum(axis=0) + 1e-9
    shared = (real**2 + imaginary**2) / (after + 1e-9) ** 2 * (after - 1)
    alone = np.maximum(np.sum(shared * is_on, 0), np.sum((before - 1 - 3 * noise) * is_on, 0))
    noise = 1 + np.sum(noise * is_on, axis=0) / rows
    gains = noise * signal / (alone + 1e-9)
    # A station counts as far as it is strong enough to be measured under the element's noise.
    energy = signal / rows * widths * HEIGHT / 2
    weights = (energy / (energy + 3 * noise + 30))[order := np.argsort(gains)] ** 2
    return float(gains[order][np.searchsorted(np.cumsum(weights), weights.sum() / 2)])


def compare(recent: Sequence[Heard]) -> dict[str, Any]:
    """docs/blocks.md lists the keys."""
    latest, sums = recent[-1], np.concatenate([each.sums for each in recent], axis=1)
    cancelled = np.vstack([np.tile(each.cancelled, (each.sums.shape[1], 1)) for each in recent])
    is_station, spectra = _station_bins(sums[1]), sums[:2].mean(axis=1) * latest.floor
    before, after = spectra[:, ~is_station].sum(axis=1) + 1e-300
    shown = spectra.reshape(2, min(SPECTRUM_POINTS, len(is_station)), -1).mean(axis=2)
    status = {
        "noise_db": float(decibels(latest.floor.mean())),
        "cancelled_db": float(decibels(1 + latest.cancelled @ latest.floor / latest.floor.sum())),
        "floor_fall_db": float(decibels(before / after)),
        "spectrum_before_db": decibels(shown[0]),
        "spectrum_after_db": decibels(shown[1]),
    }
    gain = _gain(sums, cancelled, is_station)
    return status | {"gain_db": float(decibels(gain))} if gain else status
