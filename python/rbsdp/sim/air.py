"""Scenes of real air, for the demo, the examples and the benchmark."""

from __future__ import annotations

from ..core.geometry.array import Array
from .scene import Emitter, Scene

SECTOR = (-10, 10)
# The wanted station's centre and width, in cycles a sample.
CENTRE, WIDTH = 0.1, 0.05


def busy_band(array: Array, snr_db: float = 10.0) -> Scene:
    """An FM station at 4 degrees under a jammer on its channel, among five stronger stations."""
    stations = (
        (40, 30, CENTRE),
        (-50, 30, -0.35),
        (25, 25, -0.2),
        (-25, 35, -0.05),
        (60, 30, 0.22),
        (-70, 20, 0.38),
    )
    others = [
        Emitter(azimuth, db, "fm", frequency=centre, width=WIDTH)
        for azimuth, db, centre in stations
    ]
    wanted = Emitter(4, snr_db, "fm", frequency=CENTRE, width=WIDTH)
    return Scene(array, wanted, others, gain_error=0.05, phase_error=5, skew=0.05)
