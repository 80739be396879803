"""Outputs: nothing that was recorded is lost, and integers keep what matters."""

import os
import resource
import subprocess
import time
import timeit
import wave
from pathlib import Path

import numpy as np
import pytest
from gnuradio import rbsdp
from gnuradio.rbsdp.io.levelling import Leveller
from gnuradio.rbsdp.io.recordings.wav_header import wav_header

from flowgraphs import data, through
from listeners import COMMAND, from_bytes
from scenes import band_noise, noise, sinr_db

X = noise(np.random.default_rng(0), 2, 60000).astype(np.complex64)
RAW = "--channels", "2", "--sample-rate", "1e5"


@pytest.fixture(autouse=True)
def a_raw_file(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    X.T.tofile("x.cf32")


def run(*words, **keywords):
    return subprocess.run([*COMMAND, *words], stderr=subprocess.PIPE, timeout=60, **keywords)


@pytest.mark.parametrize("name", ["y.cf32", "y.wav", "y.sigmf-meta", "y.sigmf"])
def test_a_full_disk_leaves_a_valid_recording_and_one_line(name):
    def limit():
        resource.setrlimit(resource.RLIMIT_FSIZE, (500_003, 500_003))

    done = run("record", "-", *RAW, "--output", name, input=X.T.tobytes(), preexec_fn=limit)
    assert done.returncode == 1 and done.stderr.count(b"\n") == 1 and b"are kept" in done.stderr
    kept = rbsdp.open_recording(name, 2).read()
    assert kept.shape[1] > 28000 and np.array_equal(kept, X[:, : kept.shape[1]])


@pytest.mark.parametrize("command", ["combine", "null"])
def test_an_empty_input_leaves_the_earlier_output(command):
    Path("y.cf32").write_text("earlier")
    done = run(command, "-", *RAW, "--output", "y.cf32", input=b"")
    assert done.returncode == 1 and Path("y.cf32").read_text() == "earlier"


@pytest.mark.parametrize("call", ["fsync", "replace"])
@pytest.mark.parametrize("nth", [0, 1])
def test_an_interrupt_at_any_step_leaves_a_whole_recording(rbsdp_command, monkeypatch, call, nth):
    words, real, calls = (
        ("record", "x.cf32", *RAW, "--output", "y.sigmf-meta"),
        getattr(os, call),
        [],
    )

    def interrupted(*arguments):
        calls.append(arguments)
        if len(calls) == nth + 1:
            raise KeyboardInterrupt
        real(*arguments)

    rbsdp_command(*words)
    (2 * X.T).tofile("x.cf32")
    monkeypatch.setattr(os, call, interrupted)
    assert rbsdp_command(*words)[0] == 130 and not list(Path().glob(".*partial"))
    kept = rbsdp.open_recording("y.sigmf-meta").read()
    assert np.array_equal(kept, X * (2 if call == "replace" else 1))


def test_an_input_is_not_overwritten_through_standard_input_or_output():
    with open("x.cf32", "rb") as file:
        assert b"inputs" in run("combine", "-", *RAW, "--output", "x.cf32", stdin=file).stderr
    with open("x.cf32", "ab") as file:
        assert b"inputs" in run("combine", "x.cf32", *RAW, "--output", "-", stdout=file).stderr
    assert Path("x.cf32").read_bytes() == X.T.tobytes()


def test_a_device_is_written_to_a_failure_is_one_line_and_no_bar_goes_to_a_file():
    Path("null").symlink_to(os.devnull)
    done = run("record", "x.cf32", *RAW, "--output", "null")
    assert (done.returncode, done.stderr) == (0, b"") and not list(Path().glob("null.*"))
    with open("/dev/full", "wb") as full:
        done = run("record", "x.cf32", *RAW, "--output", "-", stdout=full)
    assert done.returncode == 1 and done.stderr.count(b"\n") == 1 and b"No space" in done.stderr


def test_a_wav_carries_its_frequency_and_may_have_16_bits(rbsdp_command):
    rbsdp_command(
        "record",
        "x.cf32",
        *RAW,
        "--frequency",
        7.1e6,
        "--output",
        "y.wav",
        "--output-format",
        "cs16",
    )
    with wave.open("y.wav") as file:
        assert file.getparams()[:4] == (4, 2, 100000, 60000)
    recording = rbsdp.open_recording("y.wav")
    assert recording.frequency == 7.1e6 and sinr_db(recording.read()[1], X[1]) > 45


def test_a_wav_past_4_gib_opens():
    with open("y.wav", "wb") as file:
        file.truncate(file.write(wav_header(2, True, 1e6, 7e6, 2**33)) + 2**33)
    recording = rbsdp.open_recording("y.wav")
    assert (recording.length, recording.frequency) == (2**29, 7e6)


def levelled(*pieces, **keywords):
    leveller, out = Leveller("u1", **keywords), []
    for piece in pieces:
        leveller.follow(piece, 0.1)
        out.append(from_bytes(leveller.convert(piece)))
    return out, leveller


def test_a_strong_call_does_not_clip_and_the_level_comes_back():
    call = X[0] + 100 * np.exp(0.3j * np.arange(60000))
    out, leveller = levelled(*[X[0]] * 3, call, *[X[1, :5000]] * 90)
    assert sinr_db(out[3], call) > 45 and not leveller.clipped
    assert [np.std(out[n].real) for n in (0, -1)] == pytest.approx([5.5, 5.5], abs=1.3)


def test_the_level_is_fooled_neither_by_a_stop_band_nor_by_silence():
    narrow = band_noise(np.random.default_rng(0), 0.3, 60000)
    assert np.std(levelled(narrow)[0][0].real) < 6
    out, leveller = levelled(*[0 * X[0]] * 40, X[0] * (np.arange(60000) > 40000))
    assert 4 < np.std(out[-1][41000:].real) < 7 and not leveller.clipped


def test_a_level_by_hand_holds_and_its_clipping_is_counted(rbsdp_command):
    error = rbsdp_command("record", "x.cf32", *RAW, "--level", -6, "--output", "y.cs16")[2]
    values = np.fromfile("y.cs16", "<i2")[:2] / 2**15
    assert "clipping" in error and values == pytest.approx(
        0.501 * X[0, :1].view("f4").clip(-1.99, 1.99), abs=0.01
    )


def test_it_says_when_the_noise_is_under_the_last_bit(rbsdp_command):
    (X + 3000 * np.exp(0.3j * np.arange(60000))).T.astype(np.complex64).tofile("x.cf32")
    assert "last bit" in rbsdp_command("record", "x.cf32", *RAW, "--output", "y.cu8")[2]
    assert not rbsdp_command("record", "x.cf32", *RAW, "--output", "y.cs16")[2]


def test_rsp_recorders_raw_file_opens():
    name = "iq_pcm16_ch2_cf800000_sr2000000_dt20250101-120000.raw"
    (1000 * X.T.copy().view("f4")).astype("<i2").tofile(name)
    recording = rbsdp.open_recording(name)
    assert (recording.frequency, recording.sample_rate) == (8e5, 2e6)
    assert sinr_db(recording.read()[1], X[1]) > 50


@pytest.mark.parametrize(
    "text", ['"-1,497",284\n"1,081",5\n', "-1.497;284\n1.081;5\n", "-1'497\t284\n1'081\t5\n"]
)
def test_a_thousands_mark_is_read_right(text):
    Path("x.csv").write_text(text)
    assert rbsdp.open_recording("x.csv").read()[0, 0] * 2048 == -1497 + 284j


@pytest.mark.parametrize("line", ["0.1,0.2\n", "a,b\n", "# x\n"])
def test_a_tables_time_grows_with_its_length_and_not_with_the_square(line):
    def refuse():
        with pytest.raises(ValueError):
            rbsdp.load_array("a.csv", 1e8)

    def seconds(rows):
        Path("a.csv").write_text(line * rows)
        # timeit stops the garbage collector, whose work grows with what earlier tests have left.
        return timeit.timeit(refuse, timer=time.process_time, number=1)

    assert min(map(seconds, [32000] * 5)) < 50 * min(map(seconds, [2000] * 5))


def test_a_stream_that_ends_at_any_moment_comes_out_whole():
    for count in np.random.default_rng(0).integers(1, 3000, 100):
        assert data(through(rbsdp.nuller(2, lookahead=1024), X[:, :count])).shape == (1, count)
