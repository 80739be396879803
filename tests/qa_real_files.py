"""Recordings as radios, sound cards and GNU Radio really leave them."""

import json
import os
import resource
import signal
import struct
import subprocess
import sys
from pathlib import Path

import numpy as np
import pmt
import pytest
from gnuradio import blocks, gr, rbsdp
from scipy.io import savemat, wavfile

from flowgraphs import collect, run, tag, tags_of, wait_for
from scenes import noise

X = noise(np.random.default_rng(0), 3, 300).astype(np.complex64)
COMMAND = [sys.executable, "-m", "gnuradio.rbsdp", "beamform", "x.cf32", "--array", "ula:4"]
COMMAND += ["--sector", "-9", "9", "--output", "y.cf32"]


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def write_sigmf(name, data, channels=1, captures=({},), datatype="cf32_le", **fields):
    Path(f"{name}.sigmf-data").write_bytes(data if isinstance(data, bytes) else data.T.tobytes())
    fields = {"core:datatype": datatype, "core:num_channels": channels, **fields}
    content = {
        "global": fields,
        "captures": [{"core:sample_start": 0, **each} for each in captures],
    }
    Path(f"{name}.sigmf-meta").write_text(json.dumps(content))
    return f"{name}.sigmf-meta"


@pytest.mark.parametrize(
    ("stated", "true", "tail"),
    [
        (0, 4000, b""),
        (400, 4000, b""),
        (2**32 - 1, 4000, b""),
        (2**31 - 1, 4002, b""),
        (4000, 4000, b"LIST\3\0\0\0abc\0"),
        (4000, 2**32 + 4000, b""),
        (4000, 2**32 + 4000, b"auxi\2\0\0\0ab"),
    ],
)
def test_a_wav_gives_all_its_samples_whatever_its_length_field(stated, true, tail):
    form = struct.pack("<4sIHHIIHH", b"fmt ", 16, 1, 2, 8000, 32000, 4, 16)
    with open("a.wav", "wb") as file:
        file.write(b"RIFF" + struct.pack("<I", min(36 + stated, 2**32 - 1)) + b"WAVE" + form)
        file.write(b"data" + struct.pack("<I", stated))
        file.seek(44 + true // 4 * 4 - 4)
        file.write(struct.pack("<2h", 2**14, -(2**13)) + bytes(true % 4) + tail)
    with rbsdp.open_recording("a.wav") as recording:
        assert recording.length == true // 4 and recording.read(true // 4 - 1) == 0.5 - 0.25j


@pytest.mark.parametrize("kind", ["wav", "npy", "mat", "sigmf", "mono"])
def test_real_samples_are_read_as_their_analytic_signal(kind):
    tones = 0.5 * np.exp(2j * np.pi * np.outer([0.02, 0.2, 0.31, 0.47], np.arange(5000)))
    real, files = tones.real.astype("f4"), f"a.{kind}"
    wavfile.write("a.wav", 8000, (real.T * 2**15).astype("i2"))
    np.save("a.npy", real)
    savemat("a.mat", {"x": real.T, "fs": 8000})
    if kind == "sigmf":
        files = write_sigmf("a", real, 4, datatype="rf32_le")
    if kind == "mono":
        files = [f"{n}.wav" for n in range(4)]
        for name, row in zip(files, real):
            wavfile.write(name, 8000, row)
    with rbsdp.open_recording(files, 4) as recording:
        assert recording.reading == "real samples"
        np.testing.assert_allclose(recording.read(600, 3000), tones[:, 600:3600], atol=3e-4)
        np.testing.assert_allclose(recording.read(7, 20), recording.read()[:, 7:27], atol=1e-6)


def test_the_reading_is_told_and_can_be_chosen(rbsdp_command):
    wavfile.write(
        "a.wav",
        8000,
        np.outer(np.random.default_rng(0).normal(size=3000), [1, 2, 3, 4]).astype("f4"),
    )
    for flag, words, channels in (
        ([], "I/Q pairs; --real", 2),
        (["--real"], "real samples; --iq", 4),
    ):
        status, out, _ = rbsdp_command("calibrate", "a.wav", "--output", "c.json", *flag)
        assert status == 0 and words in out and len(rbsdp.load_calibration("c.json")) == channels


def test_the_channel_index_outranks_the_order_of_the_files():
    files = [
        write_sigmf(name, X[n], **{"spatial:channel_index": n}) for name, n in zip("abc", (2, 0, 1))
    ]
    np.testing.assert_array_equal(rbsdp.open_recording(files).read(), X)
    write_sigmf("c", X[1], **{"spatial:channel_index": 0})
    with pytest.raises(ValueError, match="both claim channel 0"):
        rbsdp.open_recording(files)


def test_numbered_files_out_of_order_get_a_warning():
    for n in 9, 10, 11:
        X[0].tofile(f"ch{n}.cf32")
    with pytest.warns(UserWarning, match="numeric order.*ch10.cf32, ch11.cf32, ch9.cf32"):
        rbsdp.open_recording(sorted(Path().glob("*.cf32")))


def test_the_global_index_lines_files_up_across_a_gap():
    gap = [
        {"core:global_index": 1000},
        {"core:sample_start": 100, "core:global_index": 1150, "core:frequency": 2e8},
    ]
    late = [{"core:global_index": 1020}, {"core:sample_start": 130, "core:frequency": 2e8}]
    files = [
        write_sigmf("a", np.r_[X[0, :100], X[0, 150:]], 1, gap),
        write_sigmf("b", X[1, 20:280], 1, late),
    ]
    recording = rbsdp.open_recording(files)
    np.testing.assert_array_equal(recording.read(), np.c_[X[:2, 20:100], X[:2, 150:280]])
    assert recording.tunings == {80: 2e8}


def test_any_capture_may_have_header_bytes():
    content = b"12345" + X[:, :100].T.tobytes() + b"abc" + X[:, 100:].T.tobytes()
    captures = [
        {"core:header_bytes": 5},
        {"core:sample_start": 50},
        {"core:sample_start": 100, "core:header_bytes": 3},
    ]
    recording = rbsdp.open_recording(write_sigmf("a", content, 3, captures))
    for start, count in (0, 300), (90, 20), (100, 0), (250, 50):
        np.testing.assert_array_equal(recording.read(start, count), X[:, start : start + count])


def test_a_calibration_capture_is_tagged_and_is_what_calibrate_reads(rbsdp_command):
    x = np.tile(X, 3)
    x[:, 300:600] = np.outer([1, 2j, -1], X[0])
    marked = {"core:sample_start": 300, "spatial:calibration": {"caltype": "other"}}
    name = write_sigmf("a", x, 3, [{}, marked, {"core:sample_start": 600}])
    graph = gr.top_block()
    sinks = collect(graph, rbsdp.recording_source(name), 3)
    run(graph)
    assert tags_of(sinks[0])[1:] == [(300, "calibration", True), (600, "calibration", False)]
    assert rbsdp_command("calibrate", name, "--output", "c.json")[0] == 0
    np.testing.assert_allclose(rbsdp.load_calibration("c.json").gains, [1, 2j, -1], atol=1e-4)


@pytest.mark.parametrize("detached", [False, True])
@pytest.mark.parametrize("name", ["a.dat", "a.cfile"])
def test_the_files_of_the_file_meta_sink(detached, name):
    graph = gr.top_block()
    tags = [tag(0, "rx_freq", 1e8), tag(70, "note", np.ones(3, "f4")), tag(170, "rx_freq", 2e8)]
    source = blocks.vector_source_c(X.T.ravel(), False, 3, tags)
    sink = blocks.file_meta_sink(
        24, name, 5e5, 1, blocks.GR_FILE_FLOAT, True, 64, pmt.make_dict(), detached
    )
    graph.connect(source, sink)
    run(graph)
    sink.close()
    recording = rbsdp.open_recording(name)
    np.testing.assert_array_equal(recording.read(), X)
    assert (recording.sample_rate, recording.tunings) == (5e5, {0: 1e8, 170: 2e8})
    os.truncate(name, os.path.getsize(name) - 30)
    with pytest.raises(ValueError, match=f"{name}: .*truncated"):
        rbsdp.open_recording(name)


def test_a_write_error_names_the_users_file():
    noise(np.random.default_rng(0), 40000).astype("c8").tofile("x.cf32")
    done = subprocess.run(
        COMMAND,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (30000, 30000)),
        capture_output=True,
        text=True,
    )
    assert done.stderr == "rbsdp: error: y.cf32: File too large\n" and os.listdir() == ["x.cf32"]


def test_a_hang_up_leaves_no_draft():
    with open("x.cf32", "wb") as file:
        file.truncate(2**34)
    with subprocess.Popen(
        COMMAND, preexec_fn=lambda: signal.signal(signal.SIGHUP, signal.SIG_DFL)
    ) as process:
        wait_for(lambda: any(path.stat().st_size for path in Path().glob(".*partial")))
        process.send_signal(signal.SIGHUP)
    assert process.returncode == 129 and os.listdir() == ["x.cf32"]
