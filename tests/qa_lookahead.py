"""The manners of the blocks that look ahead."""

import tracemalloc

import numpy as np
import pmt
import pytest
from gnuradio import gr, rbsdp
from gnuradio.rbsdp.core.wideband.engine import Engine
from gnuradio.rbsdp.core.wideband.outputs.beamformer import Beams
from hypothesis import given, settings
from hypothesis import strategies as st

from flowgraphs import (
    Stepped,
    collect,
    data,
    feed,
    listen,
    run,
    sources,
    tag,
    tags_of,
    through,
    wait_for,
)
from scenes import jammed, noise, sinr_db

LINE, SECTOR, LOOKAHEAD = rbsdp.Array.ula(4), (-10, 10), 8192
BLOCK = Engine(Beams(LINE, [SECTOR], None, LOOKAHEAD), LOOKAHEAD).block_samples
SCENE = jammed(60000, size=4, jammers=[40], errors=3)
KINDS = {
    "beamformer": (
        lambda **more: rbsdp.wideband_beamformer(LINE, SECTOR, **more),
        lambda x, **more: rbsdp.beamform(x, LINE, SECTOR, **more),
    ),
    "separator": (
        lambda **more: rbsdp.separator(4, 1, **more),
        lambda x, **more: rbsdp.separate(x, 1, **more)[0],
    ),
    "nuller": (lambda **more: rbsdp.nuller(4, **more), rbsdp.null),
    "combiner": (lambda **more: rbsdp.combiner(4, **more), rbsdp.combine),
}
each_kind = pytest.mark.parametrize(("block", "function"), KINDS.values(), ids=KINDS)


@each_kind
@pytest.mark.parametrize("count", [0, 1, 128, BLOCK - 1, BLOCK, BLOCK + 1, 20000])
def test_every_sample_comes_out_as_the_function_gives_it(block, function, count):
    x = SCENE.x[:, :count]
    expected = function(x, lookahead=LOOKAHEAD)
    assert expected.shape == (count,)
    for chunk in None, 97:
        np.testing.assert_array_equal(
            data(through(block(lookahead=LOOKAHEAD), x, chunk=chunk))[0], expected
        )


def test_the_shortest_input_ends_the_stream():
    graph, block = gr.top_block(), rbsdp.nuller(2)
    feed(graph, sources(SCENE.x[:1]) + sources(SCENE.x[1:2, :5000]), block)
    sinks = collect(graph, block)
    run(graph)
    assert data(sinks).size == 5000


@pytest.mark.parametrize("lookahead", [1024, 5000, 16384])
def test_no_sample_is_held_for_longer_than_the_lookahead(lookahead):
    engine, out = Engine(Beams(LINE, [SECTOR], None, lookahead), lookahead), 0
    for taken in range(16, 40000, 16):
        out += engine.run(SCENE.x[:, taken - 16 : taken]).shape[1]
        assert taken - out <= lookahead


@pytest.mark.parametrize("chunk", [None, 500])
def test_tags_keep_their_offsets_and_a_retune_is_followed(chunk):
    array, rng = rbsdp.Array.from_metres(0.16 * np.arange(4), 433e6), np.random.default_rng(0)
    sent = noise(rng, 2, 30000)
    x = np.hstack(
        [
            each.steering([30, 5]) * [3, 30] @ sent + noise(rng, 4, 30000)
            for each in (array, array.at_frequency(868e6))
        ]
    )
    rows = [(0, "rx_freq", 33e6), (8063, "a", 1), (30000, "rx_freq", 468e6), (59999, "last", "x")]
    sinks = through(
        rbsdp.wideband_beamformer(array, (22, 38), lookahead=LOOKAHEAD),
        x,
        [tag(*row) for row in rows],
        chunk,
    )
    assert tags_of(sinks[0]) == rows and sinr_db(data(sinks)[0, 30000:], sent[0]) > 13


@pytest.mark.parametrize(
    ("bad", "word"),
    [(np.nan, "not finite"), (np.inf, "not finite"), (1e30, "not finite"), (0, "silent")],
)
def test_bad_samples_do_no_lasting_harm(bad, word):
    x = SCENE.x.copy()
    x[slice(None) if bad == 0 else 2, 10000 : 30000 : 1 if bad == 0 else 500] = bad
    graph, block = (
        gr.top_block(),
        rbsdp.wideband_beamformer(LINE, SECTOR, lookahead=LOOKAHEAD, status_interval=0),
    )
    feed(graph, sources(x), block)
    sinks, statuses = collect(graph, block), listen(graph, block)
    run(graph)
    y = data(sinks)[0]
    assert np.isfinite(y).all() and sinr_db(y[31000:], SCENE.clean[31000:]) > SCENE.optimum_db - 1
    assert [word in each["status"] for each in statuses()][::2] == [False, True, False, False]


@pytest.mark.parametrize("level", [1e-9, 1e9])
def test_any_level_and_a_step_in_gain(level):
    x = SCENE.x * np.where(np.arange(60000) < 20000, level, 30 * level)
    y = rbsdp.beamform(x, LINE, SECTOR, lookahead=LOOKAHEAD)
    for part in slice(0, 16000), slice(33000, None):
        assert sinr_db(y[part].astype(complex), SCENE.clean[part]) > SCENE.optimum_db - 1


