"""Sources that lie on top of each other, against closed forms. Seeds start at 0."""

import numpy as np
import pytest
from gnuradio import rbsdp
from gnuradio.rbsdp.core.wideband.filterbank import Subband, analyse
from gnuradio.rbsdp.core.wideband.grid.noise import in_noise_units
from gnuradio.rbsdp.core.wideband.model.ica import separated_pairs
from gnuradio.rbsdp.core.wideband.sources.guess import moving_beside_a_rival

from scenes import (
    band_noise,
    db,
    equalised_db,
    fading,
    noise,
    piecewise_db,
    qpsk,
    sinr_db,
    tracked_db,
)

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
PAIR, LINE, CIRCLE = rbsdp.Array.ula(2), rbsdp.Array.ula(4), rbsdp.Array.uca(5, 0.4)
SECTOR, COUNT = (-10, 10), 2 * 60928
TIME = np.arange(COUNT)


@pytest.fixture(params=range(3))
def rng(request):
    return np.random.default_rng(request.param)


def zero_forcing_db(wanted, other):
    """The SNR that is left with a null on the `other` vectors, (M, time), as a harmonic mean."""
    shared = abs(np.sum(wanted * other.conj(), 0)) ** 2 / np.sum(abs(other) ** 2, 0)
    return -db(np.mean(1 / (np.sum(abs(wanted) ** 2, 0) - shared)))


def share(case, seeds=8):
    return np.mean([case(np.random.default_rng(seed)) for seed in range(seeds)])


def test_a_pair_is_separated_at_one_go_unless_both_are_gaussian(rng):
    vectors = noise(rng, 4, 2) * [10, 7]
    (found,) = separated_pairs((vectors @ qpsk(rng, 2, 4000) + noise(rng, 4, 4000))[None], 4000)
    shares = abs(np.linalg.pinv(vectors) @ found)
    assert np.allclose(np.sort(shares, axis=0), [[0], [1]], atol=0.1)
    assert separated_pairs((vectors @ noise(rng, 2, 4000))[None], 4000) is None


def test_two_fading_senders_on_one_channel_get_an_output_each(rng):
    sent, gains = qpsk(rng, 2, COUNT), [10 * fading(rng, 2e-5, 5, COUNT) for _ in range(2)]
    outputs = rbsdp.separate(gains[0] * sent[0] + gains[1] * sent[1] + noise(rng, 5, COUNT), 2)
    for n in 0, 1:
        got = max(piecewise_db(y, sent[n], 512) for y in outputs if y.any())
        assert got > zero_forcing_db(gains[n], gains[1 - n]) - 4


def test_a_noise_like_sender_that_fades_under_a_noise_jammer(rng):
    sent, jammer = band_noise(rng, 0.6, COUNT), CIRCLE.steering([100])
    gains = 5 * (CIRCLE.steering([3]) + 0.5 * fading(rng, 2e-5, 5, COUNT))
    x = gains * sent + 30 * jammer * noise(rng, COUNT) + noise(rng, 5, COUNT)
    y = rbsdp.beamform(x, CIRCLE, SECTOR)
    assert piecewise_db(y, sent, 512) > zero_forcing_db(gains, jammer) - 3


@pytest.mark.parametrize("work", ["beamform", "separate", "combine"])
@pytest.mark.parametrize("seed", range(10))
def test_fm_with_long_echoes_sounds_better_than_on_one_antenna(seed, work):
    rng = np.random.default_rng(seed)
    voice = 2**0.5 * band_noise(rng, 0.01, COUNT).real
    sent = np.exp(0.15j * np.cumsum(voice))
    paths = [gain * np.roll(sent, late) for gain, late in ((1, 0), (0.4, 25), (0.3, 60))]
    x = 5 * CIRCLE.steering([3, *rng.uniform(40, 320, 2)]) @ paths + noise(rng, 5, COUNT)
    arguments = {"beamform": (CIRCLE, SECTOR), "separate": (1,), "combine": ()}[work]
    y = np.ravel(getattr(rbsdp, work)(x, *arguments))

    def heard_db(y):
        y = np.fft.ifft(np.fft.fft(y) * (abs(np.fft.fftfreq(COUNT)) < 0.1))
        sound = np.angle(y * np.roll(y, 1).conj())
        sound = np.fft.ifft(np.fft.fft(sound) * (abs(np.fft.fftfreq(COUNT)) < 0.005))
        return equalised_db(sound, voice, 16384)

    assert heard_db(y) > heard_db(x[0]) + 3


