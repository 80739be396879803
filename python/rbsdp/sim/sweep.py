"""Monte Carlo comparison of methods on a scene."""

from __future__ import annotations

import csv
import multiprocessing
import sys
from collections.abc import Iterator, Mapping, Sequence
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass, replace
from os import PathLike
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..core import checks
from ..core.estimation.estimator import Estimator
from ..core.geometry.spectra import decibels
from ..core.threads import CORES, single_blas_thread
from .scene import Scene
from .truth import Truth

OPTIMUM = "optimum"


@dataclass(frozen=True)
class SweepResult:
    """Point n is at snr_db[n] and snapshots[n]. `runs[label]` is the SINR in dB, (points, runs)."""

    snr_db: np.ndarray
    snapshots: np.ndarray
    runs: dict[str, np.ndarray]

    @property
    def sinr_db(self) -> dict[str, np.ndarray]:
        """The mean linear SINR at each point, in dB, as the paper plots it."""
        return {
            label: decibels(np.mean(10 ** (db / 10), axis=1)) for label, db in self.runs.items()
        }

    @property
    def loss_db(self) -> dict[str, np.ndarray]:
        """The mean of the dB below the optimum, which a rare failure does not escape."""
        return {label: np.mean(self.runs[OPTIMUM] - db, axis=1) for label, db in self.runs.items()}

    def save_csv(self, path: str | PathLike[str]) -> None:
        means = self.sinr_db
        with open(path, "w", newline="", encoding="utf-8") as file:
            writer = csv.writer(file)
            writer.writerow(["snr_db", "snapshots", *means])
            for snr, snapshots, *values in zip(self.snr_db, self.snapshots, *means.values()):
                writer.writerow([f"{snr:g}", snapshots, *(f"{value:.3f}" for value in values)])


def sweep(
    scene: Scene,
    sector: Any,
    methods: Sequence[str] | Mapping[str, Mapping[str, Any]] = ("auto",),
    snr_db: ArrayLike | None = None,
    snapshots: ArrayLike = 30,
    runs: int = 100,
    seed: int = 0,
    workers: int | None = None,
    progress: bool | str = False,
) -> SweepResult:
    """The output SINR of each method, at every pair of an SNR and a number of snapshots.

    scene, sector: a `Scene`, and the sector in degrees.
    methods: names, or a mapping from labels to `Estimator` keywords. All see the same data.
    snr_db: the wanted signal's powers over the noise; by default, the scene's.
    snapshots: the numbers of samples in a covariance.
    runs, seed: how many random draws each point has, and what fixes them.
    workers: how many processes; one a core by default. The numbers do not depend on it.
    progress: whether to show a bar, or its label.
    """
    from tqdm import tqdm

    if not isinstance(methods, Mapping):
        methods = {
            name: {"method": name} for name in ([methods] if isinstance(methods, str) else methods)
        }
    if OPTIMUM in methods:
        raise ValueError(f"the label {OPTIMUM!r} is taken; choose another")
    levels = checks.finite_array("snr_db", scene.wanted.power_db if snr_db is None else snr_db)
    counts = [
        checks.whole("snapshots", count, 1, checks.MAX_WINDOW)
        for count in np.ravel(snapshots).tolist()
    ]
    points = [(level, count) for level in levels.ravel().tolist() for count in counts]
    if not points:
        raise ValueError("snr_db and snapshots must each hold at least one value")
    study = _Study(
        scene, sector, methods, checks.whole("runs", runs, 1), checks.whole("seed", seed, 0)
    )
    workers = min(len(points), CORES if workers is None else checks.whole("workers", workers, 1))
    label = progress if isinstance(progress, str) else None
    with single_blas_thread():
        results = _map(study, points, workers)
        table = np.array(
            list(tqdm(results, label, len(points), disable=not progress, unit="point"))
        )
    columns = {name: table[:, :, k] for k, name in enumerate([OPTIMUM, *methods])}
    point_levels, point_counts = map(np.array, zip(*points))
    return SweepResult(point_levels, point_counts, columns)


class _Study:
    def __init__(
        self, scene: Scene, sector: Any, methods: Mapping[str, Any], runs: int, seed: int
    ) -> None:
        self.scene, self.runs, self.seed = scene, runs, seed
        self.estimators = [
            Estimator(scene.array, sector, **keywords) for keywords in methods.values()
        ]

    def measure(self, point: tuple[float, int]) -> np.ndarray:
        """Rows are runs; column 0 is the optimum. Run n has the same errors at every point."""
        level, count = point
        scene = replace(self.scene, wanted=replace(self.scene.wanted, power_db=level))
        generators = [np.random.default_rng([self.seed, run]) for run in range(self.runs)]
        truths = [Truth(scene, rng) for rng in generators]
        stack = np.array(
            [truth.sample_covariance(count, rng) for truth, rng in zip(truths, generators)]
        )
        weights = np.stack(
            [estimator.solve(stack, count).weights for estimator in self.estimators], 1
        )
        return np.array(
            [[truth.optimum_db(), *truth.sinr_db(rows)] for truth, rows in zip(truths, weights)]
        )


_inherited: _Study


def _inherit(study: _Study) -> None:
    global _inherited
    _inherited = study


def _measure_inherited(point: tuple[float, int]) -> np.ndarray:
    return _inherited.measure(point)


def _map(study: _Study, points: list[tuple[float, int]], workers: int) -> Iterator[np.ndarray]:
    # Forked workers inherit the estimators and any registered method. Only Linux forks safely.
    if workers == 1 or sys.platform != "linux":
        yield from map(study.measure, points)
        return
    with ProcessPoolExecutor(
        workers, multiprocessing.get_context("fork"), _inherit, (study,)
    ) as pool:
        yield from pool.map(_measure_inherited, points)
