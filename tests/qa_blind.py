"""Scanning, separating and nulling, which need no sector."""

import json
import shlex
from pathlib import Path

import numpy as np
import pytest
from gnuradio import rbsdp
from gnuradio.rbsdp import Array, Emitter, SampleStream, Scene, Truth
from gnuradio.rbsdp.sim import air

from flowgraphs import data, through
from scenes import band_noise, db, noise, sinr_db

LINE = Array.ula(4)
# The taps of the second register that make satellites 1 to 6 (IS-GPS-200).
GPS_TAPS = (2, 6), (3, 7), (4, 8), (5, 9), (1, 9), (2, 10)


def scrambled(array, azimuths, rng):
    return np.exp(2j * np.pi * rng.random((len(array), 1))) * array.steering(azimuths)


def qpsk(rng, *shape):
    return np.exp(0.5j * np.pi * (rng.integers(4, size=shape) + 0.5))


@pytest.mark.parametrize("array", [LINE, None])
def test_a_scan_finds_each_station_and_names_the_dc_offset(array):
    scene = air.busy_band(LINE)
    found = rbsdp.scan(SampleStream(Truth(scene)).read(200000)[0] + np.c_[[3, -2j, 1, 2]], array)
    signals = [each for each in found if each["kind"] == "signal"]
    assert len(signals) == len(scene.emitters) == len(found) - 1
    for emitter in scene.emitters:
        (match,) = [
            each
            for each in signals
            if each["low"] < emitter.frequency < each["high"]
            and abs(each["power_db"] - emitter.power_db) < 2
        ]
        assert abs(match["azimuth"] - emitter.azimuth) < 5 if array else "azimuth" not in match


def test_a_scan_says_when_a_source_is_on_and_finds_none_in_noise():
    scene = Scene(LINE, Emitter(20, 15, "qpsk", width=0.3, burst=(20000, 70000)))
    (found,) = rbsdp.scan(SampleStream(Truth(scene)).read(200000)[0], LINE)
    np.testing.assert_allclose(
        found["on"], [[0, 20000], [90000, 110000], [180000, 200000]], atol=1024
    )
    assert found["power_db"] == pytest.approx(15, abs=1)
    assert rbsdp.scan(noise(np.random.default_rng(0), 4, 140000), LINE) == []


@pytest.mark.parametrize("width", [0.02, 0.2])
def test_a_signal_across_the_centre_is_no_dc_offset(width):
    x = SampleStream(Truth(Scene(LINE, Emitter(35, 30, "fm", width=width)))).read(100000)[0]
    assert [each["kind"] for each in rbsdp.scan(x)] == ["signal"]


def test_the_scan_commands_advice_works(rbsdp_command):
    x, clean = SampleStream(Truth(Scene(LINE, Emitter(-25, 25, "qpsk"), [Emitter(30, 15)]))).read(
        70000
    )
    np.save("my take.npy", x)
    out = rbsdp_command("scan", "my take.npy", "--array", "ula:4", "--plot", "sky.png")[1]
    assert (
        rbsdp_command(*shlex.split(out.splitlines()[-1])[1:])[0] == 0 and Path("sky.png").exists()
    )
    assert sinr_db(np.fromfile("clean.cf32", np.complex64), clean) > 29
    assert len(json.loads(rbsdp_command("scan", "my take.npy", "--json")[1])["sources"]) == 2


def test_a_source_keeps_its_output_and_gain_while_others_come_and_go():
    rng, time = np.random.default_rng(0), np.arange(6 * 32256)
    on = np.array([time >= 0, (time < 50000) | (time > 150000), time > 80000])
    sent = qpsk(rng, 3, len(time)) * on
    x = scrambled(LINE, [0, 30, -40], rng) * [5, 30, 15] @ sent + noise(rng, 4, len(time))
    y = data(through(rbsdp.separator(4, 3, lookahead=32768), x, ports=3))
    for clean, heard, level in zip(sent, on, [5, 30, 15]):
        assert (
            max(sinr_db(row[heard], clean[heard]) for row in y if row.any())
            > db(4 * level**2) - 2.5
        )


def test_the_separator_gives_directions_and_owns_up_to_a_mixture():
    rng = np.random.default_rng(0)
    for widths, status in ((1, 1), "inseparable"), ((1, 0.5), "ok"):
        sent = np.array([band_noise(rng, each, 60928) for each in widths])
        block = rbsdp.separator(4, 2, array=LINE)
        y = data(
            through(block, 10 * LINE.steering([-20, 35]) @ sent + noise(rng, 4, 60928), ports=2)
        )
        assert block.status()["status"] == status
    found = block.status()
    for clean, azimuth in zip(sent, [-20, 35]):
        port = max(range(2), key=lambda port: sinr_db(y[port], clean))
        assert sinr_db(y[port], clean) > 22
        assert found["source_directions"][found["source_outputs"] == port] == pytest.approx(
            azimuth, abs=1
        )


@pytest.mark.parametrize("seed", range(3))
def test_a_preamble_picks_packets_out_from_under_a_near_jammer(seed):
    rng, array = np.random.default_rng(seed), Array.ula(8)
    preamble, frames = qpsk(rng, 64), qpsk(rng, 40, 3000) * (np.arange(3000) < 800)
    frames[:, :64] = preamble
    vectors, sent = scrambled(array, [3, 11], rng), frames.ravel()
    x = vectors @ [10 * sent, 10**1.5 * qpsk(rng, len(sent))] + noise(rng, 8, len(sent))
    y = data(through(rbsdp.separator(8, 1, preamble=preamble), x))[0]
    rest = 1000 * np.outer(vectors[:, 1], vectors[:, 1].conj()) + np.eye(8)
    optimum = db(100 * np.vdot(vectors[:, 0], np.linalg.solve(rest, vectors[:, 0])).real)
    assert sinr_db(y[sent != 0], sent[sent != 0]) > optimum - 2


