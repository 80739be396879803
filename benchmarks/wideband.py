"""The speed of the blocks that look ahead, from the calmest scene to the slowest."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import cache, partial
from typing import Any

import numpy as np
from gnuradio import rbsdp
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


def ratios(rounds: int) -> bool:
    """True if every block keeps up with a KrakenSDR in every scene."""
    print("| MS/s, and the ratio to stock | Stock | " + " | ".join(BLOCKS) + " |")
    print("|---" * (len(BLOCKS) + 2) + "|")
    slowest = np.inf
    for name in TIMED:
        settling = SETTLING_SAMPLES if name.startswith(("Steady", "Echoes")) else 2**18
        rates = [throughput("stock", 5)]
        rates += [running(make, rows_of(name), settling) for make in BLOCKS.values()]
        table = np.array([[rate() for rate in rates] for _ in range(rounds)])
        (stock, *ours), (_, *shares) = np.median([table, table / table[:, :1]], axis=1)
        cells = " | ".join(f"{a / 1e6:.2g} ({b:.2g}×)" for a, b in zip(ours, shares))
        print(f"| {name} | {stock / 1e6:.0f} | {cells} |", flush=True)
        slowest = min(slowest, *ours)
    return bool(slowest > 2.4e6)


def local_noise(rounds: int) -> bool:
    """True if cancel="noise" keeps up with a KrakenSDR under three noises."""
    noises = [
        rbsdp.Emitter(60, 20, "buzz", period=24000),
        rbsdp.Emitter(150, 20),
        rbsdp.Emitter(250, 20, "harmonics", period=64),
    ]
    home = rbsdp.Scene(CIRCLE, rbsdp.Emitter(0, 0, "tone", frequency=0.1), noises)
    rows = rbsdp.SampleStream(rbsdp.Truth(home)).read(LOOP_SAMPLES)[0]
    print("| Antennas | Stock, MS/s | Ours, MS/s | Ratio |\n|---|---|---|---|")
    for size in 2, 5:
        make = partial(rbsdp.combiner, size, "noise", sample_rate=2.4e6, latency=0.1)
        rates = throughput("stock", size), running(make, rows[:size], 2**19)
        table = np.array([[rate() for rate in rates] for _ in range(rounds)])
        (stock, ours), share = np.median(table, axis=0), np.median(table[:, 1] / table[:, 0])
        print(f"| {size} | {stock / 1e6:.0f} | {ours / 1e6:.2g} | {share:.2g}× |", flush=True)
    return bool(ours > 2.4e6)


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
