"""Every block under stop and start, lock and unlock, and inside a hierarchical block."""

import gc
import os
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pytest
from gnuradio import blocks, gr, rbsdp

from flowgraphs import collect, data, feed, wait_for
from heimdall_mock import Server, frame
from scenes import SECTOR, jammed

LINE, X = rbsdp.Array.ula(4), jammed(50000, size=4, jammers=[40]).x
RECORDING = Path(__file__).parents[1] / "examples/data/jammed.sigmf-meta"
SEGMENTS = Path("/proc/sysvipc/shm")
INTERRUPTIONS = {
    "stop and start": lambda graph: (graph.stop(), graph.wait(), graph.start()),
    "lock and unlock": lambda graph: (graph.lock(), graph.unlock()),
}
each_interruption = pytest.mark.parametrize("interrupt", INTERRUPTIONS.values(), ids=INTERRUPTIONS)


@contextmanager
def running(graph):
    graph.start()
    try:
        yield
    finally:
        graph.stop()
        graph.wait()


def chain(graph, feeders, window):
    first, last = rbsdp.covariance(4, window), rbsdp.apply_weights(4, window)
    feed(graph, feeders, first)
    feed(graph, feeders, last)
    graph.connect(first, rbsdp.steering_estimator(LINE, SECTOR, window), (last, 4))
    return last


def fed(make):
    def build(graph, feeders):
        block = make()
        feed(graph, feeders, block)
        return block

    return build


def heimdall(*_):
    server = Server(*[[frame(n, length=3000) for n in range(50)]] * 12).listen()
    return rbsdp.heimdall_source(3, port=server.port)


BLOCKS = {
    "beamformer": (fed(lambda: rbsdp.beamformer(LINE, SECTOR)), 1),
    "wideband": (fed(lambda: rbsdp.wideband_beamformer(LINE, SECTOR, lookahead=8192)), 1),
    "separator": (fed(lambda: rbsdp.separator(4, 2, lookahead=8192)), 2),
    "nuller": (fed(lambda: rbsdp.nuller(4, lookahead=8192)), 1),
    "calibrate": (fed(lambda: rbsdp.calibrate(4)), 4),
    "chain": (lambda *parts: chain(*parts, 2**18), 1),
    "short chain": (lambda *parts: chain(*parts, 1000), 1),
    "array_source": (lambda *_: rbsdp.array_source(LINE), 4),
    "recording_source": (lambda *_: rbsdp.recording_source(RECORDING, repeat=True), 4),
    "heimdall_source": (heimdall, 3),
}


@each_interruption
@pytest.mark.parametrize("name", BLOCKS)
def test_samples_flow_on(name, interrupt):
    (build, ports), graph = BLOCKS[name], gr.top_block()
    block = build(graph, [blocks.vector_source_c(row, True) for row in X])
    sink = blocks.null_sink(8)
    for port in range(ports):
        graph.connect((block, port), (sink, port))
    with running(graph):
        for _ in range(1 if name == "heimdall_source" else 15):
            wait_for(lambda: sink.nitems_read(0) > (300000 if name == "chain" else 5000))
            interrupt(graph)
        wait_for(lambda: sink.nitems_read(0) > 5000)


@each_interruption
def test_the_chain_does_not_drift(interrupt):
    """The jammer keeps changing sides, so that late weights let it in."""
    window, graph = 3000, gr.top_block()
    scenes = [jammed(8 * window, 20, 4, 5, [jammer]) for jammer in (45, -45)]
    x = np.hstack([each.x for each in scenes])
    # One source, or the channels would lose different numbers of samples.
    channels = blocks.vector_to_streams(8, 4)
    graph.connect(blocks.vector_source_c(x.T.ravel(), True, 4), channels)
    sinks = collect(graph, chain(graph, [(channels, port) for port in range(4)], window))
    with running(graph):
        for _ in range(25):
            wait_for(lambda: sinks[0].nitems_read(0) > 10 * window)
            interrupt(graph)
        wait_for(lambda: sinks[0].nitems_read(0) > 200 * window)
    powers = np.mean(abs(data(sinks)[0, -64 * window :].reshape(-1, 100)) ** 2, axis=1)
    assert np.mean(abs(powers / 100 - 1) > 0.2) < 2.1 / 8


@pytest.mark.parametrize("make", ["beamformer(array, (-10, 10))", "nuller(2)"])
def test_a_block_in_a_dropped_hierarchical_block_survives(make):
    code = f"""
import gc
from gnuradio import blocks, gr, rbsdp
def wrapped(inner):
    outer = gr.hier_block2("outer", gr.io_signature(2, 2, 8), gr.io_signature(1, 1, 8))
    for port in range(2):
        outer.connect((outer, port), (inner, port))
    outer.connect(inner, outer)
    return outer
graph, array, sink = gr.top_block(), rbsdp.Array.ula(2), blocks.vector_sink_c()
block = wrapped(wrapped(rbsdp.{make}))
for port in range(2):
    graph.connect(blocks.vector_source_c([1] * 5000), (block, port))
graph.connect(block, sink)
del block
gc.collect()
graph.run()
assert len(sink.data()) == 5000
"""
    subprocess.run([sys.executable, "-c", code], check=True, timeout=60)


@pytest.mark.skipif(not SEGMENTS.exists(), reason="needs System V shared memory")
@pytest.mark.parametrize("name", BLOCKS)
def test_a_dropped_flowgraph_frees_its_buffers_at_once(name):
    def segments():
        rows = [line.split() for line in SEGMENTS.read_text().splitlines()[1:]]
        return {row[1] for row in rows if row[4] == str(os.getpid())}

    def play():
        (build, ports), graph, sink = BLOCKS[name], gr.top_block(), blocks.null_sink(8)
        block = build(graph, [blocks.vector_source_c(row, True) for row in X])
        for port in range(ports):
            graph.connect((block, port), (sink, port))
        if hasattr(block, "set_freeze"):
            graph.msg_connect(block, "status", blocks.message_debug(), "store")
        with running(graph):
            wait_for(lambda: sink.nitems_read(0))
            return segments()

    before = segments()
    gc.disable()
    try:
        if not (used := play() - before):
            pytest.skip("this GNU Radio makes its buffers in another way")
        assert not used & segments()
    finally:
        gc.enable()


def test_no_block_needs_the_logger_of_newer_gnu_radios(monkeypatch, capfd):
    monkeypatch.setattr(gr.basic_block, "logger", property(lambda _: 1 / 0), raising=False)
    block = rbsdp.beamformer(LINE, SECTOR)
    block.set_sector(sector=(5, 1))
    assert "ignored: the sector" in "".join(capfd.readouterr())
