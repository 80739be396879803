"""A block that looks ahead ends with its input and no sooner, or else says why."""

import threading
import time
from types import SimpleNamespace
from unittest import mock

import numpy as np
import pmt
import pytest
from gnuradio import blocks, gr, rbsdp

from flowgraphs import collect, data, feed, listen, run, sources, through, wait_for
from scenes import noise

PAIR = rbsdp.Array.ula(2)
KINDS = {
    "beamformer": lambda **more: rbsdp.wideband_beamformer(PAIR, (-10, 10), **more),
    "separator": lambda **more: rbsdp.separator(2, 1, **more),
    "nuller": lambda **more: rbsdp.nuller(2, **more),
    "combiner": lambda **more: rbsdp.combiner(2, **more),
}
X = noise(np.random.default_rng(0), 2, 30_000).astype(np.complex64)


class Trickle(gr.sync_block):
    """Plays samples in pieces, with pauses between them and before its end, up to `limit`."""

    def __init__(self, samples, piece=10**6, pauses=(0,), limit=None):
        super().__init__("trickle", None, [np.complex64])
        self.samples, self.piece, self.pauses = samples, piece, pauses
        self.sent, self.limit = 0, len(samples) if limit is None else limit

    def work(self, inputs, outputs):
        if self.sent == len(self.samples):
            time.sleep(self.pauses[0])
            return -1
        count = min(len(outputs[0]), self.piece, self.limit - self.sent)
        time.sleep(self.pauses[self.sent // self.piece % len(self.pauses)] if count else 0.002)
        outputs[0][:count] = self.samples[self.sent : self.sent + count]
        self.sent += count
        return count


@pytest.mark.parametrize("lookahead", [1024, 2**20])
@pytest.mark.parametrize("make", KINDS.values(), ids=KINDS)
def test_a_branch_can_wait_for_the_output_at_either_end_of_the_lookaheads_range(make, lookahead):
    """Bypassed, the output is element 0, so the difference is zero only if no sample is lost."""
    count = lookahead + 20_000
    block = make(lookahead=lookahead, sample_rate=48e3, bypass=True, freeze=True)
    graph, difference, peak = gr.top_block(), blocks.sub_cc(), blocks.complex_to_mag()
    heads, sink = [blocks.head(8, count) for _ in X], blocks.vector_sink_f()
    for port, (row, head) in enumerate(zip(X, heads)):
        graph.connect(blocks.vector_source_c(row, True), head, (block, port))
    feed(graph, [heads[0], block], difference)
    graph.connect(difference, peak, sink)
    run(graph)
    assert len(left := sink.data()) == count and max(left) == 0


@pytest.mark.parametrize("make", KINDS.values(), ids=KINDS)
def test_each_block_adapts_at_the_longest_lookahead(make):
    x = X + 10 * noise(np.random.default_rng(1), X.shape[1]) * (np.arange(30_000) % 5000 < 2000)
    block = make(lookahead=2**20)
    y = data(through(block, x))[0]
    assert len(y) == 30_000 and y.any() and not block.status()["held"]


@pytest.mark.parametrize("seed", range(4))
def test_inputs_that_stall_and_end_at_their_own_times_are_never_flushed_early(seed):
    rng, graph, block = np.random.default_rng(seed), gr.top_block(), rbsdp.nuller(2, lookahead=8192)
    trickles = [Trickle(row, rng.integers(2000, 9000), rng.uniform(0, 0.02, 5)) for row in X]
    feed(graph, trickles, block)
    sinks = collect(graph, block)
    run(graph)
    np.testing.assert_array_equal(data(sinks)[0], rbsdp.null(X, lookahead=8192))


def test_the_tail_gets_out_after_a_restart():
    """Starting empties the buffers, so what came before it is lost."""
    graph, block = gr.top_block(), rbsdp.nuller(2, lookahead=8192, bypass=True)
    trickles = [Trickle(row, limit=5000) for row in X]
    feed(graph, trickles, block)
    sinks = collect(graph, block)
    graph.start()
    wait_for(lambda: all(each.sent == 5000 for each in trickles))
    graph.stop()
    graph.wait()
    for each in trickles:
        each.limit = 30_000
    run(graph)
    np.testing.assert_array_equal(data(sinks)[0], X[0, 5000:])


def test_a_block_can_join_a_source_that_is_already_running():
    """That source keeps its small buffer."""
    graph, block = gr.top_block(), rbsdp.nuller(2, bypass=True)
    trickles = [Trickle(row, limit=0) for row in X]
    for each in trickles:
        graph.connect(each, blocks.null_sink(8))
    graph.start()
    graph.lock()
    feed(graph, trickles, block)
    sinks = collect(graph, block)
    graph.unlock()
    for each in trickles:
        each.limit = 30_000
    graph.wait()
    np.testing.assert_array_equal(data(sinks)[0], X[0])


def test_an_exception_does_not_pass_for_the_end_of_the_stream(monkeypatch):
    graph, block, uncaught = gr.top_block(), rbsdp.nuller(2, lookahead=8192), []
    monkeypatch.setattr(threading, "excepthook", uncaught.append)
    monkeypatch.setattr(block._engine, "push", mock.Mock(side_effect=MemoryError("no room")))
    feed(graph, sources(X), block)
    collect(graph, block)
    statuses = listen(graph, block)
    run(graph)
    assert block.status() == {"status": "stopped", "error": "MemoryError: no room"}
    assert statuses() == [block.status()]
    assert [each.exc_type for each in uncaught] == [MemoryError]


def test_an_input_that_ends_just_after_it_was_measured_is_not_flushed():
    """The scheduler found it empty. Then its last samples came, and it closed."""
    block = rbsdp.nuller(2, lookahead=8192)
    worker, empty, room = block._worker, [X[0, :0]] * 2, [np.zeros(8192, np.complex64)]
    worker._watchers = [SimpleNamespace(detail=lambda: SimpleNamespace(done=lambda: True))] * 2
    block._engine.push(list(X), 1000)
    assert worker.process(empty, room) == 0 and block._engine.holds_samples
    assert worker.process(empty, room) == 1000 and worker.process(empty, room) == -1


def test_a_status_or_a_mark_that_fails_leaves_the_stream_whole(monkeypatch):
    graph, block = gr.top_block(), rbsdp.combiner(2, lookahead=8192, status_interval=0)
    worker, failing = block._worker, mock.Mock(side_effect=KeyError("x"))
    monkeypatch.setattr(block._engine, "status", failing)
    worker._mark, worker.log = failing, mock.Mock()
    feed(graph, sources(X), block)
    sinks = collect(graph, block)
    listen(graph, block)
    click = pmt.cons(pmt.intern("freq"), pmt.from_double(1e3))
    worker.to_basic_block()._post(pmt.intern("mark"), click)
    run(graph)
    assert data(sinks).size == 30_000 and worker.log.warn.call_count == 2


@pytest.mark.parametrize("is_endless", [False, True])
def test_a_block_says_so_if_its_reader_leaves_before_its_input_ends(is_endless):
    graph, block = gr.top_block(), rbsdp.nuller(2, lookahead=8192, sample_rate=48e3)
    block._worker.log = log = mock.Mock()
    feed(graph, [blocks.vector_source_c(row, is_endless) for row in X], block)
    graph.connect(block, blocks.head(8, 40_000), blocks.null_sink(8))
    run(graph)
    assert ("before its input" in str(log.mock_calls)) == is_endless
