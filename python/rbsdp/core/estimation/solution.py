"""What a solve returns."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ... import kernels

# In the order of the enumerations in lib/solver/. Only a stream can tell of the last fault.
FAULTS = (
    "singular",
    "dead channel",
    "silent",
    "not finite",
    "not Hermitian",
    "not positive semidefinite",
    "no solution",
    "copied channel",
    "hot channel",
    "uncalibrated",
    "too many sources",
    "outside sector",
    "clipping",
)
CASES = (None, "i", "ii.a", "ii.b")
STRATEGIES = (None, "subspace", "search", "crowded", "sdp")

Surveyor = Callable[[np.ndarray, float, np.ndarray, np.ndarray], tuple[np.ndarray, np.ndarray]]


class Source(NamedTuple):
    """`azimuth` and `elevation` in degrees, NaN if no direction fits; `power` at one element."""

    azimuth: float
    elevation: float
    power: float


def fault_names(faults: int) -> list[str]:
    return [name for bit, name in enumerate(FAULTS) if faults >> bit & 1]


def status_text(faults: int, strategy: str | None = None) -> str:
    words = ", ".join(fault_names(int(faults))) or "ok"
    return f"{words} ({strategy})" if strategy else words


class Solution:
    """`weights` and `steering`, with |steering|^2 = M and weights^H steering = 1.

    The solution of a stack has a leading axis on everything, and can be indexed. `Estimator` makes
    these; what it cannot know is NaN.
    """

    def __init__(
        self,
        weights: np.ndarray,
        steering: np.ndarray,
        report: np.ndarray,
        rows: np.ndarray,
        covariance: np.ndarray | None = None,
        survey: Surveyor | None = None,
        snapshots: Any = np.inf,
    ) -> None:
        self.weights, self.steering, self.report = weights, steering, report
        self._rows, self._covariance, self._survey = rows, covariance, survey
        self._snapshots = snapshots

    @property
    def power(self) -> Any:
        """The wanted signal's power at one element, whatever the method."""
        return self._findings[0]["power"][()]

    @property
    def output_power(self) -> Any:
        """w^H R w, which the paper takes for the wanted signal's power."""
        return self.report["output_power"][()]

    @property
    def duality_gap(self) -> Any:
        """(primal - dual) / primal of the paper's problem; NaN where that was not solved."""
        return self.report["gap"][()]

    @property
    def multipliers(self) -> tuple[Any, Any]:
        """The paper's gamma-1 (for the norm) and gamma-2 (for the sector)."""
        return self.report["gamma1"][()], self.report["gamma2"][()]

    @property
    def case(self) -> Any:
        """The paper's case: "i", "ii.a" or "ii.b"."""
        return self._each("paper_case", CASES.__getitem__)

    @property
    def strategy(self) -> Any:
        """Which way `auto` went: "subspace", "search", "crowded" or "sdp"."""
        return self._each("strategy", STRATEGIES.__getitem__)

    @property
    def usable(self) -> Any:
        """False where the covariance said nothing about the scene."""
        return self.report["faults"] & kernels.UNUSABLE == 0

    @property
    def faults(self) -> Any:
        """A bit for each of `FAULTS`."""
        return (self.report["faults"] | self._findings[0]["faults"])[()]

    @property
    def status(self) -> Any:
        """ "ok" or the faults, then the strategy of `auto`: "singular, dead channel (subspace)"."""
        if self.report.ndim:
            return [solution.status for solution in self]
        return status_text(self.faults, self.strategy)

    @property
    def direction(self) -> Any:
        """The wanted signal's azimuth."""
        return self._findings[0]["azimuth"][()]

    @property
    def elevation(self) -> Any:
        return self._findings[0]["elevation"][()]

    @property
    def noise_power(self) -> Any:
        return self._findings[0]["noise"][()]

    @property
    def sinr_db(self) -> Any:
        """The output SINR, as estimated from the covariance alone."""
        return 10 * np.log10(np.maximum(self._findings[0]["sinr"], 1e-10))

    @property
    def interferers(self) -> Any:
        """A list of `Source`, strongest first."""
        if self.report.ndim:
            return [solution.interferers for solution in self]
        report, rows = self._findings
        return [Source(*row) for row in rows["interferer"][: report["interferers"]].tolist()]

    @property
    def channel_gains(self) -> np.ndarray:
        """Each channel's complex gain error, as far as the sources found reveal it."""
        return self._findings[1]["gain"]

    @cached_property
    def _findings(self) -> tuple[np.ndarray, np.ndarray]:
        """`auto` finds the sources on its way. Other methods pay for that only when asked."""
        if self._survey is None or self._covariance is None or not self.report.size:
            return self.report, self._rows
        if not self.report.ndim:
            return self._survey(self._covariance, self._snapshots, self.weights, self.steering)
        reports, rows = zip(*(solution._findings for solution in self))
        return np.stack(reports), np.stack(rows)

    def _each(self, field: str, name: Callable[[int], str | None]) -> Any:
        codes = self.report[field].tolist()
        return [name(code) for code in codes] if self.report.ndim else name(codes)

    def __bool__(self) -> bool:
        return True

    def __len__(self) -> int:
        return len(self.report)

    def __getitem__(self, index: int | slice) -> Solution:
        return Solution(
            self.weights[index],
            self.steering[index],
            self.report[index, ...],
            self._rows[index],
            None if self._covariance is None else self._covariance[index],
            self._survey,
            self._snapshots[index] if np.ndim(self._snapshots) else self._snapshots,
        )

    def __getstate__(self) -> dict[str, Any]:
        """The findings go along, so that the estimator need not."""
        report, rows = self._findings
        own = self.report.copy()
        own["faults"] = self.faults
        for name in "power", "noise", "sinr", "azimuth", "elevation", "interferers":
            own[name] = report[name]
        return vars(Solution(self.weights, self.steering, own, rows))

    def __iter__(self) -> Iterator[Solution]:
        return (self[index] for index in range(len(self)))

    def __repr__(self) -> str:
        return (
            f"<Solution of {len(self)} covariances>"
            if self.report.ndim
            else f"<Solution: {self.status}>"
        )
