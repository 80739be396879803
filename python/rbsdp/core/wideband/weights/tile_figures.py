"""How a block that was combined by tiles compares with the antennas."""

from __future__ import annotations

import numpy as np

from ..filterbank import analyse
from ..grid import fields
from ..grid.noise import Block
from ..noise.record import Noise
from .record import Comparison
from .tiles import Combination

# A station's channel is taken to stand still for this many frames.
HEIGHT = 8


def comparison(block: Block, noise: Noise, result: Combination) -> Comparison:
    """The stations are where the output stands over its noise."""
    after = result.spectra
    if not np.isscalar(result.samples):
        after = after + analyse(np.asarray(result.samples), after.shape[1])
    after = after * (1 / np.sqrt(block.floor)).astype(np.float32)
    live = np.flatnonzero(block.live)
    sums = [_moments(block.x[element], after) for element in live]
    cancelled = [_cancelled(noise, each[0], element) for each, element in zip(sums, live)]
    is_station = _station_bins(sums[0][1])
    ends = np.flatnonzero(np.diff(is_station, prepend=False, append=False))
    nothing = np.zeros(len(is_station))
    gains, sureness = zip(
        *(_gains(each, sum(kinds.values(), nothing), ends) for each, kinds in zip(sums, cancelled))
    )
    powers = sums[0][:2].mean(axis=1) * block.floor
    return Comparison(
        powers[0],
        powers[1],
        block.floor,
        {kind: powers * block.floor for kind, powers in cancelled[0].items()},
        ends[::2],
        ends[1::2],
        np.min(gains, axis=0),
        np.max(sureness, axis=0),
    )


def _moments(x: np.ndarray, y: np.ndarray) -> np.ndarray:
    """The means of |x|^2, |y|^2 and the two parts of x conj(y), as (4, rows, N)."""
    height = min(HEIGHT, len(y))
    means = fields.tile_covariances(np.stack([x, y])[:, : len(y) // height * height], height, 1)
    return means[[0, 1, 0, 1], [0, 1, 1, 0]]


def _cancelled(noise: Noise, held: np.ndarray, element: int) -> dict[str, np.ndarray]:
    """Nulls may be deeper than their noise, which is all that most of their bins have `held`."""
    kinds, held = noise.powers_at(element, held.shape[1]), held.mean(axis=0) - 1
    for powers in kinds.values():
        if (is_nulled := powers > 1).any():
            powers *= np.clip(np.median(held[is_nulled] / powers[is_nulled]), 0, 1)
    return kinds


def _station_bins(after: np.ndarray) -> np.ndarray:
    """Where the output, (rows, N), stands clear of its noise, all the time or for a moment."""
    is_clear = after.mean(axis=0) > 1.2 + 5 / np.sqrt(HEIGHT * len(after))
    return np.convolve(is_clear | (after.max(axis=0) > 5), np.ones(3), "same") > 0


def _gains(
    moments: np.ndarray, cancelled: np.ndarray, ends: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Each station's SINR over what it has on one element, and how sure that is.

    For the best weights the element holds g y and a rest that is not correlated with y, so the
    ratio is (1 + cancelled) / |g|^2. Where g differs across a station, its power says more.
    """
    if not ends.size:
        return np.zeros(0), np.zeros(0)
    widths = ends[1::2] - ends[::2]
    rows = np.concatenate([moments, np.broadcast_to(cancelled, moments.shape[1:])[None]])
    padded = np.pad(rows, ((0, 0), (0, 0), (0, 1)))
    before, after, real, imaginary, noise = np.add.reduceat(padded, ends, 2)[..., ::2] / widths
    is_on = after > 1 + 3 / np.sqrt(HEIGHT * widths)
    signal, count = np.sum((after - 1) * is_on, axis=0) + 1e-9, is_on.sum(axis=0) + 1e-9
    shared = (real**2 + imaginary**2) / (after + 1e-9) ** 2 * (after - 1)
    alone = np.maximum(np.sum(shared * is_on, 0), np.sum((before - 1 - 3 * noise) * is_on, 0))
    noise = 1 + np.sum(noise * is_on, axis=0) / count
    # A station counts as far as it is strong enough to be measured under the element's noise.
    energy = signal / count * widths * HEIGHT / 2
    return noise * signal / (alone + 1e-9), (energy / (energy + 3 * noise + 30)) ** 2
