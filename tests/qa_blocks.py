import gc

import numpy as np
import pytest
from gnuradio import blocks, gr, rbsdp
from gnuradio.rbsdp.blocks.base import PythonBlock

from flowgraphs import chained, collect, data, feed, fused, run, sources, tag, through
from scenes import SECTOR, ULA, covariance, jammed, noise, sinr_db

both_forms = pytest.mark.parametrize("form", [fused, chained])
SMALL = rbsdp.Array.ula(4)


def covariances(x, window, **options):
    size = len(x)
    items = data(through(rbsdp.covariance(size, window, **options), x, width=size**2))
    return items.reshape(-1, size, size).transpose(0, 2, 1)


def test_covariance_and_its_options():
    x = jammed(350, size=4).x
    R = np.array([covariance(x[:, n : n + 100]) for n in (0, 100, 200)])
    flip, power = np.eye(4)[::-1], np.trace(R, axis1=1, axis2=2)[:, None, None] / 4
    remembered = [R[0], (R[0] + 2 * R[1]) / 3, (R[0] + 2 * R[1] + 4 * R[2]) / 7]
    for options, expected in [
        ({}, R),
        ({"forgetting": 0.5}, remembered),
        ({"forward_backward": True}, (R + flip @ R.conj() @ flip) / 2),
        ({"diagonal_loading": 0.1}, R + 0.1 * power * np.eye(4)),
    ]:
        np.testing.assert_allclose(covariances(x, 100, **options), expected, atol=2e-3)


def test_the_estimator_block_gives_the_estimators_vectors():
    stack = np.array([covariance(jammed(50, seed=seed).x) for seed in range(5)], np.complex64)
    graph, block = gr.top_block(), rbsdp.steering_estimator(ULA, SECTOR, 50, method="sdp")
    graph.connect(blocks.vector_source_c(stack.transpose(0, 2, 1).ravel(), False, 100), block)
    sinks = collect(graph, block, 2, 10)
    run(graph)
    expected = rbsdp.Estimator(ULA, SECTOR, "sdp").solve(stack, 50)
    np.testing.assert_allclose(
        data(sinks).reshape(2, 5, 10), [expected.weights, expected.steering], atol=1e-4
    )


def test_weights_apply_to_the_next_window_and_bad_ones_are_skipped():
    rng = np.random.default_rng(0)
    x, weights = noise(rng, 3, 45), noise(rng, 4, 3)
    weights[2, 1] = np.nan
    graph, block = gr.top_block(), rbsdp.apply_weights(3, 10)
    feed(graph, [*sources(x), blocks.vector_source_c(weights.ravel(), False, 3)], block)
    sinks = collect(graph, block)
    run(graph)
    used = np.repeat([np.full(3, 1 / 3), *weights[[0, 1, 1, 3]]], 10, axis=0)[:45]
    np.testing.assert_allclose(data(sinks)[0], np.sum(used.conj().T * x, axis=0), atol=1e-5)


def test_a_delay_gives_each_window_its_own_weights():
    x, graph = jammed(3000, size=4).x, gr.top_block()
    feeders, first, last = sources(x), rbsdp.covariance(4, 500), rbsdp.apply_weights(4, 500)
    feed(graph, feeders, first)
    for port, feeder in enumerate(feeders):
        graph.connect(feeder, blocks.delay(8, 500), (last, port))
    graph.connect(first, rbsdp.steering_estimator(SMALL, SECTOR, 500, method="smi"), (last, 4))
    sinks = collect(graph, last)
    run(graph)
    w = rbsdp.Estimator(SMALL, SECTOR, "smi").solve(covariance(x[:, 500:1000])).weights
    np.testing.assert_allclose(data(sinks)[0, 1000:1500], w.conj() @ x[:, 500:1000], atol=2e-2)


@both_forms
@pytest.mark.parametrize(
    ("window", "count"),
    [(1, 300), (7, 1000), (1000, 3000), (1000, 3001), (20000, 100000), (2**24, 5000), (10, 1)],
)
def test_every_sample_comes_out_however_it_is_chunked(form, window, count):
    x = jammed(count, size=4).x
    y = form(x, SMALL, SECTOR, window)[0]
    assert len(y) == count
    np.testing.assert_allclose(y[:window], SMALL.steering(3).conj() @ x[:, :window] / 4, atol=1e-4)
    np.testing.assert_array_equal(form(x, SMALL, SECTOR, window, chunk=97)[0], y)


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"method": "sdp"},
        {"forgetting": 0.8},
        {"forward_backward": True, "diagonal_loading": 1e-3},
    ],
)
def test_the_chain_equals_the_fused_block(options):
    x, tags = (
        jammed(20500).x,
        [tag(0, "rx_freq", 1e8), tag(7300, "rx_freq", 2e8), tag(9300, "rx_freq", 3e8)],
    )
    one, three = (form(x, ULA, SECTOR, 1000, tags, **options)[0] for form in (fused, chained))
    assert np.linalg.norm(one - three) < 2e-4 * np.linalg.norm(one)


