"""The simulations of Khabbazibasmenj, Vorobyov and Hassanien, with their parameters."""

from __future__ import annotations

from typing import Any

import numpy as np

from ..core.estimation.estimator import Estimator
from ..core.geometry.array import Array
from ..core.geometry.constraint import quadratic_form
from .scene import Emitter, Scene

ARRAY, SECTOR = Array.ula(10), (-2.0, 8.0)
FIRST_FIGURE_SECTOR = (0.0, 10.0)
_JAMMERS = Emitter(30, 30), Emitter(50, 30)
EXAMPLES = {
    "exact steering vector": Scene(ARRAY, Emitter(3, 20), _JAMMERS),
    "wavefront distortion": Scene(ARRAY, Emitter(3, 20, wavefront=0.2), _JAMMERS),
    "coherent local scattering": Scene(ARRAY, Emitter(3, 20, paths=4, spread=1), _JAMMERS),
}
_OPTIONS: dict[str, dict[str, Any]] = {
    "sdp": {},
    "worst_case": {"epsilon": 3},
    "sqp": {"delta": 0.1, "eigenvectors": 6},
    "eigenspace": {"sources": 3},
    "smi": {},
}
METHODS = {name: {"method": name, "weighting": "angle", **more} for name, more in _OPTIONS.items()}
AGAINST_SNAPSHOTS: dict[str, Any] = {"snr_db": 20, "snapshots": range(10, 101, 10)}
AGAINST_SNR: dict[str, Any] = {"snr_db": range(-10, 31, 5), "snapshots": 30}


def constraint_curve() -> tuple[np.ndarray, np.ndarray, float]:
    """Azimuths, d^H C-tilde d at each, and Delta-0."""
    estimator = Estimator(ARRAY, FIRST_FIGURE_SECTOR, "sdp", weighting="angle")
    azimuths = np.linspace(-90, 90, 721)
    return azimuths, quadratic_form(estimator.C_tilde, ARRAY.steering(azimuths)), estimator.delta0
