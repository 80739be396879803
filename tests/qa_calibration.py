import json

import numpy as np
import pmt
import pytest
from gnuradio import rbsdp
from gnuradio.rbsdp import Calibration, load_calibration, measure_calibration, save_calibration

from flowgraphs import Stepped, data, tag, tags_of, through, wait_for
from scenes import band_noise, line_steering, noise

GAINS, DELAYS = np.array([1, 0.5j, -2, 0.9 - 0.7j]), [0, 7, -300, 1]


def received(count=8192, snr_db=20, gains=GAINS, delays=DELAYS, wave=None, seed=0):
    rng = np.random.default_rng(seed)
    wave = 10 ** (snr_db / 20) * (noise(rng, count) if wave is None else wave)
    return np.array([gain * np.roll(wave, delay) for gain, delay in zip(gains, delays)]) + noise(
        rng, 4, count
    )


def assert_aligned(rows):
    assert np.var(rows - rows[0], axis=1).max() < 0.1 * np.var(rows[0])


@pytest.mark.parametrize("offset", [0, 100])
@pytest.mark.parametrize("level", [1e-9, 1e9])
def test_gains_and_delays_from_a_splitter(offset, level):
    x = level * (received(snr_db=12) + offset * noise(np.random.default_rng(5), 4, 1))
    found = measure_calibration(x)
    np.testing.assert_allclose(found.gains, GAINS, rtol=0.03)
    assert list(found.delays) == DELAYS


@pytest.mark.parametrize("cycles", [0, 0.3, 1000])
def test_a_tone_at_a_known_angle_with_swapped_cables(cycles):
    tone, d = np.exp(2j * np.pi * cycles * np.arange(8192) / 8192), line_steering(4, 25)
    x = received(gains=GAINS * d, delays=[0] * 4, wave=tone)[[2, 0, 1, 3]]
    found = measure_calibration(x, d, order=[1, 2, 0, 3])
    np.testing.assert_allclose(found.gains, GAINS, rtol=0.02)
    assert not found.delays.any()
    assert np.var(found.apply(x) - 10 * np.outer(d, tone)) < 3


@pytest.mark.parametrize(
    ("x", "cause"),
    [
        (received(snr_db=-10), "too weak"),
        (received(gains=[1, 1, 0, 1]), "input 2"),
        (received() * np.c_[[0, 1, 1, 1]], "input 0 is silent"),
        (received(delays=[0, 0, 0, 3000]), "3000 samples apart"),
        (received() * np.nan, "NaN"),
    ],
)
def test_a_poor_reference_is_refused(x, cause):
    with pytest.raises(ValueError, match=cause):
        measure_calibration(x)


@pytest.mark.parametrize("chunk", [None, 333])
def test_the_block_measures_applies_and_saves(tmp_path, chunk):
    x, block = received(12000), rbsdp.calibrate(4, samples=4096, save=tmp_path / "cal.json")
    sinks = through(block, x, [tag(0, "rx_freq", 1e8), tag(5000, "mark", 1)], chunk, ports=4)
    y, saved = data(sinks), load_calibration(tmp_path / "cal.json")
    np.testing.assert_array_equal(y[:, :4096], x[:, :4096].astype(np.complex64))
    np.testing.assert_allclose(y[:, 4096:], saved.apply(x)[:, 4096:], rtol=1e-5)
    assert_aligned(y[:, 4096:])
    assert saved.frequency == 1e8 and [tags_of(sink)[1][0] for sink in sinks] == [
        5007,
        5000,
        5307,
        5006,
    ]


def test_it_recalibrates_on_a_message_and_keeps_the_old_values_when_it_must():
    turned = GAINS * np.exp(1j * np.arange(4))
    x = np.hstack([received(3000), received(3000, snr_db=-20), received(6000, gains=turned)])
    with Stepped(rbsdp.calibrate(4, Calibration(GAINS, DELAYS), samples=2048), x, 4) as live:
        live.advance_to(3000)
        live.send(pmt.intern("calibrate"))
        live.advance_to(6000)
        np.testing.assert_array_equal(live.block.calibration.gains, GAINS)
        live.send({"calibrate": True})
        live.advance_to(12000)
        wait_for(lambda: len(live.statuses()) == 2)
    assert [each["status"][:7] for each in live.statuses()] == ["refused", "ok"]
    assert_aligned(data(live.sinks)[:, 400:3000])
    assert_aligned(data(live.sinks)[:, 8100:])


