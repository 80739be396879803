"""How the listed stations and the noise between them compare with the antennas."""

from __future__ import annotations

import numpy as np

from ..grid import fields, packed
from ..grid.cells import DEPTH
from ..grid.frames import Frames, Grid
from ..grid.linalg import squared
from ..noise.record import Noise
from .channels import Channels
from .following import Tracks
from .guard import antenna_sinrs
from .layout import Layout
from .record import Comparison

# The spectra are the mean of about this many seconds.
MEMORY = 1.0
# An antenna's power shows a station if no more than this many times its own noise is cancelled.
LITTLE = 3.0
# A station's gain is half sure if it has this many times the noise of a snapshot in all.
ENERGY = 70.0
# Under this SINR it is left out, since lumps of noise would be listed too.
AUDIBLE = 1.0


class StationFigures:
    """For cells of `cell` bins. All but `note` is done only when someone asks."""

    def __init__(self, grid: Grid, cell: int) -> None:
        self._hop, self._cell, self._cells = grid.hop, cell, grid.bins // cell
        self._spectra = np.zeros((2, self._cells))
        self._blocks = 0.0

    def note(self, block: Frames, noise: Noise, output: np.ndarray) -> None:
        assert noise.local
        whole, kept = output[block.whole], np.exp(-len(output) * self._hop / MEMORY)
        self._spectra *= kept
        self._spectra[0] += noise.local.powers[0]
        self._spectra[1] += fields.tile_covariances(whole[None], len(whole), self._cell)[0, 0, 0]
        self._blocks = kept * self._blocks + 1
        self._noise, self._local, self._scale = noise, noise.local, block.scale

    def _in_cells(self, values: np.ndarray) -> np.ndarray:
        return values.repeat(self._cells // values.shape[-1], axis=-1).astype(float)

    def _cancelled(self) -> dict[str, np.ndarray]:
        local = self._local
        nulled = self._noise.powers_at(0, self._cells)
        return {
            "wide": self._in_cells(np.maximum(local.usual[0, 0] - local.floor, 0)),
            "pulses": self._in_cells(local.pulses()[0]),
            **{kind: powers / DEPTH for kind, powers in nulled.items()},
        }

    def is_cancelling(self) -> bool:
        cancelled = sum(float(each.mean()) for each in self._cancelled().values())
        return cancelled > float(self._local.floor.mean())

    def comparison(self, channels: Channels, layout: Layout, tracks: Tracks) -> Comparison:
        unit, energy = self._scale**2, tracks.counts[0] * tracks.strengths
        gains = self._gains(layout, tracks)
        is_sure = (tracks.strengths > AUDIBLE) & (energy > ENERGY / 2) & np.isfinite(np.log(gains))
        before, after = self._spectra / self._blocks * unit
        return Comparison(
            before,
            after,
            self._in_cells(self._local.floor) * unit,
            {kind: powers * unit for kind, powers in self._cancelled().items()},
            channels.starts[is_sure],
            channels.stops[is_sure],
            gains[is_sure],
            (energy / (energy + ENERGY))[is_sure],
        )

    def _gains(self, layout: Layout, tracks: Tracks) -> np.ndarray:
        """An antenna has the share |h_m|^2 / (N_mm h^H N^-1 h) of the output's SINR, before its
        pulses. A second path adds to that, and can be measured where little is cancelled.
        """
        size = len(tracks.responses)
        noise = layout.in_channels(self._noise.covariances(size, layout.columns, 1 / DEPTH))
        pulses = self._local.pulses()
        pulses = layout.in_channels(pulses.repeat(layout.columns // pulses.shape[1], axis=1))
        own, white = packed.diagonal(noise), packed.times(packed.whitener(noise), tracks.responses)
        shares = squared(tracks.responses) / (own * squared(white).sum(axis=0))
        is_plain = (own * packed.diagonal(packed.inverse(noise)) < LITTLE) & (tracks.strengths > 1)
        measured = antenna_sinrs(tracks.heard, tracks.noise) / (tracks.strengths + 1e-3)
        shares = np.maximum(shares, np.minimum(measured, 1) * is_plain)
        return 1 / np.max(shares * own / (own + pulses), axis=0)
