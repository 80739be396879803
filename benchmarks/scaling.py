"""Speed against the number of elements, and against the window."""

from __future__ import annotations

from pathlib import Path

import numpy as np
from gnuradio.rbsdp.core.threads import single_blas_thread
from gnuradio.rbsdp.gui.pictures import picture

import solvers
from timing import medians, throughput

SIZES, WINDOWS = (4, 5, 10, 16, 32, 64), (30, 256, 8192, 65536)
KINDS = {
    "ceiling": "null sinks",
    "stock": "stock",
    "sdp": "sdp",
    "auto": "auto",
    "chain": "three blocks, sdp",
}


def report(rounds: int, plot: Path) -> bool:
    cases = [(size, 8192) for size in SIZES] + [
        (10, window) for window in WINDOWS if window != 8192
    ]
    print("| M | Window | " + " | ".join(f"{name}, MS/s" for name in KINDS.values()) + " |")
    print("|---" * (2 + len(KINDS)) + "|")
    table = []
    for case in cases:
        table.append(medians({kind: throughput(kind, *case) for kind in KINDS}, min(rounds, 3)))
        print(
            f"| {case[0]} | {case[1]} | "
            + " | ".join(f"{table[-1][kind] / 1e6:.3g}" for kind in KINDS)
            + " |",
            flush=True,
        )
    with picture(plot, "Throughput at window 8192", "Elements", "MS/s on each channel") as axes:
        for kind, name in KINDS.items():
            axes.loglog(SIZES, [row[kind] / 1e6 for row in table[: len(SIZES)]], "o-", label=name)
        axes.set_xticks(SIZES, map(str, SIZES))
        axes.set_xticks([], minor=True)
        axes.yaxis.set_major_formatter("{x:g}")

    works = {
        "a sample, covariance": (2, lambda size: solvers.covariance_kernel(size, repeats=50)),
        "a solve, sdp": (3, lambda size: solvers.one_by_one("sdp", size, 50)),
        "a solve, auto": (3, lambda size: solvers.one_by_one("auto", size, 50)),
    }
    print("\n| Cost of | " + " | ".join(f"M = {size}" for size in SIZES) + " | Growth, 16 to 64 |")
    print("|---" * (2 + len(SIZES)) + "|")
    held = True
    for name, (limit, make) in works.items():
        with single_blas_thread():
            costs = 1e6 / np.array(
                list(medians({size: make(size) for size in SIZES}, rounds).values())
            )
        growth = np.log(costs[-1] / costs[SIZES.index(16)]) / np.log(SIZES[-1] / 16)
        print(
            f"| {name}, µs | "
            + " | ".join(f"{float(f'{cost:.3g}'):g}" for cost in costs)
            + f" | M^{growth:.2f} |"
        )
        held &= bool(growth <= limit)
    return held
