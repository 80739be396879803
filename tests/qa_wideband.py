"""What the wideband beamformer gets from real air, and what its status says."""

from dataclasses import replace

import numpy as np
import pytest
from gnuradio import rbsdp
from gnuradio.rbsdp import Array, Emitter
from gnuradio.rbsdp.core.wideband import filterbank
from gnuradio.rbsdp.core.wideband.model import envelope
from gnuradio.rbsdp.sim.air import SECTOR

import air
import measured
from air_scenes import CIRCLE, LINE, OFDM, QPSK, SCENES, Trial, jammer, scene
from flowgraphs import data, through
from scenes import db, jammed, noise, sinr_db


def played(trial, **keywords):
    block = rbsdp.wideband_beamformer(trial.array, SECTOR, trial.sample_rate, **keywords)
    return data(through(block, trial.x))[0], block.status()


@pytest.mark.parametrize("name", SCENES)
@pytest.mark.parametrize(("snr_db", "limit"), [(0, 1.5), (15, 1.5), (30, 3.5)])
def test_it_is_near_the_optimum_and_knows_its_sinr(name, snr_db, limit):
    trial = Trial(SCENES[name], snr_db, seed=0, count=3 * 60928)
    y, status = played(trial)
    got = trial.sinr_db(y)
    if name == "circle of 5, all Gaussian":
        assert got > trial.sinr_db(air.narrowband(trial, "auto")) - 0.5
    else:
        assert got > trial.optimum_db() - limit
    if name == "circle of 5, nine stations":  # the status is of the sector's other, stronger one
        assert status["status"] == "ok" and 50 < status["sinr_db"] < 57
    else:
        assert status["status"] == "ok" and abs(status["sinr_db"] - got) < 3


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(
    "built",
    [
        scene(
            LINE,
            QPSK,
            jammer(40, 38, "sweep"),
            jammer(-45, 32, "fm", width=0.3, burst=(3000, 20000)),
            skew=0.1,
        ),
        scene(CIRCLE, QPSK, jammer(130, 33, echoes=[(200, 1.2, -6), (280, 4.5, -9)]), skew=0.03),
        scene(
            Array.ula(2),
            replace(QPSK, width=0.3),
            jammer(45, 27, "tone", frequency=0.01, width=0.01),
        ),
    ],
    ids=["sweep and bursts", "echoes", "tone"],
)
def test_a_strong_sender_is_not_traded_for_an_interferer(built, seed):
    trial = Trial(built, 25, seed, 2**17)
    assert trial.sinr_db(air.wideband(trial)) > trial.optimum_db() - 3


@pytest.mark.parametrize("seed", range(3))
def test_a_weak_gaussian_sender_is_not_cancelled_by_unequal_receivers(seed):
    trial = Trial(scene(CIRCLE, OFDM, jammer(100, 25), skew=0.1), 5, seed, 2**17)
    assert trial.sinr_db(air.wideband(trial)) > trial.optimum_db() - 1


@pytest.mark.parametrize("seed", range(3))
def test_a_gaussian_sender_leans_on_its_neighbours_envelope_across_the_band(seed):
    built = scene(Array.ula(8), OFDM, jammer(40, 33, "qpsk", burst=(1500, 15000)), skew=0.03)
    trial = Trial(built, 28, seed, 2**17)
    assert trial.sinr_db(air.wideband(trial)) > trial.optimum_db() - 4


@pytest.mark.parametrize("seed", range(6))
def test_a_hoppers_clicks_do_not_pass_for_a_weak_senders_envelope(seed):
    """The optimum here is without the hopper, whose null costs about 3 dB."""
    trial = Trial(scene(CIRCLE, QPSK, jammer(104, 40, "sweep"), skew=0.03), 0, seed, 2**17)
    hops = np.random.default_rng(seed).uniform(-0.4, 0.4, 32).repeat(4096)
    hopper = 56 * trial.truth.hardware @ CIRCLE.steering([234]) * np.exp(2j * np.pi * hops.cumsum())
    trial.x = trial.x + hopper
    assert trial.sinr_db(air.wideband(trial)) > trial.optimum_db() - 4


def test_the_sinr_allows_for_errors_that_nothing_measures():
    trials = [
        Trial(scene(CIRCLE, jammer(4), jammer(100, 23), skew=0.1), 28, seed, 2 * 60928)
        for seed in range(5)
    ]
    outcomes = [(each, *played(each)) for each in trials]
    assert np.median([abs(status["sinr_db"] - each.sinr_db(y)) for each, y, status in outcomes]) < 3


def test_the_filter_bank_gives_its_input_back():
    x = noise(np.random.default_rng(0), 2, 640).astype(np.complex64)
    spectra = filterbank.analyse(x, 64)
    np.testing.assert_allclose(filterbank.synthesise(spectra)[:, 32:-32], x[:, 32:-32], atol=1e-5)
    assert np.mean(abs(spectra) ** 2) == pytest.approx(1, rel=0.1)


def test_the_envelope_tells_as_much_as_theory_says():
    """A ring in noise of variance v has a Fisher information of about 1 / 2v."""
    rng = np.random.default_rng(0)
    ring = np.exp(2j * np.pi * rng.random(20000)) + 0.1 * noise(rng, 20000)
    assert envelope.denoise(ring.astype("c8"), 0.01, 20000)[1] == pytest.approx(50, rel=0.1)
    assert envelope.denoise(noise(rng, 20000).astype("c8"), 0.01, 20000)[1] == 1


