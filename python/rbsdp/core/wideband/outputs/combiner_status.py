"""The combiner's status, from its weigher's comparison. docs/blocks.md lists the keys."""

from __future__ import annotations

from typing import Any

import numpy as np

from ...geometry.spectra import decibels
from ..grid.frames import Grid
from ..grid.linalg import runs
from ..weights.record import Comparison

SPECTRUM_POINTS = 1024
# Noise is listed where it has this many times the power of the floor.
LISTED = 2.0
MAX_LISTED = 64


def compared(found: Comparison, grid: Grid) -> dict[str, Any]:
    width = grid.bins // len(found.before)
    is_free = np.ones(len(found.before), bool)
    for start, stop in zip(found.starts // width, -(-found.stops // width)):
        is_free[start:stop] = False
    spectra = np.array([found.before, found.after], float)
    before, after = spectra[:, is_free].sum(axis=1) + 1e-300
    shown = spectra.reshape(2, min(SPECTRUM_POINTS, len(is_free)), -1).mean(axis=2)
    cancelled = sum(float(each.mean()) for each in found.cancelled.values())
    return {
        "noise_db": float(decibels(found.floor.mean())),
        "cancelled_db": float(decibels(1 + cancelled / found.floor.mean())),
        "floor_fall_db": float(decibels(before / after)),
        "spectrum_before_db": decibels(shown[0]),
        "spectrum_after_db": decibels(shown[1]),
        **_stations(found, grid),
        **_noises(found, grid),
    }


def _stations(found: Comparison, grid: Grid) -> dict[str, Any]:
    lows, highs = grid.hertz(found.starts), grid.hertz(found.stops)
    gains = decibels(found.gains.astype(float))
    keys: dict[str, Any] = {
        "station_frequencies": (lows + highs) / 2,
        "station_widths": highs - lows,
        "station_gains_db": gains,
    }
    if found.sureness.any():
        order = np.argsort(gains)
        sums = np.cumsum(found.sureness[order])
        keys["gain_db"] = float(gains[order][np.searchsorted(sums, sums[-1] / 2)])
    return keys


def _noises(found: Comparison, grid: Grid) -> dict[str, Any]:
    width, rows = grid.bins // len(found.floor), []
    for kind, powers in found.cancelled.items():
        ratios = powers / found.floor
        for run in runs(ratios > LISTED):
            rows.append((1 + ratios[run].mean(), run.start * width, run.stop * width, kind))
    rows = sorted(rows, reverse=True)[:MAX_LISTED]
    depths, starts, stops = np.reshape([row[:3] for row in rows], (-1, 3)).T
    return {
        "cancelled_kinds": [row[3] for row in rows],
        "cancelled_lows": grid.hertz(starts),
        "cancelled_highs": grid.hertz(stops),
        "cancelled_depths_db": decibels(depths),
    }
