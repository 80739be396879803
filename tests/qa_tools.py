"""Flowgraphs that must not hang or leak, faults that must be named, and the commands' pipes."""

import gc
import json
import os
import subprocess
import sys
import threading
import time
from pathlib import Path

import numpy as np
import pytest
import soundfile
from gnuradio import blocks, fft, gr, rbsdp

from flowgraphs import collect, data, feed, run, sources, tag, through
from scenes import jammed, noise, sinr_db

LINE, SECTOR = rbsdp.Array.ula(4), (-10, 10)
SCENE = jammed(70000, size=4, jammers=[40])
COMMAND = [sys.executable, "-m", "gnuradio.rbsdp"]
BEAM = "--array", "ula:4:0.5", "--sector", "-10", "10"
BLOCKS = {
    "beamformer": lambda **more: rbsdp.wideband_beamformer(LINE, SECTOR, **more),
    "separator": lambda **more: rbsdp.separator(4, 1, **more),
    "nuller": lambda **more: rbsdp.nuller(4, **more),
    "combiner": lambda **more: rbsdp.combiner(4, **more),
}


def save(x):
    np.asarray(x, np.complex64).T.tofile("x.cf32")


@pytest.mark.parametrize("make", BLOCKS.values(), ids=BLOCKS)
@pytest.mark.parametrize("lookahead", [1024, 65536])
def test_an_output_may_meet_an_input(make, lookahead):
    x = SCENE.x[:, : 12000 if lookahead == 1024 else None]
    graph, block, difference, feeders = (
        gr.top_block(),
        make(lookahead=lookahead),
        blocks.sub_cc(),
        sources(x),
    )
    feed(graph, feeders, block)
    feed(graph, [block, feeders[0]], difference)
    sinks = collect(graph, difference)
    run(graph)
    assert data(sinks).size == x.shape[1]


@pytest.mark.parametrize("make", BLOCKS.values(), ids=BLOCKS)
def test_latency_is_a_lookahead_in_seconds(make):
    x = SCENE.x[:, :12000]
    outputs = (
        data(through(make(sample_rate=48e3, **more), x))
        for more in ({"latency": 0.1}, {"lookahead": 4800})
    )
    np.testing.assert_array_equal(*outputs)
    with pytest.raises(ValueError, match="sample_rate"):
        make(latency=0.1)


def test_a_block_that_is_replaced_under_lock_is_freed():
    graph, sink, sizes = gr.top_block(), blocks.null_sink(8), []
    feeders = [blocks.vector_source_c(row, True) for row in SCENE.x]
    for n in range(10):
        if n:
            graph.lock()
            graph.disconnect_all()
        feed(graph, feeders, block := rbsdp.nuller(4))
        graph.connect(block, sink)
        graph.unlock() if n else graph.start()
        time.sleep(0.2)
        gc.collect()
        sizes.append(int(Path("/proc/self/statm").read_text().split()[1]) * 4096)
    graph.stop()
    graph.wait()
    assert (sizes[-1] - sizes[3]) / 6 < 10e6


def test_gnu_radios_fft_blocks_do_not_change_the_output():
    before = rbsdp.null(SCENE.x)
    fft.fft_vcc(1024, True, [], False, 4)
    np.testing.assert_array_equal(rbsdp.null(SCENE.x), before)


def test_retunes_that_come_too_fast_are_named():
    block = BLOCKS["beamformer"]()
    hops = [tag(at, "rx_freq", 1e8 + at) for at in (0, *range(65000, 70000, 100))]
    through(block, SCENE.x, hops)
    assert "retuned too fast" in block.status()["status"]


def test_the_functions_work_on_a_short_matrix_or_warn():
    x = SCENE.x[:, :2000]
    assert sinr_db(rbsdp.beamform(x, LINE, SECTOR), SCENE.clean[:2000]) > 10
    assert rbsdp.scan(x, LINE) and rbsdp.separate(x, 2)[0].any() and np.var(rbsdp.null(x)) < 30
    with pytest.warns(rbsdp.FaultWarning, match="too short"):
        rbsdp.beamform(x[:, :100], LINE, SECTOR)


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda row: row * np.exp(2j * np.pi * 1e-5 * np.arange(len(row))), "drift"),
        (np.conj, "mirrored"),
        (lambda row: np.roll(row, 3000), "samples apart"),
    ],
)
def test_calibration_names_what_it_cannot_mend(spoil, cause):
    rng = np.random.default_rng(0)
    x = 10 * noise(rng, 16384) + noise(rng, 2, 16384)
    with pytest.raises(ValueError, match=cause):
        rbsdp.measure_calibration([x[0], spoil(x[1])])


@pytest.mark.parametrize(
    "words", [("scan",), ("null", "--output", "y.cf32"), ("combine", "--output", "y.cf32")]
)
@pytest.mark.parametrize(
    ("x", "fault"),
    [
        (SCENE.x * np.c_[[0, 1, 1, 1]], "dead"),
        (SCENE.x.view("f4").clip(-20, 20).view("c8"), "clipping"),
    ],
    ids=["dead", "clipping"],
)
def test_every_command_names_a_fault(rbsdp_command, words, x, fault):
    save(x)
    said = "".join(rbsdp_command(words[0], "x.cf32", "--channels", 4, *words[1:])[1:])
    assert fault in said and "nan" not in said


