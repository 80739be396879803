"""What is always on in a bin, which cancel="steady" removes."""

from __future__ import annotations

from collections import deque

import numpy as np
from scipy.ndimage import maximum_filter1d

from ..grid import fields
from ..grid.fields import STRIP, Null
from ..grid.linalg import (
    low_quantile,
    pooled,
    squared,
)
from ..grid.noise import noise_edge
from ..model.smoothing import terms

MAX_LAYERS = 4
# A null is made this much deeper than the measured power, which scatters.
DEPTH = 1.5
# What is "always on" is on in all but this share of the frames.
PAUSES = 0.08
# A carrier's amplitude may change in a block as a polynomial with this many terms.
CARRIER_TERMS = 3


def steady_nulls(x: np.ndarray) -> list[Null]:
    """What each bin of white spectra holds in its quietest frames, as orthogonal layers."""
    size, frames, bins = x.shape
    # The mean logarithm shows a packet even beside a carrier that is far stronger.
    levels = pooled(np.log(fields.power(x) + np.float32(1e-6)), 1, STRIP) / STRIP
    scatter = 1 / np.sqrt(fields.SNAPSHOTS_A_BIN * STRIP * size)
    quiet = levels <= low_quantile(levels, PAUSES, axis=0) + 3 * scatter
    counts = quiet.sum(axis=0).repeat(STRIP)
    packed = fields.tile_covariances(x, frames, 1, quiet)[:, :, 0]
    packed *= (frames / counts).astype(np.float32)
    edges, layers = noise_edge(size, fields.SNAPSHOTS_A_BIN * counts), []
    for _ in range(min(size - 1, MAX_LAYERS)):
        vectors, values = fields.principal(packed)
        if not (values > edges).any():
            break
        power = (DEPTH * (values - 1) * (values > edges)).astype(np.float32)
        layers.append(Null(vectors[:, None], power, 0))
        packed -= values * fields.tile_covariances(vectors[:, None], 1, 1)[:, :, 0]
    return layers


def without_carriers(x: np.ndarray, layer: Null, whole: slice) -> Null:
    """Takes the unmodulated part of a layer off `x` in place, and gives what is left to null.

    A null is as wide as the frame's leakage, and would notch every packet. A carrier's own wave,
    fitted across the frames, is a hundred times narrower.
    """
    bins, frames = np.flatnonzero(layer.power), np.arange(x.shape[1])
    vectors = layer.response[:, :, bins]
    signal = np.sum(vectors.conj() * x[:, :, bins], axis=0)
    sound = signal[whole]
    if len(sound) < 4 * CARRIER_TERMS:
        return layer
    turns = np.exp(
        1j * np.outer(frames[whole], np.angle(np.sum(sound[1:] * sound[:-1].conj(), axis=0)))
    )
    basis = terms(len(sound), CARRIER_TERMS)
    rest = np.zeros_like(signal)
    rest[whole] = sound - turns * (basis @ (basis.T @ (sound * turns.conj())))
    x[:, :, bins] -= vectors * (signal - rest)
    # The lower quartile lies between the packets, and that of unit noise is ln(4 / 3).
    left, power = (
        low_quantile(squared(rest[whole]), 0.25, axis=0) / np.log(4 / 3),
        layer.power.copy(),
    )
    power[bins] *= np.where(left > 8, np.minimum(DEPTH * left / power[bins], 1), 0)
    return layer._replace(power=power)


class Steady:
    """Remembers so many `blocks`."""

    def __init__(self, blocks: int) -> None:
        self._lasting: deque[np.ndarray] = deque(maxlen=blocks)

    def nulls(self, white: np.ndarray) -> list[Null]:
        """On what the recent blocks had too, give or take a few bins of drift."""
        layers = steady_nulls(white)
        present = sum((each.power > 0 for each in layers), np.zeros(white.shape[2], int))
        self._lasting.append(maximum_filter1d(present, 9))
        lasting = np.min(list(self._lasting), axis=0) > 0
        return [each._replace(power=each.power * lasting) for each in layers]

    @staticmethod
    def removed(white: np.ndarray, layers: list[Null], whole: slice) -> np.ndarray:
        """The spectra without those layers. It changes `white` too."""
        left = [without_carriers(white, each, whole) for each in layers]
        return fields.whiten(white, [each for each in left if each.power.any()])
