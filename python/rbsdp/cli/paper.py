"""`rbsdp paper`."""

from __future__ import annotations

import argparse
from itertools import product
from pathlib import Path

import numpy as np

from ..core import checks
from ..gui.pictures import picture, save_sinr
from ..gui.view import WANTED
from ..sim import paper, sweep


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--output",
        type=Path,
        default=Path("paper_figures"),
        metavar="FOLDER",
        help="default: %(default)s",
    )
    parser.add_argument(
        "--runs", type=int, default=100, help="for each point; default: %(default)s"
    )
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--workers", type=int, help="default: one a core")


def run(arguments: argparse.Namespace) -> None:
    folder, runs = arguments.output, checks.whole("--runs", arguments.runs, 1)
    folder.mkdir(parents=True, exist_ok=True)
    _constraint_figure(folder / "figure1")
    figures = product(paper.EXAMPLES.items(), (paper.AGAINST_SNAPSHOTS, paper.AGAINST_SNR))
    for number, ((name, scene), axis) in enumerate(figures, 2):
        settings = {"runs": runs, "seed": arguments.seed, "workers": arguments.workers, **axis}
        result = sweep(
            scene, paper.SECTOR, paper.METHODS, progress=f"Figure {number} of 7", **settings
        )
        result.save_csv(folder / f"figure{number}.csv")
        if axis is paper.AGAINST_SNR:
            fixed, across, points = f"K = {axis['snapshots']}", "SNR, dB", result.snr_db
        else:
            fixed, across, points = f"SNR {axis['snr_db']} dB", "Snapshots, K", result.snapshots
        save_sinr(
            folder / f"figure{number}.png",
            f"{name.capitalize()}, {fixed}",
            across,
            points,
            result.sinr_db,
        )
    print(f"Saved seven figures and their numbers in {folder}")


def _constraint_figure(stem: Path) -> None:
    azimuths, values, bound = paper.constraint_curve()
    table = np.c_[azimuths, values, np.full(len(values), bound)]
    np.savetxt(
        stem.with_suffix(".csv"),
        table,
        "%.6g",
        ",",
        header="azimuth,constraint,delta0",
        comments="",
    )
    with picture(stem.with_suffix(".png"), "The constraint", "Azimuth, degrees", "dᴴ C̃ d") as axes:
        axes.axvspan(*paper.FIRST_FIGURE_SECTOR, color=WANTED, alpha=0.15, label="sector")
        axes.plot(azimuths, values, label="dᴴ C̃ d")
        axes.axhline(bound, color="black", linestyle="dashed", label="Δ₀")
