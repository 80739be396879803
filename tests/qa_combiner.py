"""The combiner against the closed form of maximal ratio, and against rtl_433."""

import numpy as np
import pytest
from gnuradio import rbsdp
from gnuradio.rbsdp.core import threads

import sensors
from flowgraphs import data, through
from scenes import band_noise, db, fading, noise, piecewise_db, qpsk, sinr_db

COUNT = 2 * 60928
TIME = np.arange(COUNT)


@pytest.fixture(params=range(3))
def rng(request):
    return np.random.default_rng(request.param)


def played(x, **keywords):
    block = rbsdp.combiner(len(x), **keywords)
    return data(through(block, x))[0], block.status()


def stations(rng, centres):
    return band_noise(rng, 0.04, len(centres), COUNT) * np.exp(2j * np.pi * np.outer(centres, TIME))


def channel(y, centre):
    return np.fft.ifft(np.fft.fft(y) * (abs(np.fft.fftfreq(len(y)) - centre) < 0.02))


@pytest.mark.parametrize(("size", "limit"), [(2, 1), (5, 1), (16, 1.5)])
def test_every_station_gains_what_maximal_ratio_gives(rng, size, limit):
    centres = [-0.4, -0.25, -0.1, 0.05, 0.12, 0.3]
    sent = stations(rng, centres)
    y, status = played(qpsk(rng, size, 6) @ sent + noise(rng, size, COUNT))
    for centre, each in zip(centres, sent):
        assert sinr_db(channel(y, centre)[1024:-1024], each[1024:-1024]) > db(size / 0.04) - limit
    assert status["status"] == "ok" and status["gain_db"] == pytest.approx(db(size), abs=1)


@pytest.mark.parametrize("size", [2, 5])
def test_it_follows_fading(rng, size):
    sent, gains = qpsk(rng, COUNT), 3 * fading(rng, 1e-4, size, COUNT)
    y = rbsdp.combine(gains * sent + noise(rng, size, COUNT), "nothing")
    assert piecewise_db(y, sent, 256) > db(np.mean(np.sum(abs(gains) ** 2, 0))) - 1.5


@pytest.mark.parametrize("jammer", [0, 30])
def test_noise_stays_white_and_steady_at_one_antennas_level(rng, jammer):
    x = noise(rng, 5, COUNT) + jammer * qpsk(rng, 5, 1) * noise(rng, COUNT)
    y = rbsdp.combine(1e-3 * x) * 1e3
    for powers in abs(y) ** 2, abs(np.fft.fft(y)) ** 2 / COUNT:
        assert abs(db(powers.reshape(-1, 1024).mean(axis=1))).max() < 1.2


def test_two_wide_stations_are_no_local_noise(rng):
    sent = band_noise(rng, 0.46, 2, COUNT) * np.exp(2j * np.pi * np.outer([-0.25, 0.25], TIME))
    y = rbsdp.combine(10 * rbsdp.Array.ula(2).steering([-20, 30]) @ sent + noise(rng, 2, COUNT))
    assert np.var(y) > 300


def test_local_noise_with_echoes_is_found_between_strong_stations_seven_times_in_eight():
    def is_found(rng):
        centres, local = np.linspace(-0.42, 0.42, 12), 18 * noise(rng, COUNT)
        x = np.array([np.convolve(local, noise(rng, 3) / 1.7, "same") for _ in range(2)])
        sent = stations(rng, centres)
        y = rbsdp.combine(x + 4 * noise(rng, 2, 12) @ sent + noise(rng, 2, COUNT))
        return np.median([sinr_db(channel(y, f), each) for f, each in zip(centres, sent)]) > 15

    assert np.mean([is_found(np.random.default_rng(seed)) for seed in range(16)]) >= 7 / 8


