"""What two-channel radios record, built here from each format's layout."""

import json
import struct
from pathlib import Path

import numpy as np
import pmt
import pytest
import soundfile
from gnuradio import blocks, gr, rbsdp

import heimdall_mock
from scenes import noise

PCM = np.random.default_rng(0).integers(-2000, 2000, (5000, 4)).astype("<i2")
X = PCM.astype(float).view(complex).T


@pytest.fixture(autouse=True)
def empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def opened(name, expected=X, **keywords):
    recording = rbsdp.open_recording(name, **keywords)
    x = recording.read()
    np.testing.assert_allclose(x / x.std(), expected / expected.std(), atol=1e-5)
    return recording


def test_bladerf():
    PCM.tofile("x.sc16q11")
    np.testing.assert_allclose(rbsdp.open_recording("x.sc16q11", 2).read(), X / 2048)
    np.savetxt("x.csv", PCM, "%d", ", ", newline="\r\n")
    opened("x.csv")


def test_linrad():
    head = struct.pack("<iddiiiiiB", -1, 0, 3.6, 1, 38, 2, 4, 96000, 0)
    Path("x.raw").write_bytes(head + PCM.tobytes())
    recording = opened("x.raw")
    assert (recording.frequency, recording.sample_rate) == (3.6e6, 96000)


def test_heimdalls_frames():
    Path("x.iqf").write_bytes(heimdall_mock.frame(4) + bytes(2**18))
    assert opened("x.iqf", heimdall_mock.samples(4)).frequency == 1e8


def test_rf64_and_the_frequency_in_an_auxi_chunk():
    soundfile.write("x.rf64", PCM, 96000, format="RF64")
    opened("x.rf64", real=False)
    soundfile.write("x.wav", PCM, 96000, format="WAV")
    whole, chunk = Path("x.wav").read_bytes(), b"auxi" + struct.pack("<I32xI28x", 64, 909000)
    body = whole[8:].replace(b"data", chunk + b"data", 1)
    Path("x.wav").write_bytes(b"RIFF" + struct.pack("<I", len(body)) + body)
    assert opened("x.wav", real=False).frequency == 909000


def test_stereo_sound_is_two_antennas_and_its_ends_do_not_ring(rbsdp_command):
    tones = 0.5 * np.exp(1j * (0.11 * np.arange(20000) + np.c_[[0, 1]]))
    soundfile.write("x.wav", tones.real.T, 48000, "FLOAT")
    x = rbsdp.open_recording("x.wav", real=True).read()
    assert abs(x / abs(x).mean() - 2 * tones).max() < 0.01
    assert rbsdp_command("combine", "x.wav", "--output", "y.cf32")[0] == 0


def sigmf(name, samples, captures):
    np.asarray(samples, np.complex64).tofile(f"{name}.sigmf-data")
    meta = {"global": {"core:datatype": "cf32_le"}, "captures": captures}
    Path(f"{name}.sigmf-meta").write_text(json.dumps(meta))
    return f"{name}.sigmf-meta"


def test_an_omitted_global_index_is_the_sample_start():
    first = sigmf("a", X[0], [{"core:sample_start": 0}])
    second = sigmf("b", X[1, 70:], [{"core:sample_start": 0, "core:global_index": 70}])
    opened([first, second], X[:, 70:])


def test_thousands_of_captures_are_lined_up():
    starts, names = np.arange(5000), []
    for n in range(2):
        captures = [
            {"core:sample_start": 8 * k, "core:global_index": 11 * k + n} for k in range(5000)
        ]
        names.append(sigmf(n, 11 * starts[:, None] + n + np.arange(8), captures))
    first, second = rbsdp.open_recording(names).read()
    assert len(first) == 35000 and np.array_equal(first, second)


@pytest.mark.parametrize("wrapping", ["// the roof\n{}", "# the roof\n{}", "```json\n{}\n```\n"])
def test_a_calibration_under_a_comment_or_in_fences(wrapping):
    rng = np.random.default_rng(0)
    measured = rbsdp.measure_calibration(np.c_[[9, 9j]] * noise(rng, 9000) + noise(rng, 2, 9000))
    rbsdp.save_calibration(measured, "roof.json")
    Path("roof.json").write_text(wrapping.format(Path("roof.json").read_text()))
    np.testing.assert_allclose(rbsdp.load_calibration("roof.json").gains, measured.gains)


def meta_file(name, samples, tags):
    """Written by GNU Radio's own sink."""
    marks = [gr.python_to_tag((at, pmt.intern(key), value, pmt.PMT_F)) for at, key, value in tags]
    graph, sink = gr.top_block(), blocks.file_meta_sink(8, name, 1e6, 1, blocks.GR_FILE_FLOAT, True)
    graph.connect(blocks.vector_source_c(samples, False, 1, marks), sink)
    graph.run()
    sink.close()
    return name


@pytest.mark.parametrize("late", [0, 70, 1234])
def test_meta_files_are_lined_up_by_their_time(late):
    def starting_at(sample):
        return [
            (0, "rx_time", pmt.make_tuple(pmt.from_uint64(99), pmt.from_double(0.5 + sample / 1e6)))
        ]

    names = [
        meta_file("a.meta", X[0], starting_at(0)),
        meta_file("b.meta", X[1, late:], starting_at(late)),
    ]
    opened(names, X[:, late:])


def test_a_meta_file_may_have_a_tag_that_is_a_large_dictionary():
    table = pmt.to_pmt({f"key {n}": n for n in range(1500)})
    opened([meta_file("a.meta", X[0], [(100, "table", table)]), meta_file("b.meta", X[1], [])])


@pytest.mark.parametrize(
    "where", [{"bearing": {"azimuth": -25.0}}, {"cal_geometry": {"point": [9.063, 4.226, 0]}}]
)
def test_calibration_allows_for_where_the_reference_stood(rbsdp_command, where):
    rng, gains = np.random.default_rng(0), np.exp([0, 0.4j, -1j])
    x = 9 * np.outer(gains * rbsdp.Array.ula(3).steering(25), noise(rng, 9000)) + noise(
        rng, 3, 9000
    )
    capture = {"core:sample_start": 0, "spatial:calibration": {"caltype": "tone", **where}}
    names = [sigmf(n, row, [capture]) for n, row in enumerate(x)]
    status, *_ = rbsdp_command("calibrate", *names, "--array", "ula:3", "--output", "roof.json")
    found = rbsdp.load_calibration("roof.json").gains
    assert status == 0 and abs(found / found[0] - gains).max() < 0.02
