"""Takes pulses out of spectra, and leaves the stations that they fell on.

Each of R rows is a spectrum (M, R, n), and its `gates` are 1 at the instants of its pulses.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from scipy.ndimage import grey_opening, uniform_filter1d

from ..filterbank import transformed
from ..grid import fields, packed
from ..grid.fields import STRIP
from ..grid.linalg import low_quantile, pooled, scaled

# Of the conjugate gradients. More would cost time, and begin to lift the noise.
STEPS = 3


def smooth_power(rows: np.ndarray) -> np.ndarray:
    """Of all the elements, (R, n), summed over three places."""
    power = fields.power(rows)
    smooth = power.copy()
    smooth[:, 1:] += power[:, :-1]
    smooth[:, :-1] += power[:, 1:]
    return smooth


def pedestal(power: np.ndarray) -> np.ndarray:
    """What each row holds between its stations, (R, 1)."""
    return low_quantile(pooled(power, 1, STRIP), 0.25, axis=1)[:, None] / STRIP + np.float32(1e-30)


def _gated(rows: np.ndarray, weights: np.ndarray, gates: np.ndarray) -> np.ndarray:
    return transformed(transformed(rows, weights, inverse=True), gates)


def mended(rows: np.ndarray, gates: np.ndarray) -> np.ndarray:
    """A plain blanker would cut holes in the stations, and spread the strong ones over the weak.
    Three things keep them whole, each of which serves stations that the others cannot.
    """
    duty = gates.mean(axis=1, keepdims=True)
    # A pulse's spectrum is smooth over this many strips.
    length = gates.sum() / max(np.sum(gates[:, 1:] > gates[:, :-1]), 1)
    span = int(gates.shape[1] / length / STRIP) | 1
    gated = _gated(rows, np.ones_like(gates), gates)
    blanked = rows - gated
    strips = fields.tile_covariances(blanked, 1, STRIP)
    levels = packed.trace(strips) + np.float32(1e-30)
    wide = grey_opening(levels, (1, span // 2 + 2))
    # Narrow stations that are stronger than the pulse are set aside first, as Linrad does.
    most = pedestal(smooth_power(gated)) / duty + 12 * wide.repeat(STRIP, axis=1)
    pulses = _gated(rows, 1 / (1 + (smooth_power(blanked) / most) ** 2), gates)
    holes = uniform_filter1d(strips * (duty * wide / levels), span)
    share = _stations_share(pulses, holes, span)
    rows = rows - pulses + share(pulses)
    rest = _left_in_the_gaps(rows, gates)
    return rows - rest + share(rest)


def _stations_share(
    pulses: np.ndarray, holes: np.ndarray, span: int
) -> Callable[[np.ndarray], np.ndarray]:
    """Wide stations come from other places than the pulse. With H the covariance of their holes,
    and P that of the pulse where they have none, H (H + P)^-1 gives them back (Wiener, 1949).
    """
    size, levels = len(pulses), packed.trace(holes) + np.float32(1e-30)
    is_clear = (levels.min(axis=1, keepdims=True) / levels) ** 2 + np.float32(1e-9)
    own = fields.tile_covariances(pulses, 1, STRIP) * is_clear
    own = uniform_filter1d(own, 4 * span + 1) / uniform_filter1d(is_clear, 4 * span + 1)
    inverse = packed.unpacked(packed.inverse((own + holes).reshape(size, size, -1)))
    gains = packed.times(packed.unpacked(holes.reshape(size, size, -1)), inverse)
    return lambda taken: packed.times(gains, taken.reshape(size, -1)).reshape(taken.shape)


def _left_in_the_gaps(rows: np.ndarray, gates: np.ndarray) -> np.ndarray:
    """The gated samples without which the sum of |X|^2 / S is least, where S is the spectrum's own
    power (Janssen, Veldhuis and Vries, 1986), by conjugate gradients.
    """
    power = smooth_power(rows)
    power /= pedestal(power)
    weights, rest = 1 / (power + 1), rows.copy()
    direction, before = np.zeros_like(rows), np.float32(1)
    for _ in range(STEPS):
        gradient = _gated(rest, weights, gates)
        energy = fields.power(gradient).sum(axis=1, keepdims=True) + np.float32(1e-30)
        gradient += scaled(direction, energy / before)
        curvature = np.einsum("rn,rn->r", fields.power(gradient), weights)[:, None] + 1e-30
        direction, before = gradient, energy
        rest -= scaled(direction.copy(), energy / curvature)
    return rows - rest
