"""The combiner against the closed form of maximal ratio, and against rtl_433."""

import numpy as np
import pytest
from gnuradio import rbsdp
from gnuradio.rbsdp.core import threads
from scipy.signal import fftconvolve, firwin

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
    assert played(level * noise(rng, COUNT) + noise(rng, 3, COUNT))[1]["status"] == fault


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


def low_pass(x, cutoff):
    return fftconvolve(np.atleast_2d(x), firwin(129, 2 * cutoff)[None], "same", axes=1)


@pytest.mark.parametrize("size", [2, 4])
@pytest.mark.parametrize("cutoff", [0.2, 0.4])
def test_the_whole_band_is_what_the_receivers_pass(rng, size, cutoff):
    sent, array = stations(rng, [0.1])[0], rbsdp.Array.ula(size)
    x = array.steering([0, 40]) @ [3 * sent, 30 * noise(rng, COUNT)] + noise(rng, size, COUNT)
    plain, filtered = (channel(rbsdp.combine(each), 0.1) for each in (x, low_pass(x, cutoff)))
    assert piecewise_db(filtered, sent) > piecewise_db(plain, sent) - 1.5 > 20


@pytest.mark.parametrize("kind", ["pulsed", "swept"])
def test_steady_takes_a_jammer_that_pulses_or_sweeps_and_leaves_packets(rng, kind):
    array, sent, starts = rbsdp.Array.uca(5, 0.4), qpsk(rng, COUNT), range(9000, COUNT - 900, 2311)
    sweep = np.exp(2j * np.pi * np.cumsum(0.6 * (TIME % 20000 / 20000 - 0.5)))
    jammer = sweep if kind == "swept" else noise(rng, COUNT) * (TIME % 10000 < 3000)
    x = noise(rng, 5, COUNT) + 20 * array.steering([180]) * jammer
    for at in starts:
        x[:, at : at + 400] += 3 * array.steering([rng.uniform(-110, 110)]) * sent[at : at + 400]
    y = rbsdp.combine(x, "steady")
    figures = [sinr_db(y[at + 50 : at + 350], sent[at + 50 : at + 350]) for at in starts]
    assert np.percentile(figures, 25) > db(9 * 5) - 4


def test_a_loud_passage_never_gets_an_fm_station_cancelled(rng):
    loudness = rng.choice([0.1, 1], COUNT // 24000 + 1).repeat(24000)[:COUNT]
    sound = np.tanh(1.5 * loudness * band_noise(rng, 0.06, COUNT).real)
    sent = np.exp(2j * np.pi * np.cumsum(0.31 * sound))
    x = low_pass(56 * qpsk(rng, 2, 1) * sent + noise(rng, 2, COUNT), 0.42)
    y, sent = rbsdp.combine(x, lookahead=24000), low_pass(sent, 0.42)[0]
    parts = [slice(at, at + 2400) for at in range(2400, COUNT - 4800, 2400)]
    assert min(sinr_db(y[each], sent[each]) for each in parts) > 33


def test_a_lone_signal_with_bursts_is_named_once_it_is_cancelled(rng):
    sent = noise(rng, COUNT) + 3 * band_noise(rng, 0.3, COUNT) * (TIME % 9600 < 300)
    with pytest.warns(rbsdp.FaultWarning, match="only signal cancelled"):
        rbsdp.combine(6 * qpsk(rng, 2, 1) * sent + noise(rng, 2, COUNT))


@pytest.mark.parametrize("delay", [150, 480])
def test_an_echo_within_dabs_guard_interval_adds_to_the_signal(rng, delay):
    carriers, count = np.r_[1:769, -768:0], COUNT // 2552
    steps, grid = qpsk(rng, count, 1536), np.zeros((count, 2048), complex)
    grid[:, carriers] = np.cumprod(steps, 0)
    symbols = np.fft.ifft(grid) * 2048 / np.sqrt(1536)
    sent = np.hstack([symbols[:, -504:], symbols]).ravel()
    towers = 7 * rbsdp.Array.ula(2).steering([-20, 30]) * qpsk(rng, 2)
    x = towers @ [sent, np.roll(sent, delay)] + noise(rng, 2, len(sent))

    def wrong(y):
        cells = np.fft.fft(y.reshape(count, 2552)[:, 490:2538])[:, carriers]
        return np.mean(abs(np.angle(cells[1:] * cells[:-1].conj() / steps[1:])) > np.pi / 4)

    y, status = played(x)
    assert wrong(y) < 0.002 < 0.02 < wrong(x[0]) and status["status"] == "ok"


def test_stations_keep_their_phase_between_two_echoing_noises_in_most_draws():
    def shortfall(rng):
        centres, sources = np.linspace(-0.36, 0.36, 6), noise(rng, 2, COUNT)
        sent, (places, paths) = stations(rng, centres), np.exp(7j * rng.normal(size=(2, 4, 6)))
        waves = [18 * sources[0], 5 * sources[1], 8 * np.roll(sources[0], 1)]
        x = 0.7 * places @ sent + paths[:, :3] @ waves + noise(rng, 4, COUNT)
        y, losses = rbsdp.combine(x), []
        for f, each in zip(centres, sent):
            rows = np.array([channel(row, f) for row in x])
            best = np.linalg.lstsq(rows.T, each, None)[0] @ rows
            losses.append(sinr_db(best, each) - sinr_db(channel(y, f), each))
        return max(losses)

    assert np.mean([shortfall(np.random.default_rng(seed)) < 3 for seed in range(8)]) >= 0.75


@pytest.mark.parametrize("cancel", ["broadband", "noise"])
@pytest.mark.parametrize("fault", ["stuck channel", "copied channel"])
def test_a_stuck_or_copied_channel_is_named_and_does_no_harm(rng, fault, cancel):
    sent, array = stations(rng, [0.1])[0], rbsdp.Array.ula(4)
    x = array.steering([0, 40]) @ [3 * sent, 10 * noise(rng, COUNT)] + noise(rng, 4, COUNT)
    x[2] = -0.1 - 0.1j if fault == "stuck channel" else 2j * x[0]
    (y, status), (fewer, _) = (
        played(each, cancel=cancel, sample_rate=1e5) for each in (x, x[[0, 1, 3]])
    )
    assert fault in status["status"] and list(status["unused_elements"]) == [2]
    assert piecewise_db(channel(y, 0.1), sent) > piecewise_db(channel(fewer, 0.1), sent) - 1


@pytest.mark.parametrize("cancel", ["broadband", "noise"])
def test_one_antenna_on_both_inputs_claims_no_gain(rng, cancel):
    x = (stations(rng, [0.1]) + noise(rng, COUNT)).repeat(2, axis=0)
    status = played(x, cancel=cancel, sample_rate=1e5)[1]
    assert "copied channel" in status["status"] and abs(status["gain_db"]) < 1


@pytest.mark.parametrize("size", [2, 5])
def test_steady_leaves_a_lone_busy_sender_under_steady_noise(rng, size):
    sent, array = qpsk(rng, COUNT) * (TIME % 10000 < 3000), rbsdp.Array.ula(size)
    x = array.steering([0, 40]) @ [5 * sent, 30 * noise(rng, COUNT)] + noise(rng, size, COUNT)
    assert sinr_db(rbsdp.combine(x, "steady")[90200:92800], sent[90200:92800]) > db(25 * size) - 4
