"""Memory, latency, and whether two beamformers compute at once. Linux only."""

from __future__ import annotations

import os
import time
from pathlib import Path

import numpy as np
from gnuradio import blocks, gr, rbsdp

from timing import SECTOR, Flowgraph, samples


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


def busy_cores(beamformers: int) -> float:
    """A short window makes the solver the whole cost, so blocks that took turns would give 1."""
    graph, rows = gr.top_block(), samples(10)
    for _ in range(beamformers):
        beam = rbsdp.beamformer(rbsdp.Array.ula(len(rows)), SECTOR, 256)
        for port, row in enumerate(rows):
            graph.connect(blocks.vector_source_c(row, True), (beam, port))
        graph.connect(beam, blocks.null_sink(gr.sizeof_gr_complex))
    graph.start()
    start, used = time.perf_counter(), time.process_time()
    time.sleep(3)
    cores = (time.process_time() - used) / (time.perf_counter() - start)
    graph.stop()
    graph.wait()
    return cores


def report() -> bool:
    growth, latency = memory_growth_mb(), worst_latency_ms()
    print(f"Memory growth from 1e7 to 1e9 samples: {growth:.2f} MB (limit 5)")
    print(f"Worst latency at 48 kS/s: {latency:.1f} ms (limit 50)")
    print(f"Cores in use by one beamformer and by two: {busy_cores(1):.2f}, {busy_cores(2):.2f}")
    return growth < 5 and latency < 50
