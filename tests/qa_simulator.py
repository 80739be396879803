import csv
from dataclasses import replace

import numpy as np
import pytest
from gnuradio import blocks, gr, rbsdp
from gnuradio.rbsdp import Emitter, SampleStream, Scene, Truth
from gnuradio.rbsdp.sim import paper

from flowgraphs import collect, data, run
from scenes import SECTOR, ULA, covariance, line_steering

PLAIN = Scene(ULA, Emitter(3, 10), [Emitter(30, 10)])


def test_the_truth_of_a_plain_scene():
    d, truth = line_steering(10, [3, 30]), Truth(PLAIN)
    np.testing.assert_allclose(truth.covariance(), 10 * d @ d.conj().T + np.eye(10), atol=1e-9)
    overlap = abs(np.vdot(*d.T)) ** 2
    assert truth.optimum_db() == pytest.approx(10 * np.log10(10 * (10 - 10 * overlap / 101)))
    assert truth.input_sinr_db() == pytest.approx(10 * np.log10(10 / 11))


@pytest.mark.parametrize(
    "change",
    [{name: 0.1} for name in ("gain_error", "position_error", "coupling")]
    + [{"phase_error": 10}, {"noise_spread_db": 6}]
    + [
        {"wanted": Emitter(3, 10, **effects)}
        for effects in (
            {"wavefront": 0.2},
            {"look_error": 5},
            {"spread": 4},
            {"paths": 4, "spread": 3},
        )
    ]
    + [{"interferers": [Emitter(None, 10, "tone", frequency=0.1)]}],
)
def test_each_mismatch_shows_in_the_samples_as_in_the_truth(change):
    truth = Truth(replace(PLAIN, **change), 1)
    measured = covariance(SampleStream(truth).read(150000)[0])
    assert abs(measured - truth.covariance()).max() < 0.3
    assert abs(measured - Truth(PLAIN).covariance()).max() > 0.6


def test_coherent_scattering_has_rank_one_and_incoherent_more():
    ranks = [
        np.linalg.matrix_rank(
            Truth(Scene(ULA, Emitter(3, 0, paths=paths, spread=3))).signal_covariance(), 1e-3
        )
        for paths in (4, 0)
    ]
    assert ranks[0] == 1 and ranks[1] > 2


def test_a_source_moves_and_turns_back():
    x, clean = SampleStream(Truth(Scene(ULA, Emitter(0, 100, "tone", speed=0.01, swing=20)))).read(
        9000
    )
    azimuth = np.degrees(np.arcsin(np.angle(x[1] / x[0]) / np.pi))
    np.testing.assert_allclose(
        azimuth[[0, 1000, 2000, 4000, 6000, 8500]], [0, 10, 20, 0, -20, 5], atol=0.01
    )


def play(chunk=None, **keywords):
    graph, source = gr.top_block(), rbsdp.array_source(rbsdp.Array.ula(3), **keywords)
    heads = [blocks.head(8, 20000) for _ in range(4)]
    for port, head in enumerate(heads):
        graph.connect((source, port), head)
    sinks = [collect(graph, head)[0] for head in heads]
    run(graph, chunk)
    return data(sinks)


def test_the_source_block_is_seeded_and_ignores_chunking():
    np.testing.assert_array_equal(play(seed=1), play(777, seed=1))
    assert abs(play(seed=1) - play(seed=2)).mean() > 1


@pytest.mark.parametrize(("waveform", "points"), [("qpsk", 4), ("tone", 1), ("gaussian", 20000)])
def test_the_clean_output_is_the_wanted_signal(waveform, points):
    *x, clean = play(azimuth=20, snr_db=20, interferers=[], waveform=waveform)
    assert len(np.unique(clean)) == points
    np.testing.assert_allclose(
        covariance(x - 10 * np.outer(line_steering(3, 20), clean)), np.eye(3), atol=0.05
    )


def test_the_source_refuses_mistakes():
    with pytest.raises(ValueError, match="gain_error"):
        rbsdp.array_source(ULA, gain_eror=1)
    with pytest.raises(ValueError, match="one for each"):
        rbsdp.array_source(ULA, inr_db=[1, 2, 3])


def test_a_sweep_does_not_depend_on_the_cores():
    one, two = (
        rbsdp.sweep(PLAIN, SECTOR, ["auto", "loaded"], [0, 10], [20, 40], 40, workers=n)
        for n in (1, 2)
    )
    for name in "optimum", "auto", "loaded":
        np.testing.assert_array_equal(one.runs[name], two.runs[name])


