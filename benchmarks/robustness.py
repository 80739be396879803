"""How far `auto` falls behind the best classic method, in scenes that strain it."""

from __future__ import annotations

import argparse
import sys
import warnings
from pathlib import Path

import numpy as np
from gnuradio import rbsdp
from gnuradio.rbsdp.gui.pictures import save_sinr

from hard_scenes import SCENES, scene

RIVALS = ("sdp", "loaded", "worst_case", "eigenspace")
SNRS_DB = (-10, 0, 10, 20, 30)
SNAPSHOTS = (30, 100, 2000)
MARGIN_DB = 1.5


def losses(
    name: str, runs: int, seed: int, workers: int | None = None
) -> tuple[np.ndarray, np.ndarray]:
    """The mean dB below the optimum in each cell, of `auto` and of that cell's best rival."""
    built, sector = SCENES[name]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", rbsdp.AmbiguityWarning)
        loss = rbsdp.sweep(
            built, sector, ("auto", *RIVALS), SNRS_DB, SNAPSHOTS, runs, seed, workers
        ).loss_db
    return loss["auto"], np.min([loss[rival] for rival in RIVALS], axis=0)


def plot(path: Path, runs: int, seed: int) -> None:
    methods = "auto", *RIVALS, "reconstruction", "smi"
    result = rbsdp.sweep(*scene(rbsdp.Array.ula(10)), methods, range(-10, 31, 5), 1024, runs, seed)
    title = "Channel errors of 5 % and 5°, K = 1024"
    save_sinr(path, title, "SNR, dB", result.snr_db, result.sinr_db)
    for name, levels in result.sinr_db.items():
        print(f"{name:15}", *(f"{level:6.1f}" for level in levels))


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=100)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--only", default="", help="scenes whose name contains this text")
    parser.add_argument("--plot", type=Path, help="instead, draw SINR against SNR for one scene")
    arguments = parser.parse_args()
    if arguments.plot:
        plot(arguments.plot, arguments.runs, arguments.seed)
        return 0
    print(f"dB below the optimum, auto / best rival; ! is over {MARGIN_DB} dB behind")
    print(
        f"{'SNR, snapshots':33}" + "".join(f"{snr:5},{k:<5}" for snr in SNRS_DB for k in SNAPSHOTS)
    )
    behind = []
    for name in (name for name in SCENES if arguments.only in name):
        ours, theirs = losses(name, arguments.runs, arguments.seed)
        behind += list(ours - theirs)
        cells = (
            f"{a:5.1f}/{b:<4.1f}{'!' if a > b + MARGIN_DB else ' '}" for a, b in zip(ours, theirs)
        )
        print(f"{name:33}" + "".join(cells), flush=True)
    held = sum(gap <= MARGIN_DB for gap in behind)
    print(f"{held} of {len(behind)} cells hold; auto is {-np.mean(behind):.1f} dB ahead on average")
    return 0 if held == len(behind) else 1


if __name__ == "__main__":
    sys.exit(main())
