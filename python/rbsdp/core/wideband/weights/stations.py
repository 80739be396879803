"""One weight for each antenna and station, flat across its channel and smooth in time."""

from __future__ import annotations

import numpy as np

from ..grid import fields, packed
from ..grid.fields import SNAPSHOTS_A_BIN
from ..grid.frames import Frames, Grid
from ..grid.linalg import squared
from ..noise.record import Noise
from .channels import Channels, channels
from .following import Course, Fresh, Tracks, followed
from .guard import antenna_sinrs
from .layout import Layout
from .occupancy import Occupancy
from .record import Comparison, Weighed
from .station_figures import StationFigures

# The list is made anew as often as this many bins a second allow, or sooner at the start.
LISTING = 125e3
# What was heard is mostly forgotten when ln det of the noise changes by this much.
CHANGE = 1.3
# The gaps change their antenna when another hears the stations this many nepers better.
BETTER = 0.5
# The noise is not known well enough to set the stations' levels before this many seconds.
SETTLING = 0.8
# A station is heard if it has this SINR, and this many times the noise of a snapshot in all.
HEARD, ENERGY = 0.5, 40.0


class Stations:
    """`listed` marks the cells that hold one."""

    def __init__(self, size: int, grid: Grid) -> None:
        self._grid, self._cell = grid, grid.cell(size)
        self.listed = np.zeros(grid.bins // self._cell, bool)
        self._occupancy, self._figures = Occupancy(size, grid), StationFigures(grid, self._cell)
        self._channels = Channels.none()
        self._layout = Layout.of(self._channels, 1, grid)
        self._tracks = Tracks.unknown(np.zeros((size, 0), np.complex64))
        self._volumes: np.ndarray | None = None
        self._due = self._age = 0.0
        self._antenna = 0

    def weigh(self, block: Frames, noise: Noise) -> Weighed:
        x, local = block.x, noise.local
        assert local
        seconds = x.shape[1] * self._grid.hop
        # Nulls need the cells, and the local noise alone is known in wider bands.
        usual = noise.covariances(len(x), len(self.listed)) if noise.nulls else local.usual
        finer = usual.shape[2] // len(local.floor)
        trust, levels = local.trust.repeat(finer, axis=1), np.sqrt(local.floor).repeat(finer)
        kept = self._kept(usual)
        self._occupancy.listen(x, packed.whitener(usual), trust, kept)
        self._due -= seconds
        if self._due < 0 or len(levels) != self._layout.columns:
            self._due = min(self._grid.bins / LISTING, self._age + seconds) - seconds / 2
            self._relist(len(levels))
        fresh = self._fresh(x, usual, trust, levels, kept)
        self._tracks, course = followed(self._tracks, fresh, seconds, self._age > SETTLING)
        self._age += seconds
        responses, amplitudes = self._in_frames(course, levels, x.shape[1])
        covariances = self._layout.in_pieces(usual, fresh.noise)
        w = self._weights(responses, covariances, local.surges, finer) * amplitudes
        self._layout.soften(w)
        output = fields.inner_by_runs(w, self._layout.edges, x)
        self._figures.note(block, noise, output)
        if block.scale != 1:
            output *= np.float32(block.scale)
        weights = np.zeros((len(block.live), w.shape[2]), np.complex64)
        weights[block.live] = w[:, -1]
        sinrs = self._tracks.sinrs
        is_heard = np.any((sinrs > HEARD) & (sinrs * self._tracks.counts[0] > ENERGY))
        return Weighed(output, 0.0, weights, self._layout.edges, bool(is_heard))

    def comparison(self) -> Comparison:
        return self._figures.comparison(self._channels, self._layout, self._tracks)

    def silence_faults(self) -> list[str]:
        return ["only signal cancelled"] * self._figures.is_cancelling()

    def _kept(self, usual: np.ndarray) -> np.ndarray:
        """For each column, the share of the past that still holds under its new noise."""
        volumes, before = packed.log_volume(usual), self._volumes
        self._volumes = volumes
        if before is None:
            before = volumes
        elif len(before) != len(volumes):
            before = before.repeat(len(volumes)).reshape(len(volumes), -1).mean(axis=1)
        return np.exp(-(((volumes - before) / CHANGE) ** 2))

    def _relist(self, columns: int) -> None:
        """A station inherits from the greatest whose heart it has, or else from the one that had
        its own. A new one takes only its phase.
        """
        old, layout, before = self._tracks, self._layout, self._channels
        self._channels = channels(self._occupancy.spectrum(), self._grid, before)
        self._layout = Layout.of(self._channels, columns, self._grid)
        owners, is_inside = layout.owners_of(self._channels.hearts)
        order = np.argsort((before.stops - before.starts) * np.log1p(old.strengths))
        takers, is_taken = self._layout.owners_of(before.hearts[order])
        owners[takers[is_taken]], is_inside[takers[is_taken]] = order[is_taken], True
        self._tracks = Tracks.unknown(self._with_the_gaps(old.responses)[:, owners])
        heirs = np.flatnonzero(is_inside)
        for new, known in zip(self._tracks, old):
            new[..., heirs] = known[..., owners[heirs]]
        merits = np.log1p(antenna_sinrs(old.heard, old.noise).clip(0)).sum(axis=1)
        if merits.max() > merits[self._antenna] + BETTER * len(old.sinrs):
            self._antenna = int(merits.argmax())
        cells = np.arange(len(self.listed)) * self._cell
        begun = np.searchsorted(self._channels.starts, cells + self._cell)
        self.listed = begun > np.searchsorted(self._channels.stops, cells, "right")

    def _fresh(
        self,
        x: np.ndarray,
        usual: np.ndarray,
        trust: np.ndarray,
        levels: np.ndarray,
        kept: np.ndarray,
    ) -> Fresh:
        starts, stops, _ = self._channels
        own = self._layout.in_channels(np.vstack([levels, kept, trust]))
        weights = own[2:] * np.float32(SNAPSHOTS_A_BIN)
        heard = fields.run_covariances(x, starts, stops, weights)
        snapshots = weights.sum(axis=0) * (stops - starts).astype(np.float32)
        return Fresh(heard, snapshots, self._layout.in_channels(usual), own[0], own[1])

    def _with_the_gaps(self, responses: np.ndarray) -> np.ndarray:
        """One more, whose weights are one antenna less what the others predict of it."""
        gaps = np.zeros((*responses.shape[:-1], 1), np.complex64)
        gaps[self._antenna] = 1
        return np.concatenate([responses, gaps], axis=-1)

    def _in_frames(
        self, course: Course, levels: np.ndarray, frames: int
    ) -> tuple[np.ndarray, np.ndarray]:
        """The response and the amplitude for each frame and piece."""
        ramp = np.arange(1, frames + 1, dtype=np.float32)[:, None] / frames
        responses, amplitudes = (
            each[..., :1, :] * (1 - ramp) + each[..., 1:, :] * ramp for each in course
        )
        return (
            self._with_the_gaps(responses).take(self._layout.owners, axis=2),
            self._layout.in_pieces(np.tile(levels, (frames, 1)), amplitudes),
        )

    def _weights(
        self, h: np.ndarray, covariances: np.ndarray, surges: np.ndarray | None, finer: int
    ) -> np.ndarray:
        """N^-1 h, scaled so that the usual noise comes out with unit power.

        In a surge N is the frame's own, and the station keeps its gain. But where it is not far
        over what is left of the surge, that may not lift the output.
        """
        whitener = packed.whitener(covariances)
        white = packed.times(whitener, h)
        gains = squared(white).sum(axis=0) + np.float32(1e-30)
        if surges is None:
            return packed.times(whitener, white, adjoint=True) * (1 / np.sqrt(gains))
        size, layout = len(h), self._layout
        present = covariances[:, :, None] + layout.in_pieces(surges.repeat(finer, axis=3))
        whitener = packed.whitener(present.reshape(size, size, -1))
        white = packed.times(whitener, h.reshape(size, -1))
        left = gains / (squared(white).sum(axis=0).reshape(gains.shape) + np.float32(1e-30))
        sinrs = layout.in_pieces(np.zeros(layout.columns, np.float32), self._tracks.strengths)
        scales = left * np.sqrt((1 + sinrs) / (left + sinrs) / gains)
        return packed.times(whitener, white, adjoint=True).reshape(h.shape) * scales