@pytest.mark.parametrize("delays", [[0, 0, 0.45, -0.36], [0.3, 7.8, -20.2, 0.35]])
def test_fractional_delays_are_measured_stored_and_removed(tmp_path, delays):
    rng, turns = np.random.default_rng(0), np.outer(delays, np.fft.fftfreq(8192))
    wave = band_noise(rng, 0.8, 8192)
    clean = GAINS[:, None] * np.fft.ifft(np.fft.fft(wave) * np.exp(-2j * np.pi * turns))
    save_calibration(measure_calibration(30 * clean + noise(rng, 4, 8192)), tmp_path / "a.json")
    found = load_calibration(tmp_path / "a.json")
    assert json.loads((tmp_path / "a.json").read_text())["version"] == 2
    assert found.delays.dtype.kind == "i" and found.fractions[0] == 0
    np.testing.assert_allclose(
        found.delays + found.fractions, np.subtract(delays, delays[0]), atol=0.003
    )
    y = found.apply(clean)
    np.testing.assert_allclose(y[0, 99:], np.roll(clean[0], found.padding[0])[99:], atol=1e-6)
    assert np.var(y[:, 99:] - y[0, 99:]) < 1e-5
    np.testing.assert_allclose(
        data(through(rbsdp.calibrate(4, found), clean, chunk=77, ports=4)), y, atol=1e-6
    )


VERSION_1 = """{"format": "gr-rbsdp calibration", "version": 1, "frequency_hz": 4e8, "elements": [
    {"input": 1, "gain": 1, "phase_deg": 0, "delay": 0},
    {"input": 0, "gain": 2, "phase_deg": 90, "delay": -3}]}"""


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be"])
def test_version_1_opens_and_is_written_back_whole(tmp_path, encoding):
    (tmp_path / "a.json").write_text(VERSION_1, encoding)
    loaded = load_calibration(tmp_path / "a.json")
    np.testing.assert_allclose(loaded.gains, [1, 2j], atol=1e-12)
    save_calibration(loaded, tmp_path / "b.json")
    assert json.loads((tmp_path / "b.json").read_text()) == json.loads(VERSION_1)


def test_a_failed_save_leaves_the_old_file(tmp_path, monkeypatch):
    def full(_):
        raise OSError("the disk is full")

    (tmp_path / "a.json").write_text(VERSION_1)
    monkeypatch.setattr("os.fsync", full)
    with pytest.raises(OSError, match="full"):
        save_calibration(Calibration(GAINS), tmp_path / "a.json")
    assert [path.read_text() for path in tmp_path.iterdir()] == [VERSION_1]


@pytest.mark.parametrize(
    ("text", "factors"),
    [
        ("0.5\n0.0\n", np.exp([0, 0.5j, 0])),
        ("Phases\r\n\r\n0,5\r\n0,0\r\n", np.exp([0, 0.5j, 0])),
        ("1 0\n2 0.5\n0.5 -1\n", np.exp([0, -0.5j, 1j]) / [1, 2, 0.5]),
        ("gain;phase\n1;0\n2;0,5\n0,5;-1\n", np.exp([0, -0.5j, 1j]) / [1, 2, 0.5]),
        ("1,0 0,0\n2,0 0,5\n0,5 -1,0\n", np.exp([0, -0.5j, 1j]) / [1, 2, 0.5]),
        ("phase (deg)\n90\n-180\n", [1, 1j, -1]),
        ("channel,phase_rad\n1,0.5\n2,0\n", np.exp([0, 0.5j, 0])),
        ("# Phase [°], Gain [dB]\n0,0\n90,20\n0,-20\n", [1, -0.1j, 10]),
        ("gain;phase\n;degrees\n1;0\n2;90\n1;0\n", [1, -0.5j, 1]),
        ("1,0\n2,1\n4,-1\n", np.exp([0, -1j, 1j]) / [1, 2, 4]),
    ],
)
def test_gr_doas_files_and_their_opposite_signs(tmp_path, text, factors):
    (tmp_path / "f.cfg").write_text(text)
    np.testing.assert_allclose(
        load_calibration(tmp_path / "f.cfg", 3).apply(np.ones((3, 1)))[:, 0], factors, rtol=1e-6
    )


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (VERSION_1.replace('"version": 1', '"version": 3'), "newer"),
        (VERSION_1[:-9], "not valid JSON"),
        (VERSION_1.replace('"input": 1', '"input": 0'), "order"),
        (VERSION_1, "calibrates 2 channels, but there are 3"),
        ("1 0\n0 0\n1 0", "gain"),
        ("0.1\nO.2\n", "line 2"),
        ("", "no rows"),
        ("45\n-120\n", "degrees"),
        ("#N/A\n0.1\n0.2\n", "line 1"),
        ("0 0\n-3 0.1\n1 0.2\n", "dB"),
    ],
)
def test_a_bad_file_is_named_with_its_cause(tmp_path, text, cause):
    (tmp_path / "bad.cal").write_text(text)
    with pytest.raises(ValueError, match=f"bad.cal: .*{cause}"):
        load_calibration(tmp_path / "bad.cal", 3)


def test_gains_alone_are_not_taken_for_phases(tmp_path):
    (tmp_path / "f.cfg").write_text("gain\n1.0\n0.8\n1.1\n")
    with pytest.raises(ValueError, match="none headed phase"):
        load_calibration(tmp_path / "f.cfg")
