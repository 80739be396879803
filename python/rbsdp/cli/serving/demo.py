"""A simulated short-wave band, for `rbsdp serve demo`."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ...core.geometry.array import Array
from ...io.stream import Stream
from ...sim import Emitter, SampleStream, Scene, Truth

RATE, CENTRE, PIECE, PIECES = 192e3, 7.18e6, 16384, 150
# Each is a waveform, its kHz from the centre and its width, its dB over the noise in that width,
# and its azimuth.
STATIONS = (
    ("morse", -80.0, 0.2, 24, -35),
    ("morse", -71.5, 0.2, 16, -12),
    ("ssb", -58.0, 2.7, 24, -50),
    ("ssb", -35.0, 2.7, 18, -25),
    ("ssb", -12.0, 2.7, 28, -5),
    ("voice", 35.0, 9.0, 30, -40),
    ("am", 55.0, 9.0, 24, -18),
    ("voice", 75.0, 9.0, 34, -30),
)
# Two antennas cancel one place at a time, so both noises come down the same mains wiring.
NOISES = Emitter(30, 15, "buzz"), Emitter(30, 20, "harmonics", period=8)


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
            )
            for kind, khz, width, db, azimuth in STATIONS
        ]
        self._air = SampleStream(Truth(Scene(self.array, stations[0], [*stations[1:], *NOISES])))
        self._made: list[np.ndarray] = []
        self.length, self.tunings[0] = PIECE * PIECES, CENTRE

    def pieces(self) -> Iterator[tuple[int, np.ndarray]]:
        for n in range(PIECES):
            if n == len(self._made):
                self._made.append(self._air.read(PIECE)[0] / np.float32(1000))
            yield n * PIECE, self._made[n]
