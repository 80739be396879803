"""Lightning: flashes of a few strokes, each flash from a new place."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from .waveforms import gaussian

# Three flashes a second at 192 kS/s, whose strokes die away in 0.2 ms.
PERIOD, DECAYS_A_PERIOD = 64000, 1600
STROKES = 4
# A stroke is cut off after this many times its decay, where it is 70 dB down.
DECAYS_A_STROKE = 8
# A flash's power is uniform in dB, within this many of the middle.
RANGE_DB = 10.0
# This share of the power is each antenna's own, as a stroke comes by many paths.
DIFFUSE = 0.1

_RANGE = RANGE_DB * np.log(10) / 10
_MEAN_POWER = np.sinh(_RANGE) / _RANGE


def lightning(
    key: Sequence[int], time: np.ndarray, size: int, width: float, period: int
) -> tuple[np.ndarray, np.ndarray]:
    """What `size` antennas hear at consecutive sample numbers, and the waveform that they share.

    One flash starts in each `period`, and its strokes follow within half a period. Over many
    flashes, each antenna has unit power and no two are correlated.
    """
    decay = period / DECAYS_A_PERIOD
    shape = np.exp(-np.arange(int(DECAYS_A_STROKE * decay) + 1) / decay)
    shape *= np.sqrt(period / (STROKES * np.sum(shape**2) * _MEAN_POWER))
    heard, shared = np.zeros((size, len(time)), np.complex64), np.zeros(len(time), np.complex64)
    for flash in range(int(time[0]) // period - 1, int(time[-1]) // period + 1):
        flash_key = [key[0], flash % 2**63, *key[1:], 1]
        rng = np.random.default_rng(flash_key)
        place = np.exp(2j * np.pi * rng.random((size, 1)))
        strength = np.exp(_RANGE * rng.uniform(-1, 1) / 2)
        starts = period * (flash + rng.random() + rng.random(STROKES) / 2)
        for stroke, start in enumerate(np.floor(starts).astype(int), 1):
            first, end = max(start, time[0]), min(start + len(shape), time[-1] + 1)
            if first < end:
                ages = np.arange(first, end) - start
                common, *own = (
                    strength * shape[ages] * gaussian([*flash_key, stroke, row + 1], ages, width)
                    for row in range(size + 1)
                )
                part = slice(first - time[0], end - time[0])
                heard[:, part] += np.sqrt(1 - DIFFUSE) * place * common
                heard[:, part] += np.sqrt(DIFFUSE) * np.array(own)
                shared[part] += common
    return heard, shared
