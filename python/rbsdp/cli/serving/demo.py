"""A simulated short-wave band, for `rbsdp serve demo`."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ...core.geometry.array import Array
from ...io.stream import Stream
from ...sim import Emitter, SampleStream, Scene, Truth

RATE, CENTRE, PIECE, PIECES = 192e3, 7.18e6, 16384, 150
# The seconds between a sky wave's two paths, and its Doppler spread in Hz (ITU-R F.1487).
QUIET, MODERATE = (0.5e-3, 0.1), (1e-3, 0.5)
# Each is a waveform, its kHz from the centre and its width, its dB over the noise in that width,
# its azimuth, and its path.
STATIONS = (
    ("morse", -80.0, 0.2, 24, -35, MODERATE),
    ("morse", -71.5, 0.2, 18, -12, QUIET),
    ("ssb", -58.0, 2.7, 24, -50, MODERATE),
    ("ssb", -35.0, 2.7, 20, -25, QUIET),
    ("ssb", -12.0, 2.7, 28, -5, MODERATE),
    ("voice", 35.0, 9.0, 30, -40, QUIET),
    ("am", 55.0, 9.0, 26, -18, QUIET),
    ("voice", 75.0, 9.0, 34, -30, MODERATE),
)
# Two antennas cancel one place at a time, so both noises come down the same mains wiring.
NOISES = Emitter(30, 15, "buzz"), Emitter(30, 20, "harmonics", period=8)
LIGHTNING = Emitter(None, -3, "lightning", period=int(1.5 * RATE))
LEVELS_DB = (0, -6)


class DemoBand(Stream):
    """It is made as it first plays, and then repeats."""

    array = Array.ula(2)

    def __init__(self) -> None:
        super().__init__(2, RATE)
        stations = [
            Emitter(
                azimuth,
                db + 10 * np.log10(width * 1e3 / RATE),
                kind,
                frequency=khz * 1e3 / RATE,
                width=width * 1e3 / RATE,
                sky=(delay * RATE, spread / RATE),
            )
            for kind, khz, width, db, azimuth, (delay, spread) in STATIONS
        ]
        others = [*stations[1:], *NOISES, LIGHTNING]
        scene = Scene(self.array, stations[0], others, levels_db=LEVELS_DB)
        self._air = SampleStream(Truth(scene))
        self._made: list[np.ndarray] = []
        self.length, self.tunings[0] = PIECE * PIECES, CENTRE

    def pieces(self) -> Iterator[tuple[int, np.ndarray]]:
        for n in range(PIECES):
            if n == len(self._made):
                self._made.append(self._air.read(PIECE)[0] / np.float32(1000))
            yield n * PIECE, self._made[n]
