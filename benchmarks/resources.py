"""Memory and latency. Linux only."""

from __future__ import annotations

import os
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from gnuradio import blocks, gr, rbsdp

from timing import SECTOR, Flowgraph


def memory_growth_mb(kind: str, size: int) -> float:
    flowgraph, resident = Flowgraph(kind, size), []
    flowgraph.graph.start()
    for mark in 10**8, 11 * 10**8:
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


def worst_latency_ms(make: Callable[..., Any], seconds: int, rate: int = 48000) -> float:
    array, graph, before, after = rbsdp.Array.ula(5), gr.top_block(), Clock(), Clock()
    source, beam = rbsdp.array_source(array, rate=rate), make(array, SECTOR)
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


def report() -> bool:
    growths = [memory_growth_mb("auto", 10), memory_growth_mb("wideband", 5)]
    print(f"Memory growth over 1e9 samples: {growths[0]:.1f} MB, and wideband {growths[1]:.1f} MB")
    delays = [worst_latency_ms(rbsdp.beamformer, 3)]
    print(f"Worst latency at 48 kS/s, narrowband: {delays[0]:.0f} ms (limit 50)")
    for lookahead in 65536, 4096:
        block = partial(rbsdp.wideband_beamformer, lookahead=lookahead)
        delays.append(worst_latency_ms(block, 6) - lookahead / 48)
        print(
            f"The same, wideband, beyond a lookahead of {lookahead}: {delays[-1]:.0f} ms (limit 50)"
        )
    return max(growths) < 5 and max(delays) < 50