@each_kind
@settings(max_examples=25)
@given(seed=st.integers(0, 999), kind=st.sampled_from(["bits", "constant", "rank", "spike"]))
def test_any_input_gives_finite_output_and_a_status(block, function, seed, kind):
    rng = np.random.default_rng(seed)
    x = {
        "bits": lambda: rng.integers(2**32, size=(4, 6000), dtype=np.uint32).view(np.complex64),
        "constant": lambda: noise(rng, 4, 1) * np.exp(1j * rng.integers(2) * np.arange(3000)),
        "rank": lambda: (
            noise(rng, 4, seed % 3 + 1)
            @ noise(rng, seed % 3 + 1, 3000)
            * 10.0 ** rng.integers(-20, 15)
        ),
        "spike": lambda: noise(rng, 4, 3000) * (np.arange(3000) == seed),
    }[kind]()
    made = block(lookahead=1024)
    y = data(through(made, x))[0]
    assert len(y) == 3000 and np.isfinite(y).all()
    values = map(np.asarray, made.status().values())
    assert all(each.dtype.kind == "U" or np.isfinite(each).all() for each in values)


@pytest.mark.parametrize("by_message", [False, True])
def test_control(by_message):
    block = rbsdp.wideband_beamformer(LINE, SECTOR, lookahead=LOOKAHEAD)

    def command(key, value):
        if not by_message:
            return getattr(block, key if key == "reset" else f"set_{key}")(value)
        block._worker.to_basic_block()._post(pmt.intern("control"), pmt.to_pmt({key: value}))
        return wait_for(lambda: block._worker.empty_p(pmt.intern("control")))

    with Stepped(block, SCENE.x) as live:
        steps = [
            ("sector", (-4, 16)),
            ("sector", (9, 1)),
            ("freeze", True),
            ("sector", (30, 50)),
            ("freeze", False),
            ("reset", True),
        ]
        for n, step in enumerate([*steps, None], 1):
            live.valve.limit = BLOCK * n
            wait_for(lambda n=n: live.sinks[0].nitems_read(0) == BLOCK * n - 128)
            if step:
                command(*step)
    y = data(live.sinks)[0, : 7 * (BLOCK - 64)].reshape(7, -1)[:, 1000:]
    gains = np.mean(y * SCENE.clean[: 7 * (BLOCK - 64)].reshape(7, -1)[:, 1000:].conj(), axis=1)
    assert abs(gains[:5] / gains[0] - 1).max() < 0.03
    assert np.var(y[5:], axis=1) == pytest.approx([1000, 1000], rel=0.15)


def test_the_weights_are_held_through_a_calibration_signal():
    x = SCENE.x.copy()
    x[:, 20000:40000] = 20 * noise(np.random.default_rng(0), 20000)
    tags = [tag(20000, "calibration", True), tag(40000, "calibration", False)]
    y = data(through(rbsdp.wideband_beamformer(LINE, SECTOR), x, tags))[0]
    assert (
        sinr_db(np.delete(y, np.s_[20000:40000]), np.delete(SCENE.clean, np.s_[20000:40000])) > 15
    )


def test_memory_is_flat():
    engine, sizes = Engine(Beams(LINE, [SECTOR], None, LOOKAHEAD), LOOKAHEAD), []
    tracemalloc.start()
    for _ in range(25):
        engine.run(SCENE.x[:, : 7 * BLOCK])
        sizes.append(tracemalloc.get_traced_memory()[0])
    tracemalloc.stop()
    assert max(sizes[15:]) < max(sizes[5:15]) + 50000


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: rbsdp.wideband_beamformer(LINE), "give either"),
        (lambda: rbsdp.wideband_beamformer(LINE, sectors=SECTOR), "list of"),
        (lambda: rbsdp.wideband_beamformer(LINE, SECTOR, -1), "sample_rate"),
        (lambda: rbsdp.wideband_beamformer(LINE, SECTOR, lookahead=10), "1024"),
        (lambda: rbsdp.nuller(65), "2 to 64"),
        (lambda: rbsdp.separator(3, 2, array=LINE), "4 elements"),
        (lambda: rbsdp.separator(3, 2, preamble=[1, 2]), "preamble"),
        (lambda: rbsdp.beamform(SCENE.x.T, LINE, SECTOR), r"shape \(4, n\)"),
    ],
)
def test_mistakes_are_named(make, cause):
    with pytest.raises(ValueError, match=cause):
        make()


def sender_on(array, count):
    scene = rbsdp.Scene(array, rbsdp.Emitter(4, 10, "qpsk", width=0.5), [rbsdp.Emitter(40, 30)])
    return rbsdp.SampleStream(rbsdp.Truth(scene)).read(count)


@pytest.mark.parametrize(("size", "lookahead"), [(64, 65536), (16, 1024)])
def test_the_beamformer_adapts_at_its_stated_limits(size, lookahead):
    x, sent = sender_on(array := rbsdp.Array.ula(size), 8000)
    y = rbsdp.beamform(x, array, (-10, 10), lookahead=lookahead)
    assert rbsdp.measured_sinr_db(y, sent) > 12


@pytest.mark.parametrize("seed", range(12))
def test_the_nuller_never_runs_away_on_a_clipped_source_with_no_noise(seed):
    def within(x, edge):
        return np.fft.ifft(np.fft.fft(x) * (abs(np.fft.fftfreq(8000)) <= edge))

    source = within(np.random.default_rng(seed).normal(size=16000).view(complex), 0.1)
    x = (10 * rbsdp.Array.uca(5, 0.4).steering([0]) * source).view(float).clip(-3, 3)
    assert abs(rbsdp.null(within(x.view(complex), 0.2), lookahead=1024)).max() < 10
