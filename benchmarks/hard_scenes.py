"""Scenes that strain a beamformer, by name: (scene, sector)."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import numpy as np
from gnuradio.rbsdp import Array, Emitter, Scene


def scene(
    array: Array,
    look: float = 3,
    half_width: float = 5,
    at: Iterable[float | Emitter] = (30, 50),
    inr: float = 30,
    errors: float = 5,
    wavefront: float = 0,
    **more: Any,
) -> tuple[Scene, tuple[float, float]]:
    """`errors` is both the gain error in percent and the phase error in degrees."""
    wanted = Emitter(look, 0, look_error=0.8 * half_width, wavefront=wavefront)
    others = [each if isinstance(each, Emitter) else Emitter(each, inr) for each in at]
    built = Scene(array, wanted, others, gain_error=errors / 100, phase_error=errors, **more)
    return built, (look - half_width, look + half_width)


def crowd(count: int) -> list[float]:
    """Azimuths spread evenly in sine, clear of a sector at broadside."""
    sines = np.linspace(0.35, 1.65, count + 2)[1:-1] + 0.013
    return list(np.degrees(np.arcsin(np.where(sines > 1, sines - 2, sines))))


COUPLING = 0.15 * np.exp(1j)
line, circle = Array.ula, Array.uca
SCENES = {
    "line 2, no interferer": scene(line(2), 0, 10, []),
    "line 2, one interferer": scene(line(2), 0, 10, [50]),
    "line 2, one, perfect array": scene(line(2), 0, 10, [50], errors=0),
    "line 3, one interferer": scene(line(3), 0, 10, [45]),
    "line 3, two interferers": scene(line(3), 0, 10, [45, -40]),
    "line 4, one interferer": scene(line(4), -20, 10, [30]),
    "line 4, two interferers": scene(line(4), 0, 10, [40, -35]),
    "line 4, three interferers": scene(line(4), 0, 10, [35, -30, 65]),
    "line 4, three, perfect array": scene(line(4), 0, 10, [35, -30, 65], errors=0),
    "line 4, six interferers": scene(line(4), 0, 10, crowd(6)),
    "line 6, five at INR 10": scene(line(6), 0, 5, crowd(5), inr=10),
    "line 8, six interferers": scene(line(8), 0, 5, crowd(6)),
    "line 10, nine interferers": scene(line(10), at=crowd(9)),
    "line 10, nine, perfect array": scene(line(10), at=crowd(9), errors=0),
    "line 10, twelve interferers": scene(line(10), at=crowd(12)),
    "line 10, INR 5": scene(line(10), inr=5),
    "line 10, INR 60": scene(line(10), inr=60),
    "line 10, one at INR 60": scene(line(10), at=[-25], inr=60),
    "line 10, sector near endfire": scene(line(10), 75, 8, [0, -30]),
    "line 10, wide sector": scene(line(10), 0, 25, [45, -50]),
    "line 16, sector at -40": scene(line(16), -40, 4, [0, 20, 60]),
    "line 32": scene(line(32), 10, 3, [-20, 30, 50]),
    "line 32, wide sector": scene(line(32), 10, 10, [-20, 30, 50]),
    "circle 3": scene(circle(3, 0.25), 90, 15, [220]),
    "circle 5, across 0": scene(circle(5, 0.4), 0, 10, [100, 220]),
    "circle 5, four interferers": scene(circle(5, 0.4), 0, 10, [75, 140, 220, 290]),
    "circle 8": scene(circle(8, 0.6), 200, 10, [20, 100, 290]),
    "circle 16, across 0": scene(circle(16, 1.2), 357, 6, [40, 180]),
    "interferer 2 degrees outside": scene(line(10), at=[10, 50]),
    "2 degrees outside, perfect array": scene(line(10), at=[10], errors=0),
    "line 4, 5 degrees outside": scene(line(4), 0, 10, [15]),
    "errors 15 %, 15 degrees": scene(line(10), errors=15),
    "errors 15, one interferer": scene(line(10), at=[30], errors=15),
    "errors 15, line 4": scene(line(4), 0, 10, [40], errors=15),
    "errors 15, circle 5": scene(circle(5, 0.4), 120, 10, [250], errors=15),
    "errors 15, 4 degrees outside": scene(line(10), at=[12], errors=15),
    "noise +-3 dB": scene(line(10), noise_spread_db=3),
    "noise +-6 dB": scene(line(10), noise_spread_db=6),
    "noise +-3 dB, line 4": scene(line(4), 0, 10, [40], noise_spread_db=3),
    "noise +-6 dB, circle 5": scene(circle(5, 0.4), 0, 10, [130], noise_spread_db=6),
    "multipath interferer": scene(line(10), at=[Emitter(-45, 30, paths=3, spread=15), 30]),
    "spur or DC offsets": scene(line(10), at=[Emitter(None, 20), 30]),
    "spur alone, perfect array": scene(line(10), at=[Emitter(None, 30)], errors=0),
    "spur, line 4": scene(line(4), 0, 10, [Emitter(None, 20)]),
    "spur and interferer, circle 5": scene(circle(5, 0.4), 0, 10, [Emitter(None, 20), 130]),
    "interferer spread over 3 degrees": scene(line(10), at=[Emitter(35, 30, spread=3)]),
    "two spread, line 6": scene(
        line(6), at=[Emitter(35, 30, spread=2), Emitter(-40, 30, spread=2)]
    ),
    # Errors that change with direction, which no gain for each channel can describe.
    "coupling, line 4": scene(line(4), 0, 10, [40], coupling=COUPLING),
    "coupling, circle 5": scene(circle(5, 0.4), 120, 10, [250], coupling=COUPLING),
    "coupling, line 10": scene(line(10), coupling=COUPLING),
    "position errors, line 4": scene(line(4), 0, 10, [40], position_error=0.03),
    "position errors, circle 5": scene(circle(5, 0.4), 0, 10, [100, 220], position_error=0.03),
    "position errors, line 10": scene(line(10), position_error=0.03),
    "bent wavefront, line 4": scene(line(4), 0, 10, [40], wavefront=0.2),
    "bent wavefront, circle 5": scene(circle(5, 0.4), 120, 10, [250], wavefront=0.2),
    "bent wavefront, line 10": scene(line(10), wavefront=0.2),
}
