"""Echoes, fading, unequal receivers and sudden changes. Each case takes seeds 0 to 2."""

import numpy as np
import pytest
from gnuradio import rbsdp
from scipy import signal

from flowgraphs import data, through
from scenes import band_noise, db, equalised_db, fading, noise, piecewise_db, qpsk, sinr_db

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
PAIR, LINE, CIRCLE = rbsdp.Array.ula(2), rbsdp.Array.ula(4), rbsdp.Array.uca(5, 0.4)
SECTOR, BLOCK = (-10, 10), 60928
COUNT, TIME = 2 * BLOCK, np.arange(2 * BLOCK)


@pytest.fixture(params=range(3))
def rng(request):
    return np.random.default_rng(request.param)


def jammed(rng, array, count=COUNT, azimuth=40, width=0.8, sent=None):
    """QPSK at 10 dB under noise at 30 dB: the samples, what was sent, and the best SINR."""
    sent, vectors = qpsk(rng, count) if sent is None else sent, array.steering([3, azimuth])
    x = vectors * [10**0.5, 10**1.5] @ [sent, band_noise(rng, width, count)]
    best = 10 * (len(array) - abs(np.vdot(*vectors.T)) ** 2 / len(array))
    return x + noise(rng, len(array), count), sent, db(best)


@pytest.mark.parametrize("late", [10, 128])
def test_an_echos_power_is_used(rng, late):
    sent = qpsk(rng, COUNT)
    x = 3 * LINE.steering([0, 40]) @ [sent, 0.6 * np.roll(sent, late)] + noise(rng, 4, COUNT)
    assert equalised_db(rbsdp.beamform(x, LINE, SECTOR), sent) > equalised_db(x[0], sent) + 4


def test_a_sender_that_fades_on_two_antennas_is_separated(rng):
    sent, gains = qpsk(rng, COUNT), 3 * fading(rng, 5e-5, 2, COUNT)
    y = rbsdp.separate(gains * sent + noise(rng, 2, COUNT), 1)[0]
    assert piecewise_db(y, sent, 512) > db(np.mean(np.sum(abs(gains) ** 2, 0))) - 2


def test_the_simulators_fading_sender_and_drifting_receivers_are_followed(rng):
    sender = rbsdp.Emitter(3, 15, "qpsk", doppler=2e-5, spread=10)
    scene = rbsdp.Scene(CIRCLE, sender, [rbsdp.Emitter(100, 30)], drift=5e-7)
    x, sent = rbsdp.SampleStream(rbsdp.Truth(scene, rng)).read(COUNT)
    block = rbsdp.wideband_beamformer(CIRCLE, SECTOR)
    assert piecewise_db(data(through(block, x))[0], sent, 1024) > 15


def test_a_strong_fading_sender_under_a_jammer_is_one_source(rng):
    sender = rbsdp.Emitter(4, 18, "qpsk", width=0.7, doppler=2e-5, spread=10)
    truth = rbsdp.Truth(rbsdp.Scene(CIRCLE, sender, [rbsdp.Emitter(100, 30)]), rng)
    x, sent = rbsdp.SampleStream(truth).read(COUNT)
    assert max(piecewise_db(y, sent, 512) for y in rbsdp.separate(x, 2) if y.any()) > 20


def test_a_narrow_sender_is_kept_beside_stronger_and_wider_neighbours(rng):
    sent = band_noise(rng, 0.01, COUNT)
    others = band_noise(rng, 0.06, 2, COUNT) * np.exp(2j * np.pi * np.outer([-0.05, 0.2], TIME))
    x = 20 * PAIR.steering([6, 60, -40]) @ [sent, *others] + noise(rng, 2, COUNT)
    near = abs(np.fft.fftfreq(COUNT)) < 0.005
    y, one = (
        np.fft.ifft(np.fft.fft(each) * near) for each in (rbsdp.beamform(x, PAIR, SECTOR), x[0])
    )
    assert sinr_db(y, sent) > sinr_db(one, sent)