def test_the_first_sample_and_a_pulses_first_edge_are_nulled():
    found = jammed(150000, 10, size=4, jammers=[40], errors=5)
    x = found.x.copy()
    x[:, 100000:100300] += 100 * np.outer(LINE.steering(-35), noise(np.random.default_rng(1), 300))
    y = rbsdp.beamform(x, LINE, SECTOR)
    for part in slice(0, 100), slice(99950, 100050), slice(-100, None):
        assert sinr_db(y[part], found.clean[part]) > found.optimum_db - 3


def test_the_gain_is_one_and_flat_and_there_is_no_delay():
    found = jammed(200000, 20, size=4, jammers=[40])
    ours, sent = (
        np.fft.fft(each.reshape(8, -1)).reshape(8, 10, -1)
        for each in (rbsdp.beamform(found.x, LINE, SECTOR), found.clean)
    )
    gains = np.sum(ours * sent.conj(), axis=2) / np.sum(abs(sent) ** 2, axis=2) / 10
    assert abs(gains / gains.mean() - 1).max() < 0.01 and abs(gains.mean()) == pytest.approx(
        1, abs=0.01
    )


def test_senders_on_two_frequencies_both_come_through_and_are_listed():
    senders = [
        Emitter(azimuth, 15, "fm", frequency=centre, width=0.05)
        for azimuth, centre in ((-8, -0.2), (8, 0.3))
    ]
    others = [senders[1], jammer(40), jammer(-45, 25, "fm", frequency=0.1, width=0.05)]
    trial = Trial(scene(Array.ula(8), senders[0], *others), 28, 0, 2 * 60928)
    block = rbsdp.wideband_beamformer(trial.array, SECTOR, 1e6)
    powers = abs(np.fft.fft(data(through(block, trial.x))[0])) ** 2 / len(trial.clean) ** 2
    for each in senders:
        assert db(
            powers[abs(np.fft.fftfreq(len(powers)) - each.frequency) < 0.04].sum()
        ) == pytest.approx(15, abs=0.5)
    status = block.status()
    rows = np.transpose(
        [status[f"source_{key}"] for key in ("directions", "powers_db", "outputs", "lows", "highs")]
    )
    rows = rows[np.argsort(rows[:, 0])]
    np.testing.assert_allclose(
        rows[:, :3], [[-45, 25, -1], [-8, 15, 0], [8, 15, 0], [40, 30, -1]], atol=1.5
    )
    np.testing.assert_allclose(rows[:, 3:].mean(axis=1), [1e5, -2e5, 3e5, 0], atol=1.5e4)


@pytest.mark.parametrize("mover", [0, 1])
def test_it_follows_a_moving_jammer_or_sender(mover):
    emitters = [replace(QPSK, azimuth=-3), jammer(35)]
    emitters[mover] = replace(emitters[mover], speed=1.5e-5)
    trial = Trial(scene(LINE, *emitters), 10, 0, 2**19)
    y = air.wideband(trial)
    for part in np.split(np.arange(2**19), 64):
        assert sinr_db(y[part], trial.clean[part]) > 10


def test_each_sector_gets_its_own_signal():
    rng, array = np.random.default_rng(0), Array.ula(6)
    sent = np.exp(0.5j * np.pi * rng.integers(4, size=(3, 70000)))
    x = array.steering([-30, 5, 40]) * [30, 3, 10] @ sent + noise(rng, 6, 70000)
    block = rbsdp.wideband_beamformer(array, sectors=[(-38, -22), (-3, 13), (32, 48)])
    for y, clean, level in zip(data(through(block, x, ports=3)), sent, [30, 3, 10]):
        assert sinr_db(y, clean) > db(6 * level**2) - 1.5


def test_measured_tones_are_separated(recordings):
    captures, rng = measured.rfsoc(recordings), np.random.default_rng(0)
    wanted, other = (
        captures[each] / np.sqrt(np.mean(abs(captures[each]) ** 2)) for each in (-20, 40)
    )
    x = 10 * wanted + 30 * other * np.exp(0.02j * np.pi * np.arange(8192)) + noise(rng, 4, 8192)
    y = rbsdp.beamform(x, LINE, (-30, -10))
    assert sinr_db(y[1000:-1000], wanted[0, 1000:-1000]) > 20


def test_trouble_is_named():
    many = Trial(scene(Array.ula(3), QPSK, *map(jammer, (30, -30, 60, -65))), 10, 0, 60928)
    assert "too many sources" in played(many)[1]["status"] and "sinr_db" not in played(many)[1]
    scrambled = Trial(scene(Array.ula(8), QPSK, jammer(40), phase_error=180), 10, 0, 60928)
    assert "uncalibrated" in played(scrambled)[1]["status"]
    trial = Trial(scene(CIRCLE, QPSK, jammer(100)), 10, 0, 60928)
    trial.x[2] = 0
    y, status = played(trial)
    assert status["status"] == "dead channel" and trial.sinr_db(y) > trial.optimum_db() - 3
    trial.x = trial.x.copy().view("f4").clip(-30, 30).view("c8")
    assert "clipping" in played(trial)[1]["status"]


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("jammers", [(30, 50), (-40, 35)])
def test_noise_jammers_that_share_a_band_are_each_placed(seed, jammers):
    block = rbsdp.wideband_beamformer(LINE, SECTOR)
    through(block, jammed(130000, size=4, jammers=jammers, seed=seed).x)
    assert sorted(block.status()["interferer_directions"]) == pytest.approx(jammers, abs=2)