def test_the_first_example_matches_an_independent_program():
    expected = {
        "smi": [2.8, 4.1, 4.2],
        "sdp": [7.2, 12.7, 16.6],
        "worst_case": [7.5, 11.4, 10.7],
        "eigenspace": [7.5, 12.8, 14.2],
    }
    methods = {name: paper.METHODS[name] for name in expected}
    result = rbsdp.sweep(
        paper.EXAMPLES["exact steering vector"],
        paper.SECTOR,
        methods,
        [0, 10, 20],
        30,
        runs=500,
        workers=1,
    )
    for name, levels in expected.items():
        np.testing.assert_allclose(result.sinr_db[name], levels, atol=1)


def test_the_paper_command_writes_seven_figures(rbsdp_command, tmp_path):
    assert rbsdp_command("paper", "--runs", 2, "--workers", 1, "--output", "out")[0] == 0
    for number in range(1, 8):
        assert (tmp_path / f"out/figure{number}.png").read_bytes().startswith(b"\x89PNG")
    rows = list(csv.DictReader((tmp_path / "out/figure3.csv").read_text().splitlines()))
    assert [float(row["optimum"]) - float(row["snr_db"]) for row in rows] == pytest.approx(
        [9.9] * 9, abs=0.1
    )


@pytest.mark.parametrize("waveform", ["gaussian", "qpsk", "ofdm", "fm", "sweep", "tune"])
def test_a_waveform_fills_its_band_at_unit_power(waveform):
    scene = rbsdp.Scene(rbsdp.Array.ula(2), rbsdp.Emitter(0, 0, waveform, frequency=0.2, width=0.1))
    clean = rbsdp.SampleStream(rbsdp.Truth(scene)).read(2**16)[1]
    powers, apart = abs(np.fft.fft(clean)) ** 2 / 2**32, abs(np.fft.fftfreq(2**16) - 0.2)
    assert (
        powers.sum() == pytest.approx(1, abs=0.05)
        and powers[apart < 0.055].sum() > 0.95 * powers.sum()
    )
    assert powers[apart < 0.01].sum() < 0.7


def test_echoes_skew_and_bandwidth_give_the_stated_response():
    array, wanted = rbsdp.Array.ula(3), rbsdp.Emitter(20, 60, width=0.8, echoes=[(-30, 2.5, -6)])
    truth, places = (
        rbsdp.Truth(rbsdp.Scene(array, wanted, skew=0.1, bandwidth=0.2)),
        np.fft.fftfreq(2**15),
    )
    x, clean = rbsdp.SampleStream(truth).read(2**15)
    expected = np.fft.ifft(truth.response(0, places) * np.fft.fft(clean))
    assert np.var((x - expected)[:, 500:-500]) < 1.2
    echo = rbsdp.Truth(rbsdp.Scene(array, wanted)).echoes(0, np.array([0, 0.1]))
    np.testing.assert_allclose(
        echo / echo[0, 0], np.outer(array.steering(-30), [1, -1j]), atol=1e-9
    )


@pytest.mark.parametrize(
    ("kind", "width", "duty", "share"),
    [
        ("ssb", 0.05, 0.7, 0.05),
        ("morse", 0.01, 0.5, 0.003),
        ("voice", 0.2, 1, 0.05),
        ("buzz", None, 1 / 64 / 5, 1),
        ("clicks", None, 0.002, 1),
        ("frames", None, 0.3, 1),
        ("harmonics", None, 1, 0.3),
    ],
)
def test_a_homes_stations_and_noises_have_their_power_duty_and_band(kind, width, duty, share):
    scene = rbsdp.Scene(rbsdp.Array.ula(2), rbsdp.Emitter(0, 0, kind, width=width))
    sent = rbsdp.SampleStream(rbsdp.Truth(scene)).read(2**19)[1]
    assert np.mean(abs(sent) ** 2) == pytest.approx(1, abs=0.2)
    assert np.mean(abs(sent) > 0.02) == pytest.approx(duty, rel=0.3)
    powers = np.mean(abs(np.fft.fft(sent.reshape(-1, 1024) * np.hanning(1024))) ** 2, axis=0)
    filled = np.searchsorted(np.cumsum(np.sort(powers)[::-1]), 0.95 * powers.sum()) / 1024
    assert filled == pytest.approx(share, rel=0.6)
