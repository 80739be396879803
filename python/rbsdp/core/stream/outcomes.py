"""What became of a batch of windows, and the status that tells of one."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from ..estimator import Estimator
from ..solution import Solution
from ..spectra import decibels


class Outcomes(NamedTuple):
    estimator: Estimator
    first_window: int
    covariances: np.ndarray
    snapshots: float
    solution: Solution
    weights: np.ndarray  # those put to use, which may be held ones
    frozen: bool

    def status(self, index: int = -1) -> dict[str, Any]:
        """docs/blocks.md lists the keys. What is unknown is left out, so all is finite."""
        solution, sector = self.solution[index], self.estimator.sector
        status = {
            "window": self.first_window + index % len(self.weights),
            "status": solution.status,
            "held": bool(self.frozen or not solution.usable),
            "frozen": self.frozen,
            "method": self.estimator.method,
            "sector": np.array(sector.azimuth + (sector.elevation or ())),
            "weights": self.weights[index].copy(),
        }
        if not solution.usable:
            return status
        if solution.strategy:
            status["strategy"] = solution.strategy
        matrix = self.covariances[index]
        if self.frozen:
            solution = self.estimator.assess(solution, matrix, self.snapshots, self.weights[index])
        azimuths, elevations, powers = np.reshape(solution.interferers, (-1, 3)).T
        placed = np.isfinite(azimuths)
        findings = {
            "direction": float(solution.direction),
            "elevation": float(solution.elevation),
            "power_db": float(decibels(solution.power)),
            "noise_db": float(decibels(solution.noise_power)),
            "sinr_db": float(solution.sinr_db),
            "interferer_directions": azimuths[placed],
            "interferer_elevations": elevations[placed],
            "interferer_powers_db": decibels(powers[placed]),
            "unplaced_powers_db": decibels(powers[~placed]),
            "channel_gains": solution.channel_gains.copy(),
            "covariance": matrix.ravel(order="F"),
        }
        return status | {key: value for key, value in findings.items() if np.isfinite(value).all()}
