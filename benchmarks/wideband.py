"""The speed of the blocks that look ahead."""

from __future__ import annotations

import time
from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np
from gnuradio import rbsdp
from gnuradio.rbsdp.blocks.lookahead import BACKLOG_SECONDS
from gnuradio.rbsdp.core.threads import single_blas_thread
from gnuradio.rbsdp.sim.air import SECTOR as AIR_SECTOR

from air import sub_band_mvdr
from air_scenes import SCENES, Trial
from timing import SECTOR, Flowgraph, Rate, compare, medians, rate_of, samples, throughput

SIZES = 2, 3, 4, 5, 8, 10, 16, 32
LOOP_SAMPLES, RECORDING_SAMPLES = 2**18, 2**22
BUSY, UNEQUAL = "circle of 5, nine stations", "line of 4, unequal receivers"
# A block studies a new scene closely, so rates are taken once it has seen this many samples.
SETTLING_SAMPLES = 2**21


def qpsk(size: int) -> np.ndarray:
    return samples(size, LOOP_SAMPLES, "qpsk")


@cache
def trial(name: str) -> Trial:
    return Trial(SCENES[name], 20, 0, LOOP_SAMPLES)


def settled(make: Callable[[], Any], rows: np.ndarray) -> Rate:
    return lambda: Flowgraph(make(), len(rows), rows=rows).rate(1.0, SETTLING_SAMPLES)


def one_beam(size: int) -> Rate:
    return settled(lambda: "wideband", qpsk(size))


def on_scene(name: str) -> Rate:
    return settled(lambda: rbsdp.wideband_beamformer(trial(name).array, AIR_SECTOR), trial(name).x)


def under_a_moving_jammer() -> Rate:
    """It moves 4 degrees a block, so every block has to be studied."""
    jammer = rbsdp.Emitter(45, 30, speed=2**-14, swing=16)
    moving = rbsdp.Scene(rbsdp.Array.ula(5), rbsdp.Emitter(3, 10, "qpsk"), [jammer])
    return settled(lambda: "wideband", rbsdp.SampleStream(rbsdp.Truth(moving)).read(2**20)[0])


def on_a_matrix(size: int) -> dict[str, Rate]:
    x, array = samples(size, RECORDING_SAMPLES, "qpsk"), rbsdp.Array.ula(size)
    return {
        f"`beamform`, M = {size}": rate_of(lambda: rbsdp.beamform(x, array, SECTOR), x.shape[1]),
        f"sub-band MVDR, M = {size}": rate_of(lambda: sub_band_mvdr(x, array), x.shape[1]),
    }


def ratios(rounds: int) -> bool:
    sectors = [SECTOR, (25, 35), (45, 55), (-40, -20)]
    rates = {f"wideband, M = {size}": one_beam(size) for size in (4, 5, 10)}
    rates |= {f"stock, M = {size}": throughput("stock", size) for size in (5, 10)}
    rates |= {
        f"{kind}, M = 5": settled(lambda kind=kind: kind, qpsk(5))
        for kind in ("nuller", "separator")
    }
    rates |= {name: on_scene(name) for name in (BUSY, UNEQUAL)}
    rates["a moving jammer, M = 5"] = under_a_moving_jammer()
    rates["four beams, M = 10"] = settled(
        lambda: rbsdp.wideband_beamformer(rbsdp.Array.ula(10), sectors=sectors), qpsk(10)
    )
    rows = [
        ("wideband, M = 5", "stock, M = 5", 0.12),
        ("wideband, M = 10", "stock, M = 10", 0.12),
        (BUSY, "wideband, M = 5", 0.5),
        (UNEQUAL, "wideband, M = 4", 0.5),
        ("a moving jammer, M = 5", "wideband, M = 5", 0),
        ("four beams, M = 10", "wideband, M = 10", 0.4),
        ("nuller, M = 5", "wideband, M = 5", 1),
        ("separator, M = 5", "wideband, M = 5", 0.5),
    ]
    for size in 5, 10:
        pair = on_a_matrix(size)
        rates |= pair
        rows.append((*pair, 6))
    with single_blas_thread():
        return compare(rates, rows, rounds)


def longest_lag(size: int, seconds: float = 3) -> tuple[float, float]:
    """The mean rate, and the most samples that a source at half that rate gets ahead.

    The block starts from nothing, as after a retune, and then a jammer comes and goes. The source
    is on paper, so that its own pacing plays no part.
    """
    calm, rate = qpsk(size), one_beam(size)()
    newcomer = rbsdp.Scene(rbsdp.Array.ula(size), rbsdp.Emitter(-40, 30))
    jammer = rbsdp.SampleStream(rbsdp.Truth(newcomer)).read(LOOP_SAMPLES)[0]
    flowgraph = Flowgraph("wideband", size, rows=np.hstack([*[calm] * 24, *[calm + jammer] * 24]))
    flowgraph.graph.start()
    marks, start = [], time.perf_counter()
    while (now := time.perf_counter() - start) < seconds:
        marks.append(now * rate / 2 - flowgraph.sink.nitems_read(0))
        time.sleep(0.002)
    flowgraph.graph.stop()
    flowgraph.graph.wait()
    return rate, float(np.max(marks - np.minimum.accumulate(marks)))


def scaling(rounds: int) -> bool:
    rate = medians({size: one_beam(size) for size in SIZES}, min(rounds, 3))
    print("| M | " + " | ".join(map(str, SIZES)) + " |\n" + "|---" * (len(SIZES) + 1) + "|")
    print("| MS/s | " + " | ".join(f"{each / 1e6:.3g}" for each in rate.values()) + " |")
    growth = np.log(rate[8] / rate[32]) / np.log(4)
    print(f"\nFrom M = 8 to 32, a sample's cost grows as M^{growth:.2f} (limit 2)")
    mean, lag = longest_lag(5)
    print(f"At M = 5, a source at {mean / 2e6:.1f} MS/s gets up to {2 * lag / mean:.2f} s ahead")
    return bool(growth <= 2 and 2 * lag / mean < BACKLOG_SECONDS)
