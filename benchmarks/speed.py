"""Every speed figure, each as a ratio to a peer that is measured in the same run."""

from __future__ import annotations

import argparse
import sys
from pathlib import Path

from gnuradio.rbsdp import kernels
from gnuradio.rbsdp.core.threads import single_blas_thread

import resources
import scaling
import short_wave
import solvers
import wideband
from timing import compare, throughput


def narrowband(rounds: int) -> bool:
    cherk = solvers.blas(False), solvers.blas(True)
    rates = {
        "Clarabel": solvers.clarabel(),
        "solve, sdp": solvers.one_by_one("sdp"),
        "solve, auto": solvers.one_by_one("auto"),
        "in a stream, sdp": solvers.in_stream("sdp"),
        "in a stream, auto": solvers.in_stream("auto"),
        "covariance kernel": solvers.covariance_kernel(),
        "cherk": lambda: max(each() for each in cherk),
        "stock, default buffers": throughput("stock", large_buffers=False),
    }
    graphs = {"stock": "stock", "NumPy block": "numpy", "null sinks": "ceiling"}
    graphs |= {"beamformer, sdp": "sdp", "beamformer, auto": "auto", "three blocks, sdp": "chain"}
    rows = [
        ("beamformer, sdp", "stock", 0.9),
        ("beamformer, auto", "stock", 0.75),
        ("three blocks, sdp", "stock", 0),
        ("stock, default buffers", "stock", 0),
        ("null sinks", "stock", 0),
        ("beamformer, sdp", "NumPy block", 0),
        ("covariance kernel", "cherk", 0),
        *((name, "Clarabel", 0) for name in rates if name.startswith(("solve", "in a stream"))),
    ]
    with single_blas_thread():
        return compare(
            rates | {name: throughput(kind) for name, kind in graphs.items()}, rows, rounds
        )


def main() -> int:
    parts = {
        "wideband": wideband.ratios,
        "block-times": wideband.block_times,
        "short-wave": short_wave.report,
        "wideband-scaling": wideband.scaling,
        "narrowband": narrowband,
        "scaling": lambda rounds: scaling.report(rounds, arguments.plot),
        "resources": lambda _: resources.report(),
    }
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=parts)
    parser.add_argument("--rounds", type=int, default=7)
    parser.add_argument("--plot", type=Path, default=Path("speed.png"))
    arguments = parser.parse_args()
    print(f"SIMD path {kernels.simd_path()}\n")
    held = True
    for part in [arguments.only] if arguments.only else parts:
        held &= parts[part](arguments.rounds)
        print(flush=True)
    return 0 if held else 1


if __name__ == "__main__":
    sys.exit(main())