def test_two_senders_with_square_pulses_get_an_output_each(rng):
    sent = qpsk(rng, 2, COUNT // 4).repeat(4, axis=1)
    outputs = rbsdp.separate(10 * PAIR.steering([-20, 25]) @ sent + noise(rng, 2, COUNT), 2)
    assert min(max(equalised_db(y, each) for y in outputs) for each in sent) > 18


def test_output_0_carries_noise_until_there_is_a_source(rng):
    first, spare = rbsdp.separate(noise(rng, 4, BLOCK), 2)
    assert 0.1 < np.var(first) < 2 and not spare.any()


def test_a_noisier_receiver_is_no_source(rng):
    floors, sent = np.c_[[1, 1.7]], band_noise(rng, 0.4, 12000)
    y = rbsdp.separate(np.outer([10, 7j], sent) + floors * noise(rng, 2, 12000), 1)[0]
    assert sinr_db(y, sent) > 19.5 and not rbsdp.scan(floors * noise(rng, 2, COUNT))


def test_a_sender_well_inside_one_receivers_narrower_filter(rng):
    sent = np.exp(0.05j * np.cumsum(band_noise(rng, 0.01, COUNT).real))
    x, _, best = jammed(rng, PAIR, sent=sent)
    x[1] = np.convolve(x[1], signal.firwin(61, 0.14), "same")
    near = abs(np.fft.fftfreq(COUNT)) < 0.03
    y = np.fft.ifft(np.fft.fft(rbsdp.beamform(x + 0.1 * noise(rng, 2, COUNT), PAIR, SECTOR)) * near)
    assert sinr_db(y, sent) > best - db(near.mean()) - 3


@pytest.mark.parametrize("late", [1, 50, 2108])
def test_channels_that_are_apart_are_separated(rng, late):
    x, sent, best = jammed(rng, PAIR)
    outputs = rbsdp.separate([x[0], np.roll(x[1], late)], 2)[:, BLOCK:]
    got = max(equalised_db(y, np.roll(sent, n)[BLOCK:]) for y in outputs for n in (0, late))
    assert got > best - 3


@pytest.mark.parametrize(
    ("spoil", "fault"),
    [(np.conj, "mirrored channel"), (lambda row: np.roll(row, 3000), "out of step")],
)
def test_a_mended_channel_is_named(rng, spoil, fault):
    x = jammed(rng, PAIR, BLOCK)[0]
    with pytest.warns(rbsdp.FaultWarning, match=fault):
        rbsdp.combine([x[0], spoil(x[1])])


@pytest.mark.parametrize("step", [np.exp(0.35j), 0.5, 0], ids=["phase", "gain", "dead"])
def test_a_step_in_one_receiver_is_followed_within_two_blocks(rng, step):
    x, sent, best = jammed(rng, LINE, 5 * BLOCK)
    x[1, 5 * BLOCK // 2 :] *= step
    y, new = rbsdp.beamform(x, LINE, SECTOR), rbsdp.beamform(x[:, -BLOCK:], LINE, SECTOR)
    assert sinr_db(y[-BLOCK:], sent[-BLOCK:]) > max(sinr_db(new, sent[-BLOCK:]) - 1, best - 4)


def test_a_gain_step_leaves_each_source_on_its_output(rng):
    x, sent, best = jammed(rng, PAIR, 4 * BLOCK)
    x[1, 3 * BLOCK // 2 :] *= 0.5
    y = rbsdp.separate(x, 2)[1]
    assert min(sinr_db(y[part], sent[part]) for part in np.s_[:BLOCK, -BLOCK:]) > best - 6


def test_tuners_two_hertz_apart(rng):
    x, sent, best = jammed(rng, PAIR)
    x[1] *= np.exp(2j * np.pi * 1e-6 * TIME)
    assert max(piecewise_db(y, sent) for y in rbsdp.separate(x, 2)) > best - 2


def test_an_agc_on_each_channel(rng):
    x, sent, best = jammed(rng, LINE)
    x *= 1.122 ** rng.integers(-1, 2, (4, 6)).repeat(24000, axis=1)[:, :COUNT]
    assert piecewise_db(rbsdp.beamform(x, LINE, SECTOR), sent) > best - 3


def test_a_full_scale_click_and_a_step_leave_no_trace(rng):
    x, sent, best = jammed(rng, LINE, 4 * BLOCK)
    x[:, BLOCK + 9000 :][:, :20] = 30000 * qpsk(rng, 4, 20)
    x[0, : 2 * BLOCK] *= 1.4
    assert sinr_db(rbsdp.beamform(x, LINE, SECTOR)[-BLOCK:], sent[-BLOCK:]) > best - 1
    assert np.var(rbsdp.null(x)[-BLOCK:]) < 1.2 * np.var(rbsdp.null(x[:, -BLOCK:]))


def test_an_unfreeze_starts_afresh(rng):
    block, (moved, sent, best) = (
        rbsdp.wideband_beamformer(LINE, SECTOR),
        jammed(rng, LINE, azimuth=-35),
    )
    through(block, jammed(rng, LINE)[0])
    block.set_freeze(True)
    assert sinr_db(data(through(block, moved))[0], sent) < 0
    block.set_freeze(False)
    assert sinr_db(data(through(block, moved))[0], sent) > best - 1


@pytest.mark.parametrize("neighbours", [[], [-0.37, -0.19, 0.19, 0.37]], ids=["alone", "busy"])
def test_medium_wave_under_local_noise(rng, neighbours):
    voices = 1 + 0.4 * band_noise(rng, 0.1, 1 + len(neighbours), COUNT).real
    stations = voices * np.exp(2j * np.pi * np.outer([0.006, *neighbours], TIME))
    vectors = PAIR.steering([3, *rng.uniform(-80, 80, len(neighbours))])
    x = vectors * [2, *[15] * len(neighbours)] @ stations + noise(rng, 2, COUNT)
    x += 18 * PAIR.steering([40]) * noise(rng, COUNT)
    near = abs(np.fft.fftfreq(COUNT) - 0.006) < 0.06
    for y in rbsdp.beamform(x, PAIR, SECTOR), rbsdp.combine(x):
        assert sinr_db(np.fft.ifft(np.fft.fft(y) * near), stations[0]) > 12


def test_the_nuller_cancels_late_clutter_and_keeps_a_target(rng):
    sent = band_noise(rng, 0.8, COUNT)
    target = 0.2 * np.roll(sent, 37) * np.exp(2j * np.pi * 5e-4 * TIME)
    clutter = sum(18 * qpsk(rng, 1) * np.roll(sent, late) for late in (1, 60, 100))
    y = rbsdp.null(np.array([100 * sent + clutter + target, 1000 * sent]) + noise(rng, 2, COUNT))
    assert sinr_db(y[1024:-1024], target[1024:-1024]) > db(0.04) - 3
    y = rbsdp.null(np.array([30 * np.roll(sent, 128), 1000 * sent]) + noise(rng, 2, COUNT))
    assert db(900 / np.var(y[1024:-1024])) > 20


def test_beams_on_codes_under_the_noise_and_a_sweep(rng):
    azimuths, codes = [-100, 10, 80, 170], qpsk(rng, 4, COUNT // 4).repeat(4, axis=1)
    sweep = 300 * CIRCLE.steering([-40]) * np.exp(2j * np.pi * np.cumsum(TIME % 40 / 50 - 0.4))
    x = 0.1 * CIRCLE.steering(azimuths) @ codes + sweep + noise(rng, 5, COUNT)
    beams = rbsdp.beamform(x, CIRCLE, sectors=[(each - 5, each + 5) for each in azimuths])
    shared = abs(CIRCLE.steering(-40).conj() @ CIRCLE.steering(azimuths)) ** 2 / 5
    losses = db(0.01 * (5 - shared)) - list(map(sinr_db, beams, codes))
    assert np.median(losses) < 3 and losses.max() < 4


def test_a_scan_lists_a_sender_with_echoes_once_and_a_mover_on_its_path(rng):
    sent, taps = qpsk(rng, COUNT), noise(rng, 4, 12) * np.exp(-np.arange(12) / 4)
    x = 10 * np.array([np.convolve(sent, row, "same") for row in taps]) + noise(rng, 4, COUNT)
    assert len(rbsdp.scan(x)) == 1
    x = 10 * CIRCLE.steering(20 + 40 * TIME / COUNT) * sent + noise(rng, 5, COUNT)
    (found,) = rbsdp.scan(x, CIRCLE)
    assert 20 < found["azimuth"] < 60


def test_the_block_in_which_a_receiver_dies_says_so(rng):
    x = jammed(rng, LINE, BLOCK)[0]
    x[1, BLOCK // 2 :] = 0
    with pytest.warns(rbsdp.FaultWarning, match="dead channel"):
        rbsdp.beamform(x, LINE, SECTOR)
