"""Interleaved timing, and the flowgraphs that are timed."""

from __future__ import annotations

import statistics
import time
from collections.abc import Callable, Mapping
from functools import cache
from typing import Any

import numpy as np
from gnuradio import blocks, gr, rbsdp

SECTOR = (-2, 8)
LOOP_SAMPLES = 2**17
Rate = Callable[[], float]


def medians(rates: Mapping[Any, Rate], rounds: int) -> dict[Any, float]:
    """Each round measures everything once, so that a busy spell slows all alike."""
    table = [[rate() for rate in rates.values()] for _ in range(rounds)]
    return {name: statistics.median(column) for name, column in zip(rates, zip(*table))}


def rate_of(work: Callable[[], Any], units: int) -> Rate:
    def rate() -> float:
        start = time.perf_counter()
        work()
        return units / (time.perf_counter() - start)

    return rate


def scene(size: int, snr_db: float = 10) -> Any:
    wanted = rbsdp.Emitter(3, snr_db, look_error=4)
    jammers = rbsdp.Emitter(30, 30), rbsdp.Emitter(50, 30)
    return rbsdp.Scene(rbsdp.Array.ula(size), wanted, jammers, gain_error=0.05, phase_error=5)


@cache
def samples(size: int, count: int = LOOP_SAMPLES) -> np.ndarray:
    return np.ascontiguousarray(rbsdp.SampleStream(rbsdp.Truth(scene(size))).read(count)[0])


class NumpySmi(gr.sync_block):
    """The block that a user would write in an afternoon."""

    def __init__(self, size: int, window: int) -> None:
        super().__init__("numpy_smi", [np.complex64] * size, [np.complex64])
        self.steering = rbsdp.Array.ula(size).steering(sum(SECTOR) / 2)
        self.weights = (self.steering / size).astype(np.complex64)
        self.window, self.filled, self.total = window, 0, np.zeros((size, size), complex)

    def work(self, inputs: list[np.ndarray], outputs: list[np.ndarray]) -> int:
        count = min(len(outputs[0]), self.window - self.filled)
        x = np.array([channel[:count] for channel in inputs])
        outputs[0][:count] = self.weights.conj() @ x
        self.total += x @ x.conj().T
        self.filled += count
        if self.filled == self.window:
            solved = np.linalg.solve(self.total, self.steering)
            self.weights = (solved / np.vdot(self.steering, solved)).astype(np.complex64)
            self.filled, self.total = 0, 0 * self.total
        return count


class Flowgraph:
    """Looping vector sources into one kind of block, and from there into a null sink."""

    def __init__(self, kind: str, size: int = 10, window: int = 8192) -> None:
        self.graph, array = gr.top_block(), rbsdp.Array.ula(size)
        sources = [blocks.vector_source_c(row, True) for row in samples(size)]
        self.sink = blocks.null_sink(gr.sizeof_gr_complex)
        if kind == "ceiling":
            self.graph.connect(sources[0], self.sink)
            for source in sources[1:]:
                self.graph.connect(source, blocks.null_sink(gr.sizeof_gr_complex))
            return
        if kind == "stock":
            takers = [blocks.multiply_matrix_cc([[1 / size] * size])]
        elif kind == "numpy":
            takers = [NumpySmi(size, window)]
        elif kind == "chain":
            takers = [rbsdp.apply_weights(size, window), rbsdp.covariance(size, window)]
            estimator = rbsdp.steering_estimator(array, SECTOR, window, method="sdp")
            self.graph.connect(takers[1], estimator, (takers[0], size))
        else:
            takers = [rbsdp.beamformer(array, SECTOR, window, method=kind)]
        for taker in takers:
            for port, source in enumerate(sources):
                self.graph.connect(source, (taker, port))
        self.graph.connect(takers[0], self.sink)
        self._alive = takers

    def rate(self, seconds: float = 0.6) -> float:
        """Samples a second, between two moments at which output arrives."""
        self.graph.start()
        time.sleep(0.15)
        first, start = self._next_arrival()
        time.sleep(seconds)
        last, end = self._next_arrival()
        self.graph.stop()
        self.graph.wait()
        return (last - first) / (end - start)

    def _next_arrival(self) -> tuple[int, float]:
        seen = self.sink.nitems_read(0)
        while (count := self.sink.nitems_read(0)) == seen:
            time.sleep(0.001)
        return count, time.perf_counter()


def throughput(kind: str, size: int = 10, window: int = 8192) -> Rate:
    """Of a new flowgraph each time, so that no round inherits another's buffers."""
    return lambda: Flowgraph(kind, size, window).rate()
