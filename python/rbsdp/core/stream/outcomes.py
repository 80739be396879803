"""What became of a batch of windows, and the status that tells of one."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from ..estimation.estimator import Estimator
from ..estimation.solution import FAULTS, Solution, status_text
from ..geometry.spectra import decibels
from .covariances import Windows

CLIPPING = 1 << FAULTS.index("clipping")


class Outcomes(NamedTuple):
    estimator: Estimator
    first_window: int
    windows: Windows
    solution: Solution
    weights: np.ndarray  # those put to use, which may be held ones
    frozen: bool

    @property
    def quick_faults(self) -> np.ndarray:
        """Each window's faults, but for those that a method finds only when asked."""
        return self.solution.report["faults"] | CLIPPING * self.windows.clipped

    def status(self, index: int = -1) -> dict[str, Any]:
        """docs/blocks.md lists the keys. What is unknown is left out, so all is finite."""
        solution, sector = self.solution[index], self.estimator.sector
        snapshots = self.windows.snapshots[index]
        if solution.usable and (self.frozen or self.windows.loading):
            matrix = self.windows.unloaded(index)
            solution = self.estimator.assess(solution, matrix, snapshots, self.weights[index])
        status = {
            "window": self.first_window + index % len(self.weights),
            "status": status_text(solution.faults | self.quick_faults[index], solution.strategy),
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
        if self.estimator.array.frequency:
            status["frequency"] = self.estimator.array.frequency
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
            "covariance": self.windows.stack[index].ravel(order="F"),
            "snapshots": float(snapshots),
        }
        return status | {key: value for key, value in findings.items() if np.isfinite(value).all()}