def test_a_hopping_jammer_is_one_source(rng):
    hops = rng.uniform(-0.4, 0.4, COUNT // 2048 + 1).repeat(2048)[:COUNT]
    sent, vectors = qpsk(rng, COUNT), LINE.steering([3, 40]) * [3, 30]
    x = vectors @ [sent, np.exp(2j * np.pi * np.cumsum(hops))] + noise(rng, 4, COUNT)
    assert sinr_db(rbsdp.beamform(x, LINE, SECTOR), sent) > zero_forcing_db(*vectors.T) - 1
    # Its clicks, 45 dB down at the band's edge, may be listed apart.
    assert len([each for each in rbsdp.scan(x) if each["power_db"] > -15]) == 2


def test_a_weak_sender_shows_under_a_strong_jammer_with_echoes(rng):
    sent, jam, vectors = qpsk(rng, COUNT), noise(rng, COUNT), CIRCLE.steering([3, 100, 170, 250])
    x = vectors * [1, 100, 50, 30] @ [sent, jam, np.roll(jam, 5), np.roll(jam, 17)]
    # With a null on each of the three paths.
    rest = np.linalg.lstsq(vectors[:, 1:], vectors[:, 0], rcond=None)[1][0]
    assert (
        equalised_db(rbsdp.beamform(x + noise(rng, 5, COUNT), CIRCLE, SECTOR), sent) > db(rest) - 1
    )


def test_a_narrow_sender_under_a_wide_interferer_on_two_antennas(rng):
    sent, vectors = (
        np.exp(0.03j * np.cumsum(band_noise(rng, 0.01, COUNT).real)),
        PAIR.steering([3, 35]),
    )
    x = vectors * [5, 20] @ [sent, qpsk(rng, COUNT)] + noise(rng, 2, COUNT)
    y = np.fft.ifft(
        np.fft.fft(rbsdp.beamform(x, PAIR, SECTOR)) * (abs(np.fft.fftfreq(COUNT)) < 0.025)
    )
    assert sinr_db(y, sent) > zero_forcing_db(*vectors.T) + db(25 / 0.05) - 3


def test_the_nuller_under_a_jammer_with_an_echo_a_sweep_and_a_tone(rng):
    jam, sweep = noise(rng, COUNT), np.exp(2j * np.pi * np.cumsum(TIME % 4000 / 5000 - 0.4))
    vectors = CIRCLE.steering(rng.uniform(0, 90) + 90 * np.arange(4)) * [100, 30, 100, 100]
    x = vectors @ [jam, np.roll(jam, 9), sweep, np.exp(0.7j * TIME)] + noise(rng, 5, COUNT)
    # Ideal power inversion in each of 256 bins, with element 0's weight held at one.
    paths = vectors[:, 0] + np.outer(np.exp(-2j * np.pi * np.arange(256) / 256), vectors[:, 1])
    known = paths[:, :, None] * paths[:, None].conj() + np.eye(5)
    known += np.outer(vectors[:, 2], vectors[:, 2].conj())
    ideal = np.mean(1 / np.linalg.inv(known)[:, 0, 0].real)
    assert db(np.var(rbsdp.null(x)) / ideal) < 2


def test_a_hopper_and_a_sweep_on_unequal_receivers_are_both_nulled_seven_times_in_eight():
    """Between the hops, the hopper's beam holds only the sender."""

    def is_near(rng):
        hops, sent = rng.uniform(-0.4, 0.4, COUNT)[TIME // 5000], band_noise(rng, 0.8, COUNT)
        jammers = np.exp(2j * np.pi * np.cumsum([hops, 0.8 * (TIME / 3000 % 1 - 0.5)], axis=1))
        vectors = CIRCLE.steering([3, 230, 100]) * [10, 60, 100]
        delays = np.exp(2j * np.pi * np.outer(0.03 * rng.normal(size=5), np.fft.fftfreq(COUNT)))
        x = np.fft.ifft(np.fft.fft(vectors @ [sent, *jammers]) * delays) + noise(rng, 5, COUNT)
        rest = np.linalg.lstsq(vectors[:, 1:], vectors[:, 0], rcond=None)[1][0]
        return equalised_db(rbsdp.beamform(x, CIRCLE, SECTOR), sent) > db(rest) - 3

    assert share(is_near) >= 7 / 8


def test_a_lone_sender_that_fades_is_passed_in_all_of_sixteen_draws():
    def is_passed(rng):
        sent = qpsk(rng, COUNT)
        x = 3 * fading(rng, 1e-5, 4, COUNT) * sent + noise(rng, 4, COUNT)
        return piecewise_db(rbsdp.beamform(x, LINE, SECTOR), sent) > piecewise_db(x[0], sent)

    assert share(is_passed, 16) == 1


@pytest.mark.parametrize("seed", range(6))
def test_a_null_in_part_of_a_fading_senders_band_leaves_no_ripple_in_its_gain(seed):
    rng, count = np.random.default_rng(seed), 2 * COUNT
    sent, gains = qpsk(rng, count), 8 * fading(rng, 2e-5, 4, count)
    station = np.exp(0.1j * np.cumsum(band_noise(rng, 0.01, count).real))
    vector = 30 * LINE.steering(40)[:, None]
    outputs = rbsdp.separate(gains * sent + vector * station + noise(rng, 4, count), 2)
    got = max(piecewise_db(y[COUNT:], sent[COUNT:], 512) for y in outputs if y.any())
    assert got > zero_forcing_db(gains[:, COUNT:], vector) - 3


@pytest.mark.parametrize("work", ["beamform", "separate", "combine"])
def test_two_antennas_beat_one_seven_times_in_eight_where_every_echo_fades(work):
    def is_better(rng):
        sent = band_noise(rng, 0.3, COUNT)
        paths = (fading(rng, 1e-5, 2, COUNT) * np.roll(sent, late) for late in (0, 3, 8))
        x = 4 * sum(paths) + noise(rng, 2, COUNT)
        arguments = {"beamform": (PAIR, (-20, 20)), "separate": (1,), "combine": ()}[work]
        y = np.ravel(getattr(rbsdp, work)(x, *arguments))
        return tracked_db(y, sent) > tracked_db(x[0], sent)

    assert share(is_better) >= 7 / 8


def test_a_weak_sender_under_a_jammer_that_travels_is_clean_in_every_block_of_four_draws():
    array, count = rbsdp.Array.ula(8), 2 * COUNT

    def is_clean(rng):
        sent, others = qpsk(rng, count), noise(rng, 2, count)
        path = array.steering(np.linspace(22, 38, count) + rng.uniform(-3, 3))
        x = array.steering([3, -45]) @ [sent, 30 * others[0]] + 100 * path * others[1]
        y = rbsdp.beamform(x + noise(rng, 8, count), array, SECTOR)
        return min(map(sinr_db, np.split(y, 4), np.split(sent, 4))) > db(8) - 2

    assert share(is_clean, 4) == 1


def test_a_still_sender_is_told_from_a_rival_that_turns_as_it_fades_under_it(rng):
    count = COUNT // 2
    sent, (still, first, last) = qpsk(rng, 2, count), np.linalg.qr(noise(rng, 4, 3))[0].T
    turns = np.linspace(0, 1, count)
    gains = np.c_[first + 0.5 * still, last] @ [np.cos(turns), np.sin(turns)]
    x = 10 * np.outer(still, sent[0]) + np.linspace(12, 3, count) * gains * sent[1]
    block = in_noise_units(analyse((x + noise(rng, 4, count)).astype(np.complex64), 1024))
    found = moving_beside_a_rival(block.x, Subband(slice(0, 1024), 1024))
    assert abs(still.conj() @ found.vectors[:, :, 0]).min() > 0.98


def test_dc_offsets_that_look_like_a_sender_in_the_sector_give_way_to_a_real_one(rng):
    sent, offsets = qpsk(rng, COUNT), 6 * LINE.steering(-8) + noise(rng, 4)
    x = 3 * np.outer(LINE.steering(8), sent) + offsets[:, None] + noise(rng, 4, COUNT)
    assert sinr_db(rbsdp.beamform(x, LINE, SECTOR), sent) > db(4 * 9) - 2