def test_a_full_list_of_sources_keeps_the_strong_one_and_says_so(monkeypatch):
    monkeypatch.setattr("gnuradio.rbsdp.core.wideband.outputs.scan.MAX_SOURCES", 2)
    rng, time = np.random.default_rng(0), np.arange(30000)
    tones = np.exp(2j * np.pi * np.outer([-0.3, -0.1, 0.1, 0.3], time))
    x = LINE.steering([-50, -20, 10, 50]) * [3, 3, 3, 90] @ tones + noise(rng, 4, 30000)
    with pytest.warns(rbsdp.FaultWarning, match="too many sources to list"):
        assert any(abs(each["azimuth"] - 50) < 2 for each in rbsdp.scan(x, LINE))


@pytest.mark.parametrize(
    "flag", ["--frequency", "--sample-rate", "--seconds", "--latency", "--bandwidth"]
)
@pytest.mark.parametrize("value", ["nan", "inf", "-1"])
def test_a_number_that_cannot_be_is_refused(rbsdp_command, flag, value):
    save(SCENE.x[:, :3000])
    status, _, errors = rbsdp_command(
        "beamform", "x.cf32", *BEAM, f"{flag}={value}", "--output", "y.cf32"
    )
    assert status == 1 and flag[2:8] in errors and os.listdir() == ["x.cf32"]


def test_running_out_of_memory_gives_one_line(rbsdp_command, monkeypatch):
    save(SCENE.x)
    monkeypatch.setattr("gnuradio.rbsdp.core.wideband.engine.analyse", lambda *_: np.empty(2**55))
    status, _, errors = rbsdp_command("null", "x.cf32", "--channels", 4, "--output", "y.cf32")
    assert status == 1 and "memory" in errors and errors.count("\n") == 1


def test_azimuths_are_printed_within_one_turn(rbsdp_command):
    circle = rbsdp.Array.uca(5, 0.4)
    save(3 * circle.steering([3]) * SCENE.clean + noise(np.random.default_rng(0), 5, 70000))
    words = "beamform", "x.cf32", "--array", "uca:5:0.4", "--output", "y.cf32", "--sector"
    assert rbsdp_command(*words, 710, 730)[1] == rbsdp_command(*words, -10, 10)[1]


def test_standard_input_and_output():
    words = [*COMMAND, "beamform", "-", *BEAM, "--output", "-"]
    piped = subprocess.run(words, input=SCENE.x.T.tobytes(), capture_output=True, check=True).stdout
    np.testing.assert_array_equal(np.frombuffer(piped, "c8"), rbsdp.beamform(SCENE.x, LINE, SECTOR))


def test_a_closed_pipe_ends_the_command_quietly(tmp_path):
    SCENE.x.T.tofile(tmp_path / "x.cf32")
    words = [*COMMAND, "combine", tmp_path / "x.cf32", "--channels", "4", "--output", "-"]
    with subprocess.Popen(words, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as command:
        command.stdout.read(8)
        command.stdout.close()
        assert command.stderr.read() == b"" and command.wait(30) == 0


def test_a_named_pipe(rbsdp_command):
    save(SCENE.x)
    os.mkfifo("y.cf32")
    got = []
    reader = threading.Thread(target=lambda: got.append(Path("y.cf32").read_bytes()), daemon=True)
    reader.start()
    assert rbsdp_command("null", "x.cf32", "--channels", 4, "--output", "y.cf32")[0] == 0
    reader.join(10)
    assert len(got[0]) == 8 * 70000


@pytest.mark.parametrize("level", [1e-5, 1e3])
@pytest.mark.parametrize(
    ("name", "read"),
    [
        ("y.cu8", lambda name: np.fromfile(name, "u1") - 127.5),
        ("y.cs16", lambda name: np.fromfile(name, "<i2").astype(float)),
        ("y.wav", lambda name: soundfile.read(name)[0].ravel()),
    ],
)
def test_other_output_formats_keep_the_signal(rbsdp_command, name, read, level):
    save(level * SCENE.x)
    assert (
        rbsdp_command("beamform", "x.cf32", *BEAM, "--sample-rate", 48000, "--output", name)[0] == 0
    )
    assert sinr_db(read(name).view(complex), SCENE.clean) > SCENE.optimum_db - 1


def test_a_channel_is_cut_out_and_decimated(rbsdp_command):
    tones = np.exp(2j * np.pi * np.outer([0.21, -0.3], np.arange(200000)))
    save(np.c_[[1, 1j], [1, -1]] @ tones + 0.1 * noise(np.random.default_rng(0), 2, 200000))
    words = [
        "--channels=2",
        "--sample-rate=1e6",
        "--frequency=1e8",
        "--offset=2e5",
        "--bandwidth=5e4",
    ]
    assert rbsdp_command("combine", "x.cf32", *words, "--output", "y.sigmf-meta")[0] == 0
    meta, y = json.loads(Path("y.sigmf-meta").read_text()), np.fromfile("y.sigmf-data", "c8")
    rate = meta["global"]["core:sample_rate"]
    assert 5e4 <= rate <= 1e5 and meta["captures"][0]["core:frequency"] == 100.2e6
    assert sinr_db(y[200:-200], np.exp(2j * np.pi * 1e4 / rate * np.arange(len(y) - 400))) > 25