def three_jammers(count):
    jammers = [
        Emitter(60, 45, width=0.9, echoes=[(110, 1.4, -6)]),
        Emitter(170, 40, "sweep", width=0.9),
        Emitter(280, 50, "tone", frequency=0.07),
    ]
    truth = Truth(Scene(Array.uca(5, 0.4), Emitter(0, -20), jammers, 0.1, 180, skew=0.1), 1)
    return truth, *SampleStream(truth, 1).read(count)


def test_the_nuller_comes_near_ideal_power_inversion():
    truth, x, clean = three_jammers(2**18)
    places = np.fft.fftfreq(len(clean))
    spectra = [np.where(abs(places) < 0.47, 1 / 0.9, 1e-3)] * 2 + [
        1 / (1 + ((places - 0.07) / 1e-5) ** 2) * 1e5
    ]
    rest = np.tile(np.eye(5, dtype=complex), (len(places), 1, 1))
    for index, spectrum in enumerate(spectra, 1):
        h = (truth.response(index, places) * np.sqrt(spectrum)).T
        rest += h[:, :, None] * h.conj()[:, None]
    weights = np.linalg.inv(rest)[:, 0]
    ideal = np.fft.ifft(np.sum(weights / weights[:, :1] * np.fft.fft(x).T, axis=1))
    ours = data(through(rbsdp.nuller(5), x))[0]
    part = slice(2000, -2000)
    assert sinr_db(ours[part], clean[part]) > sinr_db(ideal[part], clean[part]) - 2 > -30


def test_with_no_jammer_the_nuller_costs_nothing():
    x, clean = SampleStream(Truth(Scene(LINE, Emitter(0, -20)))).read(2**17)
    assert sinr_db(rbsdp.null(x), clean) > sinr_db(x[0], clean) - 0.1


def gps_code(taps):
    first, second, chips = [1] * 10, [1] * 10, []
    for _ in range(1023):
        chips.append(first[9] ^ second[taps[0] - 1] ^ second[taps[1] - 1])
        first = [first[2] ^ first[9], *first[:9]]
        second = [sum(second[k - 1] for k in (2, 3, 6, 8, 9, 10)) % 2, *second[:9]]
    return 1 - 2 * np.repeat(chips, 2)


def test_six_gps_codes_can_be_acquired_only_after_the_nuller():
    codes, delays = (
        np.array([gps_code(each) for each in GPS_TAPS]),
        [100, 400, 777, 1200, 1500, 1999],
    )
    assert (codes[0, :20:2] < 0).tolist() == [1, 1, 0, 0, 1, 0, 0, 0, 0, 0]  # octal 1440
    truth, x, _ = three_jammers(40 * 2046)
    sky = truth.hardware @ truth.array.steering(np.arange(6) * 60 + 20, [70, 50, 60, 45, 80, 55])
    x = x + 0.1 * sky @ np.tile([np.roll(*each) for each in zip(codes, delays)], 40)

    def acquired(y):
        products = np.fft.ifft(
            np.fft.fft(y.reshape(4, 10, -1).sum(axis=1)) * np.fft.fft(codes).conj()[:, None]
        )
        powers = np.sum(abs(products) ** 2, axis=1)
        return sum(
            (powers.argmax(axis=1) == delays) & (powers.max(axis=1) > 6 * powers.mean(axis=1))
        )

    assert acquired(x[0]) == 0 and acquired(data(through(rbsdp.nuller(5), x))[0]) == 6


def test_the_nuller_can_keep_every_channel_for_a_later_beam():
    x, clean = SampleStream(Truth(Scene(LINE, Emitter(3, -15), [Emitter(40, 40)]))).read(70000)
    y = data(through(rbsdp.nuller(4, all_channels=True), x, ports=4))
    assert np.var(y) < 1 and sinr_db(LINE.steering(3).conj() @ y, clean) > -15 + 6 - 0.7


def test_the_commands_equal_the_functions(rbsdp_command):
    x = SampleStream(Truth(Scene(LINE, Emitter(3, 15, "qpsk"), [Emitter(40, 30)]))).read(150000)[0]
    np.save("x.npy", x)
    sectors = "--array", "ula:4", "--sector", -10, 10, "--sector", 30, 50
    for words, expected in [
        (["separate", "--outputs", 2], rbsdp.separate(x, 2)),
        (["null", "--all-channels"], rbsdp.null(x, all_channels=True)),
        (["beamform", *sectors], rbsdp.beamform(x, LINE, sectors=[(-10, 10), (30, 50)])),
    ]:
        status, out, _ = rbsdp_command(*words, "x.npy", "--output", "y.cf32")
        assert status == 0 and "y-1.cf32" in out
        np.testing.assert_array_equal(
            [np.fromfile(f"y-{n}.cf32", "c8") for n in range(len(expected))], expected
        )
    assert "The wideband beamformer ran" in out
    assert (
        "The narrowband"
        in rbsdp_command("beamform", "x.npy", *sectors[:5], "--narrowband", "--output", "y.cf32")[1]
    )
