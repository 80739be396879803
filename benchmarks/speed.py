"""Every speed figure, each as a ratio to a peer that is measured in the same run."""

from __future__ import annotations

import argparse
import sys
from pathlib import Path

from gnuradio.rbsdp import kernels
from gnuradio.rbsdp.core.threads import single_blas_thread

import resources
import scaling
import solvers
from timing import medians, throughput


def ratios(rounds: int) -> bool:
    rates = {
        "Clarabel": solvers.clarabel(),
        "solve, sdp": solvers.one_by_one("sdp"),
        "in a stream, sdp": solvers.in_stream("sdp"),
        "solve, auto": solvers.one_by_one("auto"),
        "stack, sdp": solvers.stacked("sdp"),
        "stack, auto": solvers.stacked("auto"),
        "covariance kernel": solvers.covariance_kernel(),
        "cherk, planar": solvers.blas(False),
        "cherk, interleaved": solvers.blas(True),
    }
    graphs = {"multiply_matrix_cc": "stock", "NumPy SMI block": "numpy", "null sinks": "ceiling"}
    graphs |= {"beamformer, sdp": "sdp", "beamformer, auto": "auto", "three blocks, sdp": "chain"}
    with single_blas_thread():
        rate = medians(rates | {name: throughput(kind) for name, kind in graphs.items()}, rounds)
    rate["cherk"] = max(rate["cherk, planar"], rate["cherk, interleaved"])
    rows = [
        ("solve, sdp", "Clarabel", 600),
        ("in a stream, sdp", "Clarabel", 2000),
        ("solve, auto", "Clarabel", 100),
        ("beamformer, sdp", "multiply_matrix_cc", 1.2),
        ("beamformer, auto", "multiply_matrix_cc", 0.7),
        ("beamformer, sdp", "NumPy SMI block", 4),
        ("covariance kernel", "cherk", 3),
        ("three blocks, sdp", "multiply_matrix_cc", 0),
        ("beamformer, sdp", "null sinks", 0),
        ("stack, sdp", "solve, sdp", 0),
        ("stack, auto", "solve, auto", 0),
    ]
    print("| Work | Rate | Peer | Its rate | Ratio | Target |\n|---|---|---|---|---|---|")
    for work, peer, target in rows:
        ratio = rate[work] / rate[peer]
        verdict = f"{target}×{'' if ratio >= target else ', MISSED'}" if target else ""
        print(
            f"| {work} | {_speed(rate[work])} | {peer} | {_speed(rate[peer])} "
            f"| {ratio:.{0 if ratio > 20 else 2}f}× | {verdict} |"
        )
    return all(rate[work] >= target * rate[peer] for work, peer, target in rows)


def _speed(rate: float) -> str:
    if rate > 1e6:
        return f"{rate / 1e6:.1f} MS/s"
    return f"{1e6 / rate:.3g} µs" if rate > 1000 else f"{1e3 / rate:.3g} ms"


def main() -> int:
    parts = "ratios", "scaling", "resources"
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=parts)
    parser.add_argument("--rounds", type=int, default=11)
    parser.add_argument("--plot", type=Path, default=Path("speed.png"))
    arguments = parser.parse_args()
    print(f"SIMD path {kernels.simd_paths()[0]}\n")
    held = True
    for part in [arguments.only] if arguments.only else parts:
        if part == "ratios":
            held &= ratios(arguments.rounds)
        elif part == "scaling":
            held &= scaling.report(arguments.rounds, arguments.plot)
        else:
            held &= resources.report()
        print(flush=True)
    return 0 if held else 1


if __name__ == "__main__":
    sys.exit(main())
