"""One weight for each antenna and station, flat across its channel and smooth in time."""

from __future__ import annotations

import numpy as np

from ..grid import fields, packed
from ..grid.cells import DEPTH
from ..grid.fields import SNAPSHOTS_A_BIN
from ..grid.frames import Frames, Grid
from ..grid.linalg import squared
from ..noise.record import Local, Noise
from .channels import Channels, channels
from .occupancy import Occupancy
from .following import Tracks, followed
from .guard import antenna_sinrs
from .layout import Layout
from .record import Comparison, Weighed

# The list is made anew as often as this many bins a second allow.
LISTING = 250e3
# What was heard is mostly forgotten when ln det of the noise changes by this much.
CHANGE = 1.3
# The gaps change their antenna when another hears the stations this many nepers better.
BETTER = 0.5
PASSES, BLEND = 1, 0.25
# The spectra in the status are the mean of about this many seconds.
COMPARED = 1.0


class Stations:
    def __init__(self, size: int, grid: Grid) -> None:
        self._grid, self._cell = grid, grid.cell(size)
        self._occupancy = Occupancy(size, grid)
        self._channels = Channels(*np.zeros((3, 0), int))
        self._layout = Layout.of(self._channels, 1, grid)
        self._tracks = Tracks.blank(np.zeros((size, 0), np.complex64))
        self._cells = grid.bins // self._cell
        # Which cells hold a station.
        self.occupied = np.zeros(self._cells, bool)
        self._volumes: np.ndarray | None = None
        self._spectra: np.ndarray | float = 0.0
        self._due = self._compared = 0.0
        self._antenna = 0

    def weigh(self, block: Frames, noise: Noise) -> Weighed:
        x, local = block.x, noise.local
        assert local
        seconds = x.shape[1] * self._grid.hop
        usual = noise.covariances(len(x), self._cells) if noise.nulls else local.usual
        trust = local.trust.repeat(usual.shape[2] // local.trust.shape[1], axis=1)
        kept = self._kept(usual)
        self._occupancy.listen(x, packed.whitener(usual), trust, kept)
        self._due -= seconds
        if self._due < 0 or usual.shape[2] != self._layout.columns:
            self._due = self._grid.bins / LISTING - seconds / 2
            self._relist(usual.shape[2])
        own = self._layout.in_channels(usual)
        levels = np.sqrt(local.floor).repeat(usual.shape[2] // len(local.floor))
        responses, boosts = self._responses(x, own, self._layout.in_channels(np.vstack([trust, kept, levels])))
        w = self._weights(responses, usual, own, local)
        w *= self._layout.in_pieces(np.ones((len(boosts), usual.shape[2]), np.float32), boosts)
        seams = self._layout.seams
        for _ in range(PASSES):
            w[:, :, seams] += BLEND * (w[:, :, seams - 1] + w[:, :, seams + 1] - 2 * w[:, :, seams])
        output = fields.inner_by_runs(w, self._layout.edges, x)
        self._note(block, noise, output)
        weights = np.zeros((len(block.live), w.shape[2]), np.complex64)
        weights[block.live] = w[:, -1]
        if block.scale != 1:
            output *= np.float32(block.scale)
        return Weighed(output, 0.0, weights, self._layout.edges, bool(np.any(self._tracks.sinrs > 1)))

    def _kept(self, usual: np.ndarray) -> np.ndarray:
        """For each column, the share of the past that still holds under its new noise."""
        columns = usual.shape[2]
        volumes = packed.log_volume(usual).repeat(self._cells // columns)
        change = volumes - (volumes if self._volumes is None else self._volumes)
        self._volumes = volumes
        return np.exp(-((change.reshape(columns, -1).mean(axis=1) / CHANGE) ** 2))

    def _relist(self, columns: int) -> None:
        """A station inherits from the one that had its strongest bin."""
        old, layout = self._tracks, self._layout
        self._channels = channels(self._occupancy.spectrum(), self._grid, self._channels)
        self._layout = Layout.of(self._channels, columns, self._grid)
        pieces = np.searchsorted(layout.edges, self._channels.hearts, "right") - 1
        owners = layout.owners[pieces]
        self._tracks = Tracks.blank(self._with_the_gaps(old.responses)[:, owners])
        heirs = np.flatnonzero(layout.places[pieces] >= layout.columns)
        for new, known in zip(self._tracks, old):
            new[..., heirs] = known[..., owners[heirs]]
        if old.sinrs.size:
            merits = np.log1p(antenna_sinrs(old.heard, old.noise).clip(0)).mean(axis=1)
            if merits.max() > merits[self._antenna] + BETTER:
                self._antenna = int(merits.argmax())
        cells = np.arange(self._cells) * self._cell
        begun = np.searchsorted(self._channels.starts, cells + self._cell)
        self.occupied = begun > np.searchsorted(self._channels.stops, cells, "right")

    def _with_the_gaps(self, responses: np.ndarray) -> np.ndarray:
        """One more, for the gaps. Its weights are one antenna, less what the others predict of it."""
        gaps = np.zeros((*responses.shape[:-1], 1), np.complex64)
        gaps[self._antenna] = 1
        return np.concatenate([responses, gaps], axis=-1)

    def _responses(self, x: np.ndarray, noise: np.ndarray, shares: np.ndarray) -> np.ndarray:
        """For each frame and piece. `shares` has each frame's trust, and then what is kept."""
        starts, stops, _ = self._channels
        frames, weights = x.shape[1], shares[:-2] * np.float32(SNAPSHOTS_A_BIN)
        fresh = fields.run_covariances(x, starts, stops, weights)
        snapshots = weights.sum(axis=0) * (stops - starts).astype(np.float32)
        self._tracks, before, boosts = followed(
            self._tracks, fresh, snapshots, noise, shares[-1], shares[-2], frames * self._grid.hop
        )
        ramp = np.arange(1, frames + 1, dtype=np.float32)[:, None] / frames
        responses = before[:, None] + ramp * (self._tracks.responses - before)[:, None]
        return self._with_the_gaps(responses).take(self._layout.owners, axis=2), boosts[0] + ramp * (boosts[1] - boosts[0])

    def _weights(self, h: np.ndarray, usual: np.ndarray, own: np.ndarray, local: Local) -> np.ndarray:
        """N^-1 h (Brennan, 1959), scaled so that the usual noise comes out at the floor.

        In a surge N is the frame's own, and the station keeps its gain. But where it is not far
        over what is left of the surge, that may not lift the output.
        """
        layout, finer = self._layout, usual.shape[2] // len(local.floor)
        levels = layout.in_pieces(np.sqrt(local.floor).repeat(finer))
        whitener = packed.whitener(layout.in_pieces(usual, own))
        white = packed.times(whitener, h)
        gains = squared(white).sum(axis=0) + np.float32(1e-30)
        if local.surges is None:
            return packed.times(whitener, white, adjoint=True) * (levels / np.sqrt(gains))
        present = layout.in_pieces(usual[:, :, None] + local.surges.repeat(finer, axis=3))
        whitener = packed.whitener(present.reshape(len(h), len(h), -1))
        white = packed.times(whitener, h.reshape(len(h), -1))
        left = gains / (squared(white).sum(axis=0).reshape(gains.shape) + np.float32(1e-30))
        sinrs = layout.in_pieces(np.zeros(layout.columns, np.float32), self._tracks.sinrs)
        scales = levels * left * np.sqrt((1 + sinrs) / (left + sinrs) / gains)
        return packed.times(whitener, white, adjoint=True).reshape(h.shape) * scales

    def _note(self, block: Frames, noise: Noise, output: np.ndarray) -> None:
        assert noise.local
        whole = output[block.whole]
        after = fields.tile_covariances(whole[None], len(whole), self._cell)[0, 0]
        kept = np.exp(-len(output) * self._grid.hop / COMPARED)
        self._spectra = kept * self._spectra + np.vstack([noise.local.powers[0], after])
        self._compared = kept * self._compared + 1
        self._noise, self._scale = noise, block.scale

    def silence_faults(self) -> list[str]:
        found = self.comparison()
        is_cancelling = sum(found.cancelled.values()).sum() > found.floor.sum()
        return ["only signal cancelled"] * bool(is_cancelling)

    def comparison(self) -> Comparison:
        noise, local, cells = self._noise, self._noise.local, self._cells
        assert local
        finer = cells // len(local.floor)
        floor, usual = local.floor.repeat(finer), packed.diagonal(local.usual).repeat(finer, axis=1)
        pulses = local.pulses().repeat(finer, axis=1)
        cancelled = {"wide": np.maximum(usual[0] - floor, 0), "pulses": pulses[0]}
        cancelled |= {kind: each / DEPTH for kind, each in noise.powers_at(0, cells).items()}
        scale = self._scale**2
        return Comparison(
            *(np.asarray(self._spectra, float) / self._compared * scale),
            floor.astype(float) * scale,
            {kind: each.astype(float) * scale for kind, each in cancelled.items()},
            self._channels.starts,
            self._channels.stops,
            *self._gains(pulses),
        )

    def _gains(self, pulses: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Under a noise, an antenna's share of a station shows only in the station's response."""
        tracks, layout, size = self._tracks, self._layout, len(pulses)
        columns = self._noise.covariances(size, layout.columns, 1 / DEPTH)
        noise = layout.in_channels(columns)
        pulses = layout.in_channels(pulses[:, :: pulses.shape[1] // layout.columns])
        own = packed.diagonal(noise)
        white = packed.times(packed.whitener(noise), tracks.responses)
        shares = squared(tracks.responses) / (own * squared(white).sum(axis=0))
        # A second path adds to that, and can be measured where little is cancelled.
        is_plain = own * packed.diagonal(packed.inverse(noise)) < 3
        measured = antenna_sinrs(tracks.heard, tracks.noise) / (tracks.strengths + 1e-3)
        shares = np.maximum(shares, np.minimum(measured, 1) * is_plain * (tracks.strengths > 1))
        gains = 1 / np.max(shares * own / (own + pulses), axis=0)
        energy = tracks.counts[0] * tracks.strengths
        return gains, (energy / (energy + 30)) ** 2
