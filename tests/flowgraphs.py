"""Real flowgraphs, run with a time limit."""

import threading
import time

import numpy as np
import pmt
from gnuradio import blocks, gr, rbsdp


def run(graph, chunk=None, seconds=60):
    graph.start(chunk or 10**7)
    waiter = threading.Thread(target=graph.wait, daemon=True)
    waiter.start()
    waiter.join(seconds)
    if waiter.is_alive():
        graph.stop()
        raise AssertionError("the flowgraph did not finish")


def wait_for(condition, seconds=20):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.005)


def tag(offset, key, value):
    return gr.python_to_tag((offset, pmt.intern(key), pmt.to_pmt(value), pmt.PMT_F))


def tags_of(sink):
    return sorted(
        ((each.offset, str(each.key), pmt.to_python(each.value)) for each in sink.tags()),
        key=lambda row: row[:2],
    )


def sources(x, tags=()):
    return [
        blocks.vector_source_c(row, False, 1, list(tags)) for row in np.asarray(x, np.complex64)
    ]


def feed(graph, feeders, block):
    for port, feeder in enumerate(feeders):
        graph.connect(feeder, (block, port))


def collect(graph, block, ports=1, width=1):
    sinks = [blocks.vector_sink_c(width) for _ in range(ports)]
    for port, sink in enumerate(sinks):
        graph.connect((block, port), sink)
    return sinks


def data(sinks):
    return np.array([sink.data() for sink in sinks], np.complex64)


def listen(graph, block):
    """A function that gives the status messages so far."""
    store = blocks.message_debug()
    graph.msg_connect(block, "status", store, "store")
    return lambda: [pmt.to_python(store.get_message(n)) for n in range(store.num_messages())]


def through(block, x, tags=(), chunk=None, ports=1, width=1):
    graph = gr.top_block()
    feed(graph, sources(x, tags), block)
    sinks = collect(graph, block, ports, width)
    run(graph, chunk)
    return sinks


def fused(x, array, sector, window, tags=(), chunk=None, **keywords):
    """The output, every window's status, and the tags."""
    graph, block = gr.top_block(), rbsdp.beamformer(array, sector, window, **keywords)
    feed(graph, sources(x, tags), block)
    return _finish(graph, block, block, chunk)


def chained(x, array, sector, window, tags=(), chunk=None, **keywords):
    """As `fused`, through the three blocks."""
    names = {"forgetting", "forward_backward", "diagonal_loading"} & set(keywords)
    graph, size, feeders = gr.top_block(), len(array), sources(x, tags)
    first = rbsdp.covariance(size, window, **{name: keywords.pop(name) for name in names})
    second = rbsdp.steering_estimator(array, sector, window, **keywords)
    third = rbsdp.apply_weights(size, window, array.steering(np.mean(sector)) / size)
    feed(graph, feeders, first)
    feed(graph, feeders, third)
    graph.connect(first, second, (third, size))
    return _finish(graph, third, second, chunk)


def _finish(graph, last, reporter, chunk):
    sinks, statuses = collect(graph, last), listen(graph, reporter)
    run(graph, chunk)
    return data(sinks)[0], statuses(), tags_of(sinks[0])


class Valve(gr.sync_block):
    """Plays rows of samples, but only as far as it has been told to."""

    def __init__(self, x):
        super().__init__("valve", None, [np.complex64] * len(x))
        self.x, self.limit = x, 0

    def work(self, inputs, outputs):
        start = self.nitems_written(0)
        count = min(len(outputs[0]), self.limit - start)
        for output, row in zip(outputs, self.x):
            output[:count] = row[start : start + count]
        time.sleep(0 if count else 0.002)
        return count


class Stepped:
    """A running flowgraph that can be controlled at an exact sample."""

    def __init__(self, block, x, ports=1):
        self.graph, self.block, self.valve = gr.top_block(), block, Valve(x)
        feed(self.graph, [(self.valve, port) for port in range(len(x))], block)
        self.sinks, self.statuses = collect(self.graph, block, ports), listen(self.graph, block)

    def advance_to(self, sample):
        self.valve.limit = sample
        wait_for(lambda: all(sink.nitems_read(0) == sample for sink in self.sinks))

    def send(self, message):
        """Messages are handled in order, before the next samples, so an empty queue is enough."""
        port = pmt.intern("control")
        self.block.to_basic_block()._post(
            port, message if isinstance(message, pmt.pmt_base) else pmt.to_pmt(message)
        )
        wait_for(lambda: self.block.empty_p(port))

    def __enter__(self):
        self.graph.start()
        return self

    def __exit__(self, *_):
        self.graph.stop()
        self.graph.wait()
