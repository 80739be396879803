"""The combiner's stages for each `cancel`: its frames, its finders of noise and its weigher."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from ..engine import bins_for
from ..grid import fields
from ..grid.fields import STRIP, Null
from ..grid.frames import Frames, Grid
from ..grid.linalg import power_of_two
from ..grid.noise import Block, in_noise_units, passband
from ..marks.pointing import Pointing, off
from ..noise.broadband import Broadband
from ..noise.broadcasts import Broadcast
from ..noise.combs import Combs
from ..noise.jammers import Jammer
from ..noise.local import LocalNoise
from ..noise.record import Noise
from ..noise.steady import Steady
from ..repair.balance import Balance
from ..weights.record import Comparison, Weighed
from ..weights.stations import Stations
from ..weights.tiled import Tiles
from .base import usual_frames

# A signal is "always on" once it has lasted this many samples, or ever since the start.
STEADY_SAMPLES = 2**20
# An output with nothing in it is a fault after this many seconds.
PATIENCE = 3.0


class Route(ABC):
    """A block has so many `frames`. `patience` is in blocks, and `least_frames` as in `Output`."""

    grid: Grid
    frames: int
    patience: float
    least_frames = 8
    _weigher: Stations | Tiles

    @abstractmethod
    def measure(self, spectra: np.ndarray, whole: slice, before: Any) -> Any: ...

    def shape(self, block: Any) -> tuple:
        """What was learnt holds only while this stays the same."""
        return ()

    @abstractmethod
    def cell(self, size: int) -> int:
        """The bins that a mark can tell apart."""

    @abstractmethod
    def begin(self, size: int) -> None: ...

    @abstractmethod
    def wide_noise(self, block: Any, kept: Null | None) -> Noise: ...

    @abstractmethod
    def narrow_noise(self, block: Any, noise: Noise, pointing: Pointing) -> Noise: ...

    def weigh(self, block: Any, noise: Noise) -> Weighed:
        return self._weigher.weigh(block, noise)

    def comparison(self) -> Comparison:
        return self._weigher.comparison()

    def silence_faults(self) -> list[str]:
        """What it means that nothing has been heard."""
        return self._weigher.silence_faults()


class ByStations(Route):
    """Long frames, which suit those who listen to stations."""

    least_frames = 1

    def __init__(self, size: int, lookahead: int, rate: float | None, widest: float) -> None:
        bins_for(lookahead, size)
        if not rate:
            raise ValueError(
                'cancel="noise" knows noise by its width in Hz, so it needs a sample_rate'
            )
        self.grid = Grid.long(int(size), lookahead, rate, widest)
        self.frames = self.grid.frames_in(lookahead)
        self.patience = PATIENCE / (self.frames * self.grid.hop)

    def measure(self, spectra: np.ndarray, whole: slice, before: Frames | None) -> Frames | None:
        return Frames.of(spectra, whole, before)

    def shape(self, block: Frames) -> tuple:
        return block.scale, *block.live

    def cell(self, size: int) -> int:
        return self.grid.cell(size)

    def begin(self, size: int) -> None:
        self._balance, self._local = Balance(size, self.grid), LocalNoise(size, self.grid)
        self._combs = Combs(size, self.grid)
        self._weigher = self._stations = Stations(size, self.grid)

    def wide_noise(self, block: Frames, kept: Null | None) -> Noise:
        self._balance.apply(block.x)
        spared = kept and kept.power[:: self.cell(len(block.x))] > 0
        return self._local.find(block, self._stations.listed, spared)

    def narrow_noise(self, block: Frames, noise: Noise, pointing: Pointing) -> Noise:
        nulls = self._combs.nulls(block.x[:, block.whole], noise)
        return noise.plus(pointing.sparing(nulls), "harmonics")


class ByTiles(Route):
    """Short frames, which suit packets and wide signals."""

    def __init__(
        self, cancel: str, size: int, lookahead: int, rate: float | None, widest: float
    ) -> None:
        self._cancel = cancel
        self.grid = Grid(bins_for(lookahead, size), rate or 1.0, widest)
        self.frames = usual_frames(lookahead, self.grid.bins)
        self._memory = max(STEADY_SAMPLES // lookahead, 2)
        self.patience = min(self._memory, PATIENCE * (rate or np.inf) / lookahead)

    def measure(self, spectra: np.ndarray, whole: slice, before: Block | None) -> Block | None:
        return in_noise_units(spectra, whole, may_be_filtered=True, before=before)

    def cell(self, size: int) -> int:
        return 1 if size < 8 else min(STRIP, self.grid.bins)

    def begin(self, size: int) -> None:
        self._broadband, self._broadcast = Broadband(), Broadcast()
        self._steady, self._jammer = Steady(self._memory), Jammer(self._memory)
        # Harmonics show only in bins that are finer than the tiles need.
        finer = min(power_of_two(self.frames / 4), STRIP)
        self._combs = Combs(size, self.grid._replace(bins=finer * self.grid.bins))
        self._weigher = Tiles(size, self.grid.bins, self._cancel == "steady")

    def wide_noise(self, block: Block, kept: Null | None) -> Noise:
        if self._cancel == "nothing":
            return Noise()
        passed, is_new = passband(block), not self._broadband.responses
        nulls, white = self._broadband.nulls(block, passed)
        if not nulls:
            self._broadcast.note(block, passed)
        elif is_new and self._cancel == "broadband" and self._broadcast.explains(block, passed):
            self._broadband = Broadband()
            return Noise()
        return (
            Noise().plus(off(nulls, kept), "wide") if kept else Noise().plus(nulls, "wide", white)
        )

    def narrow_noise(self, block: Block, noise: Noise, pointing: Pointing) -> Noise:
        if marked := [each for each, kind in zip(noise.nulls, noise.kinds) if kind == "marked"]:
            others = noise.without("marked")
            combs = self._combs.nulls(block.x[:, block.whole], others)
            combs = [each for each in combs if any(each.power @ mark.power for mark in marked)]
            noise = noise.plus(pointing.sparing(combs), "harmonics")
        if self._cancel != "steady":
            return noise
        white = noise.whitened(block.x)
        layers = pointing.sparing(self._steady.nulls(white), noise.nulls)
        white = self._steady.removed(
            white.copy() if white is block.x else white, layers, block.whole
        )
        jammers = pointing.sparing(self._jammer.nulls(white, passband(block)), noise.nulls)
        return noise.plus(layers + jammers, "steady", fields.whiten(white, jammers))


ROUTES: dict[str, Callable[[int, int, float | None, float], Route]] = {
    "noise": ByStations,
    **{each: partial(ByTiles, each) for each in ("broadband", "steady", "nothing")},
}
