"""Memory, latency, and whether two beamformers compute at once. Linux only."""

from __future__ import annotations

import os
import time
from pathlib import Path

import numpy as np
from gnuradio import blocks, gr, rbsdp

from timing import SECTOR, Flowgraph, medians


def memory_growth_mb() -> float:
    flowgraph, resident = Flowgraph("auto"), []
    flowgraph.graph.start()
    for mark in 10**7, 10**9:
        while flowgraph.sink.nitems_read(0) < mark:
            time.sleep(0.01)
        resident.append(
            int(Path("/proc/self/statm").read_text().split()[1]) * os.sysconf("SC_PAGE_SIZE")
        )
    flowgraph.graph.stop()
    flowgraph.graph.wait()
    return (resident[1] - resident[0]) / 1e6


class Clock(gr.sync_block):
    """Notes when each sample passes."""

    def __init__(self) -> None:
        super().__init__("clock", [np.complex64], None)
        self.passes: list[tuple[int, float]] = []

    def work(self, inputs: list[np.ndarray], outputs: list[np.ndarray]) -> int:
        self.passes.append((self.nitems_read(0) + len(inputs[0]), time.perf_counter()))
        return len(inputs[0])


def worst_latency_ms(rate: int = 48000, seconds: int = 3) -> float:
    array, graph, before, after = rbsdp.Array.ula(10), gr.top_block(), Clock(), Clock()
    source, beam = rbsdp.array_source(array, rate=rate), rbsdp.beamformer(array, SECTOR)
    for port in range(len(array)):
        graph.connect((source, port), (beam, port))
    graph.connect(source, before)
    graph.connect(beam, blocks.head(gr.sizeof_gr_complex, rate * seconds), after)
    graph.start()
    time.sleep(seconds)
    graph.stop()
    graph.wait()
    (counts, arrived), (left_counts, left) = np.transpose(before.passes), np.transpose(after.passes)
    gone = counts <= left_counts[-1]
    return 1e3 * float(np.max(left[np.searchsorted(left_counts, counts[gone])] - arrived[gone]))


def two_at_once() -> float:
    """A short window makes the solver the whole cost, so serial blocks would give 1."""
    alone, left, right = (Flowgraph("auto", window=256) for _ in range(3))

    def together() -> float:
        left.graph.start()
        rate = right.rate()
        left.graph.stop()
        left.graph.wait()
        return 2 * rate

    rates = medians({"one": alone.rate, "two": together}, 3)
    return rates["two"] / rates["one"]


def report() -> bool:
    growth, latency, gain = memory_growth_mb(), worst_latency_ms(), two_at_once()
    print(f"Memory growth from 1e7 to 1e9 samples: {growth:.2f} MB (limit 5)")
    print(f"Worst latency at 48 kS/s: {latency:.1f} ms (limit 50)")
    print(f"Two beamformers together, over one: {gain:.2f}×")
    return growth < 5 and latency < 50