def test_cancel_says_what_goes_and_packets_stay(rng):
    packet, burst = np.zeros(COUNT, complex), slice(80000, 82000)
    packet[burst] = qpsk(rng, 2000)
    waves = [10 * noise(rng, COUNT), 10 * np.exp(0.6j * TIME), 5 * packet]
    x = rbsdp.Array.ula(5).steering([-50, 0, 35]) @ waves + noise(rng, 5, COUNT)
    for cancel, kept in ("nothing", [1, 1]), ("broadband", [0, 1]), ("steady", [0, 0]):
        block = rbsdp.combiner(5)
        block.set_cancel(cancel)
        y = data(through(block, x))[0]
        assert [abs(np.vdot(each, y)) > 10 * COUNT for each in waves[:2]] == kept
    assert sinr_db(y[burst], packet[burst]) > 17 and block.status()["cancelled_db"] > 15


@pytest.mark.parametrize(("level", "fault"), [(0, "nothing shared"), (9, "only signal cancelled")])
def test_an_output_of_nothing_but_noise_is_named(level, fault):
    rng = np.random.default_rng(0)
    assert played(level * qpsk(rng, COUNT) + noise(rng, 3, COUNT))[1]["status"] == fault


def test_a_sector_of_every_direction_points_here():
    with pytest.raises(ValueError, match="combiner"):
        rbsdp.wideband_beamformer(rbsdp.Array.uca(5, 0.4), (0, 360))


def test_64_elements(rng):
    sent = band_noise(rng, 0.04, 60928)
    y = rbsdp.combine(0.3 * qpsk(rng, 64, 1) * sent + noise(rng, 64, 60928))
    assert sinr_db(channel(y, 0), sent) > db(64 * 0.09 / 0.04) - 3


def test_the_output_is_the_same_on_any_number_of_cores(monkeypatch):
    x, outputs = sensors.air(0)[0][:, :COUNT], []
    for cores in 1, 3:
        monkeypatch.setattr(threads, "CORES", cores)
        outputs.append([rbsdp.combine(x), rbsdp.separate(x, 1)[0]])
    np.testing.assert_array_equal(*outputs)


@pytest.mark.parametrize("seed", range(3))
def test_rtl_433_decodes_every_sensor_where_one_antenna_gives_none(seed, tmp_path):
    x, sent = sensors.air(seed)
    assert not sensors.decoded_from(x[0], tmp_path) & sent
    assert sensors.decoded_from(played(x)[0], tmp_path) == sent


def test_two_antennas_that_fade_apart_still_share_their_sender(rng):
    x = 9 * fading(rng, 1e-4, 2, COUNT) * band_noise(rng, 0.3, COUNT) + noise(rng, 2, COUNT)
    assert played(x, cancel="nothing")[1]["status"] == "ok"


def test_a_jammer_that_moves_and_then_stops_is_followed_and_let_go(rng):
    sent, array = stations(rng, [0.2])[0], rbsdp.Array.ula(4)
    x = [3 * array.steering([0]) * sent + noise(rng, 4, COUNT) for _ in range(3)]
    x[0] += 30 * array.steering([40]) * noise(rng, COUNT)
    x[1] += 30 * array.steering([-30]) * noise(rng, COUNT)
    y, status = played(np.hstack(x))
    settled = slice(COUNT // 2, COUNT - 2048)
    for pair in zip(y.reshape(3, -1), map(rbsdp.combine, x)):
        ours, new = (piecewise_db(channel(each[settled], 0.2), sent[settled]) for each in pair)
        assert ours > max(new - 1, db(9 / 0.04))
    assert status["cancelled_db"] < 0.5


def test_two_jammers_that_hide_four_receivers_unequal_noise_cost_under_2_db_in_twelve_draws():
    for seed in range(12):
        rng, count = np.random.default_rng(seed), 2 * 60928
        sent, vectors = band_noise(rng, 0.2, count), noise(rng, 4, 3) * [2, 30, 30]
        x = vectors @ [sent, *noise(rng, 2, count)] + noise(rng, 4, count)
        rest = vectors[:, 1:] @ vectors[:, 1:].conj().T + np.eye(4)
        best = np.vdot(vectors[:, 0], np.linalg.solve(rest, vectors[:, 0])).real / 0.2
        y = rbsdp.combine(x * 10 ** rng.uniform(-0.2, 0.2, (4, 1)))
        y = np.fft.ifft(np.fft.fft(y) * (abs(np.fft.fftfreq(count)) < 0.1))
        assert piecewise_db(y, sent) > db(best) - 2, seed
