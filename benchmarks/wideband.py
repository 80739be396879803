"""The speed of the blocks that look ahead, from the calmest scene to the slowest."""

from __future__ import annotations

import time
from collections.abc import Callable
from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np
from gnuradio import rbsdp
from gnuradio.rbsdp.core.threads import single_blas_thread
from gnuradio.rbsdp.core.wideband.engine import LOOKAHEAD, Engine
from gnuradio.rbsdp.core.wideband.filterbank import analyse, synthesise
from gnuradio.rbsdp.core.wideband.grid.fields import inner
from gnuradio.rbsdp.core.wideband.marks.ranges import Marks
from gnuradio.rbsdp.core.wideband.outputs.beamformer import Beams
from gnuradio.rbsdp.core.wideband.outputs.combiner import Combining
from gnuradio.rbsdp.core.wideband.outputs.separator import Separation
from gnuradio.rbsdp.sim.air import SECTOR

from air_scenes import CIRCLE, QPSK, Trial, jammer, scene
from moving import FADING, MOVING
from timing import Flowgraph, Rate, medians, samples, throughput

SIZES = 2, 3, 4, 5, 8, 16, 32
# A fading channel jumps where the samples loop, and that block takes far longer.
LOOP_SAMPLES = 2**21
# A block learns that a scene is steady over this many samples, and rates are taken after that.
SETTLING_SAMPLES = 2**21
BLOCKS: dict[str, Callable[[], Any]] = {
    "combiner": lambda: rbsdp.combiner(5),
    "wideband_beamformer": lambda: rbsdp.wideband_beamformer(CIRCLE, SECTOR),
    "separator": lambda: rbsdp.separator(5, 2),
    "nuller": lambda: rbsdp.nuller(5),
}
PACKETS = [
    rbsdp.Emitter(azimuth, 20, "qpsk", width=0.2, frequency=centre, burst=(1500, gap))
    for azimuth, centre, gap in ((170, -0.2, 17000), (250, 0.1, 23000), (320, 0.3, 29000))
]
TIMED = {
    "Steady, two jammers": scene(CIRCLE, QPSK, jammer(100, width=1), jammer(220, width=1)),
    "Fading": MOVING["circle of 5, fading"],
    "Fading, jammer": MOVING["circle of 5, fading, jammer"],
    "Fading, and the jammer too": scene(
        CIRCLE,
        replace(FADING, width=0.2, doppler=1e-5),
        jammer(100, width=1, doppler=1e-5, spread=10),
    ),
    "Echoes, jammer with an echo": MOVING["circle of 5, echoes, jammer with an echo"],
    "Packets, jammer": scene(
        CIRCLE, replace(QPSK, burst=(1500, 13000)), jammer(100, width=1), *PACKETS
    ),
}


@cache
def rows_of(name: str) -> np.ndarray:
    return Trial(TIMED[name], 20, 0, LOOP_SAMPLES).x


def running(make: Callable[[], Any], rows: np.ndarray, settling: int = 2**18) -> Rate:
    return lambda: Flowgraph(make(), len(rows), rows=rows).rate(0.8, settling)


def filterbank(rows: np.ndarray, bins: int = 1024, frames: int = 119) -> Rate:
    """There and back with fixed weights, and nothing else: the limit for every wideband block."""
    weights, count = np.ones((len(rows), 1, bins), np.complex64), frames * bins // 2

    def rate() -> float:
        began, starts = time.perf_counter(), range(0, rows.shape[1] - count - bins, count)
        for start in starts:
            synthesise(inner(weights, analyse(rows[:, start : start + count + bins // 2], bins)))
        return len(starts) * count / (time.perf_counter() - began)

    return rate


def block_times(rounds: int) -> bool:
    """True if no block takes over five times the median, where the channels jump halfway."""
    print("| Block's time, ms | Median | First | Longest later |\n|---|---|---|---|")
    x, worst = np.hstack([rows_of("Fading, jammer"), rows_of("Fading, and the jammer too")]), 0.0
    x[1, x.shape[1] // 4 :] *= 0.5
    x[2, 3 * x.shape[1] // 4 :] = 0
    outputs = {
        "combiner": lambda: Combining(5, "broadband", LOOKAHEAD, Marks(None, (), ())),
        "wideband_beamformer": lambda: Beams(CIRCLE, [SECTOR], None, LOOKAHEAD),
        "separator": lambda: Separation(5, 2, None, None, None, LOOKAHEAD),
    }
    for name, make in outputs.items():
        runs = []
        for _ in range(rounds):
            engine, ends = Engine(make(), LOOKAHEAD), [time.perf_counter()]
            engine.observer = lambda ends=ends: ends.append(time.perf_counter())
            with single_blas_thread():
                engine.run(x)
            runs.append(1e3 * np.diff(ends))
        first, *later = np.median(runs, axis=0)
        print(f"| {name} | {np.median(later):.0f} | {first:.0f} | {max(later):.0f} |", flush=True)
        worst = max(worst, max(later) / np.median(later))
    return worst < 5


def ratios(rounds: int) -> bool:
    """True if every block keeps up with a KrakenSDR in every scene."""
    print("| MS/s, and the ratio to stock | Stock | Filterbank | " + " | ".join(BLOCKS) + " |")
    print("|---" * (len(BLOCKS) + 3) + "|")
    slowest = np.inf
    for name in TIMED:
        settling = SETTLING_SAMPLES if name.startswith(("Steady", "Echoes")) else 2**18
        rates = [throughput("stock", 5), filterbank(rows_of(name))]
        rates += [running(make, rows_of(name), settling) for make in BLOCKS.values()]
        table = np.array([[rate() for rate in rates] for _ in range(rounds)])
        (stock, *ours), (_, *shares) = np.median([table, table / table[:, :1]], axis=1)
        cells = " | ".join(f"{a / 1e6:.2g} ({b:.2g}×)" for a, b in zip(ours, shares))
        print(f"| {name} | {stock / 1e6:.0f} | {cells} |", flush=True)
        slowest = min(slowest, *ours)
    return bool(slowest > 2.4e6)


def scaling(rounds: int) -> bool:
    rates = {
        size: running(lambda size=size: rbsdp.combiner(size), samples(size, 2**17, "qpsk"))
        for size in SIZES
    }
    rate = medians(rates, min(rounds, 3))
    print("| M | " + " | ".join(map(str, SIZES)) + " |\n" + "|---" * (len(SIZES) + 1) + "|")
    print("| MS/s | " + " | ".join(f"{each / 1e6:.2g}" for each in rate.values()) + " |")
    growth = np.log(rate[8] / rate[32]) / np.log(4)
    print(f"\nFrom M = 8 to 32, a sample's cost in the combiner grows as M^{growth:.2f} (limit 2)")
    return bool(growth <= 2)
