"""The search for sources, on many random scenes and beside another commit.

Even seeds go through the beamformer, and odd ones through the separator, whose best output counts.
If RBSDP_RECORDINGS names the measured data, some senders play recordings.
"""

from __future__ import annotations

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
import warnings
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import NamedTuple

import numpy as np
from gnuradio import rbsdp

from mixtures import RADIUS, SECTOR, Mixture, draw, white

RECORDINGS = "dmr_base", "dmr_other_base", "dmr_handheld", "loran", "morse_band"
# The second run has this much more noise: 40 dB under the receivers' own.
NUDGE = 0.01


class Row(NamedTuple):
    """The dB by which each falls short of the ideal weights, and the first run's processor time."""

    one_antenna: float
    ours: float
    nudged: float
    seconds: float
    words: str


def outputs(seed: int, mixture: Mixture, x: np.ndarray) -> np.ndarray:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        if seed % 2:
            return rbsdp.separate(x, mixture.count, lookahead=mixture.lookahead)
        array = rbsdp.Array.uca(5, RADIUS) if len(x) == 5 else rbsdp.Array.ula(len(x))
        return rbsdp.beamform(x, array, SECTOR, lookahead=mixture.lookahead)[None]


def shortfall_db(mixture: Mixture, rows: np.ndarray) -> float:
    return mixture.ideal_db - max(mixture.sinr_db(y) for y in rows)


def measured(seed: int) -> Row:
    recordings = {}
    if folder := os.environ.get("RBSDP_RECORDINGS"):
        with np.load(Path(folder, "signals", "signals.npz")) as stored:
            recordings = {name: stored[name] for name in RECORDINGS}
    mixture, began = draw(seed, recordings), time.process_time()
    first, seconds = outputs(seed, mixture, mixture.x), time.process_time() - began
    nudge = NUDGE * white(np.random.default_rng(seed), *mixture.x.shape)
    runs = mixture.x[:1], first, outputs(seed, mixture, mixture.x + nudge)
    return Row(*(shortfall_db(mixture, each) for each in runs), seconds, mixture.words)


def rows_at(commit: str, first: int, count: int) -> list[Row]:
    """Builds that commit apart, and runs this script on it."""
    root = Path(__file__).resolve().parent.parent
    with tempfile.TemporaryDirectory() as folder:
        tree = subprocess.check_output(["git", "-C", root, "archive", commit])
        subprocess.run(["tar", "-x", "-C", folder], input=tree, check=True)
        subprocess.run([f"{folder}/scripts/setup"], stdout=sys.stderr, check=True)
        words = [__file__, f"--first={first}", f"--scenes={count}", "--json"]
        printed = subprocess.check_output([f"{folder}/.venv/bin/python", *words])
    return [Row(*each) for each in json.loads(printed)]


def summary(name: str, rows: list[Row]) -> str:
    one, ours, nudged, seconds = np.array([each[:4] for each in rows]).T
    return (
        f"| {name} | {np.mean(ours < 3):.0%} | {np.quantile(ours, 0.9):.1f} dB"
        f" | {ours.max():.0f} dB | {np.mean(ours > one + 1):.1%}"
        f" | {np.mean(abs(ours - nudged) > 3):.1%} | {seconds.mean():.2f} s |"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--scenes", type=int, default=200)
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    parser.add_argument("--beside", metavar="COMMIT", help="run that commit on the same scenes")
    parser.add_argument("--json", action="store_true", help="print each scene's figures")
    arguments = parser.parse_args()
    with ProcessPoolExecutor() as pool:
        rows = list(pool.map(measured, range(arguments.first, arguments.first + arguments.scenes)))
    if arguments.json:
        print(json.dumps(rows))
        return
    print("| | Within 3 dB | Worst tenth | Worst | Under one antenna | Moved by noise | Time |")
    print("|---" * 7 + "|")
    single = [Row(one, one, one, 0, "") for one, *_ in rows]
    print(summary("One antenna", single), summary("This tree", rows), sep="\n", flush=True)
    if arguments.beside:
        theirs = rows_at(arguments.beside, arguments.first, arguments.scenes)
        gains = np.array([old.ours - new.ours for old, new in zip(theirs, rows)])
        print(summary(arguments.beside, theirs))
        print(f"\nBetter by 1 dB in {np.sum(gains > 1)} scenes, and worse in {np.sum(gains < -1)}")
    for seed, each in enumerate(rows, arguments.first):
        if each.ours > 10:
            print(f"Seed {seed} is {each.ours:.0f} dB short: {each.words}")


if __name__ == "__main__":
    main()
