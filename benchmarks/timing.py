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
# Our blocks enlarge their buffers, so the peers get as much.
BUFFER_SAMPLES = 2**17
Rate = Callable[[], float]


def medians(rates: Mapping[Any, Rate], rounds: int) -> dict[Any, float]:
    """Each round measures everything once, so that a busy spell slows all alike."""
    table = [[rate() for rate in rates.values()] for _ in range(rounds)]
    return {name: statistics.median(column) for name, column in zip(rates, zip(*table))}


def compare(rates: Mapping[str, Rate], rows: list[tuple[str, str, float]], rounds: int) -> bool:
    """Prints each (work, peer, target) row. Its ratio is the median of the rounds' ratios."""
    table = [{name: rate() for name, rate in rates.items()} for _ in range(rounds)]
    print("| Work | Rate | Peer | Its rate | Ratio | Target |\n|---|---|---|---|---|---|")
    held = True
    for work, peer, target in rows:
        ours, theirs = (statistics.median(each[name] for each in table) for name in (work, peer))
        ratio = statistics.median(each[work] / each[peer] for each in table)
        verdict = f"{target}×{'' if ratio >= target else ', missed'}" if target else ""
        held &= ratio >= target
        print(
            f"| {work} | {_speed(ours)} | {peer} | {_speed(theirs)} "
            f"| {ratio:.{0 if ratio > 20 else 2}f}× | {verdict} |"
        )
    return held


def _speed(rate: float) -> str:
    if rate > 3e5:
        return f"{rate / 1e6:.1f} MS/s"
    return f"{1e6 / rate:.3g} µs" if rate > 1000 else f"{1e3 / rate:.3g} ms"


def rate_of(work: Callable[[], Any], units: int) -> Rate:
    def rate() -> float:
        start = time.perf_counter()
        work()
        return units / (time.perf_counter() - start)

    return rate


def scene(size: int, snr_db: float = 10, waveform: str = "gaussian") -> Any:
    wanted = rbsdp.Emitter(3, snr_db, waveform, look_error=4)
    jammers = rbsdp.Emitter(30, 30), rbsdp.Emitter(50, 30)
    return rbsdp.Scene(rbsdp.Array.ula(size), wanted, jammers, gain_error=0.05, phase_error=5)


@cache
def samples(size: int, count: int = LOOP_SAMPLES, waveform: str = "gaussian") -> np.ndarray:
    truth = rbsdp.Truth(scene(size, waveform=waveform))
    return np.ascontiguousarray(rbsdp.SampleStream(truth).read(count)[0])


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


def make_block(kind: str, size: int, window: int) -> Any:
    if kind == "stock":
        return blocks.multiply_matrix_cc([[1 / size] * size])
    if kind == "numpy":
        return NumpySmi(size, window)
    if kind == "wideband":
        return rbsdp.wideband_beamformer(rbsdp.Array.ula(size), SECTOR)
    return rbsdp.beamformer(rbsdp.Array.ula(size), SECTOR, window, method=kind)


class Flowgraph:
    """Looping vector sources into one kind of block, or a given one, and then into null sinks."""

    def __init__(
        self,
        kind: Any,
        size: int = 10,
        window: int = 8192,
        large_buffers: bool = True,
        rows: np.ndarray | None = None,
    ) -> None:
        self.graph, array = gr.top_block(), rbsdp.Array.ula(size)
        rows = samples(size) if rows is None else rows
        sources = [blocks.vector_source_c(row, True) for row in rows]
        for source in sources if large_buffers else ():
            source.set_min_output_buffer(0, BUFFER_SAMPLES)
        self.sink = blocks.null_sink(gr.sizeof_gr_complex)
        if kind == "ceiling":
            self.graph.connect(sources[0], self.sink)
            for source in sources[1:]:
                self.graph.connect(source, blocks.null_sink(gr.sizeof_gr_complex))
            return
        if kind == "chain":
            takers = [rbsdp.apply_weights(size, window), rbsdp.covariance(size, window)]
            estimator = rbsdp.steering_estimator(array, SECTOR, window, method="sdp")
            self.graph.connect(takers[1], estimator, (takers[0], size))
        else:
            takers = [make_block(kind, size, window) if isinstance(kind, str) else kind]
        if large_buffers and kind in ("stock", "numpy"):
            takers[0].set_min_output_buffer(0, BUFFER_SAMPLES)
        for taker in takers:
            for port, source in enumerate(sources):
                self.graph.connect(source, (taker, port))
        for port in range(takers[0].output_signature().min_streams()):
            self.graph.connect((takers[0], port), (self.sink, port))
        self._alive = takers

    def rate(self, seconds: float = 0.6, settling: int = 0) -> float:
        """Samples a second, between two moments at which output arrives."""
        self.graph.start()
        time.sleep(0.15)
        while self.sink.nitems_read(0) < settling:
            time.sleep(0.01)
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


def throughput(kind: str, size: int = 10, window: int = 8192, large_buffers: bool = True) -> Rate:
    """Of a new flowgraph each time, so that no round inherits another's buffers."""
    return lambda: Flowgraph(kind, size, window, large_buffers).rate()