@pytest.mark.parametrize("method", rbsdp.method_names()[:13])
def test_every_method_runs_in_a_flowgraph(method):
    x = jammed(2000).x
    w = rbsdp.Estimator(ULA, SECTOR, method).solve(covariance(x[:, :1000]), 1000).weights
    y = fused(x, ULA, SECTOR, 1000, method=method)[0]
    assert np.linalg.norm(y[1000:] - w.conj() @ x[:, 1000:]) < 1e-2 * np.linalg.norm(y[1000:])


@both_forms
@pytest.mark.parametrize("method", ["sdp", "auto"])
def test_qpsk_demodulates_with_one_gain(form, method):
    scene = jammed(50000)
    assert (
        sinr_db(form(scene.x, ULA, SECTOR, 1000, method=method)[0][1000:], scene.clean[1000:]) > 14
    )


@both_forms
@pytest.mark.parametrize("chunk", [None, 50])
def test_input_zeros_tags_come_out_once_in_place(form, chunk):
    rows = [
        (0, "rx_time", 1.5),
        (999, "a", 1),
        (1000, "a", 2),
        (1000, "rx_freq", 1e9),
        (4099, "last", "x"),
    ]
    assert (
        form(jammed(4100, size=4).x, SMALL, SECTOR, 1000, [tag(*row) for row in rows], chunk)[2]
        == rows
    )


@both_forms
def test_a_new_frequency_restarts_the_window(form):
    x = jammed(4000, size=4).x
    tags = [tag(0, "rx_freq", 1e8), tag(700, "rx_freq", 10**8), tag(1400, "rx_freq", 2e8)]
    y, statuses, _ = form(
        x, SMALL, SECTOR, 1000, tags, method="smi", forgetting=0.9, status_interval=0
    )
    np.testing.assert_allclose(
        statuses[0]["covariance"], covariance(x[:, :1000]).ravel("F"), atol=1e-2
    )
    np.testing.assert_allclose(
        statuses[1]["covariance"], covariance(x[:, 1400:2400]).ravel("F"), atol=1e-2
    )
    np.testing.assert_allclose(
        y[1000:2400], statuses[0]["weights"].conj() @ x[:, 1000:2400], atol=1e-3
    )
    np.testing.assert_allclose(
        y[2400:3400], statuses[1]["weights"].conj() @ x[:, 2400:3400], atol=1e-3
    )


def test_the_stock_gateway_gives_the_same_output(monkeypatch):
    x = jammed(5000, size=4).x
    fast = chained(x, SMALL, SECTOR, 500)[0]
    monkeypatch.setattr(PythonBlock, "fast_calls", False)
    np.testing.assert_array_equal(chained(x, SMALL, SECTOR, 500)[0], fast)


def test_a_block_that_nobody_holds_survives():
    graph, block = gr.top_block(), rbsdp.beamformer(SMALL, SECTOR, 100)
    feed(graph, sources(jammed(500, size=4).x), block)
    sinks = collect(graph, block)
    del block
    gc.collect()
    run(graph)
    assert data(sinks).size == 500


def test_a_method_that_breaks_ends_the_flowgraph():
    def fragile(problem):
        return problem.mvdr(problem.presumed * {1000: 1}[problem.snapshots])

    rbsdp.register_method("fragile", fragile)
    assert len(fused(jammed(5000, size=4).x, SMALL, SECTOR, 100, method="fragile")[0]) < 5000


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: rbsdp.beamformer(ULA, SECTOR, 0), "window"),
        (lambda: rbsdp.beamformer(ULA, SECTOR, 2**24 + 1), "16777216"),
        (lambda: rbsdp.beamformer(ULA, SECTOR, forgetting=1), "below 1"),
        (lambda: rbsdp.beamformer(ULA, SECTOR, windw=1), "unknown option"),
        (
            lambda: rbsdp.beamformer(rbsdp.Array.uca(5, 0.4), SECTOR, forward_backward=True),
            "mirrors",
        ),
        (lambda: rbsdp.covariance(257, 10), "256"),
        (lambda: rbsdp.apply_weights(3, 10, [1, 2]), "3 weights"),
        (lambda: rbsdp.steering_estimator(ULA, SECTOR, 0), "snapshots"),
    ],
)
def test_mistakes_are_refused_at_construction(make, cause):
    with pytest.raises(ValueError, match=cause):
        make()
