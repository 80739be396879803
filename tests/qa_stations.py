"""cancel="noise" finds the stations and harms none, against the antennas themselves."""

import numpy as np
import pytest
from gnuradio import rbsdp
from gnuradio.rbsdp.core.wideband.grid import packed
from gnuradio.rbsdp.core.wideband.weights.guard import guarded
from scipy import fft

import skies
from flowgraphs import data, through
from homes import RATE, STATIONS, TIME, Home, channel, cleaned, place, sinr_db, wave
from scenes import db, noise, qpsk

SEEDS = range(3)


def floor(seed):
    return noise(np.random.default_rng(seed), 2, len(TIME))


def played(x, **keywords):
    block = rbsdp.combiner(len(x), "noise", sample_rate=RATE, latency=0.1, **keywords)
    return data(through(block, x))[0], block.status()


def gain_db(x, y, sent, centre, width):
    """Over the better antenna, and short of the click with which the stream ends."""
    *antennas, output = (sinr_db(each, sent, centre, width, until=2.25) for each in (*x, y))
    return output - max(antennas)


def test_sky_waves_on_unequal_antennas_come_near_the_best_single_weights_and_few_are_harmed():
    antennas = {"levels_db": [0, 15], "sensitivities_db": [-4, 0], "noise_slopes_db": [0, 10]}
    best, single, ours = skies.table(skies.Sky(skies.DISTURBED, antennas=antennas), range(5)).T
    assert np.mean(ours < best - 1) <= 0.05 and np.mean(ours > single - 3) >= 0.9
    assert np.median(ours - best) > 0.5


def test_am_by_two_fading_paths_is_less_distorted_than_on_the_better_antenna():
    sky, gains = skies.Sky(stations=[skies.BAND[0], skies.BAND[6]]), []
    for seed in range(6):
        x, sent = sky.draw(seed)
        rows = *x, skies.listened(x)
        for station, each in zip(sky.stations, sent):
            *antennas, ours = (skies.envelope_db(y, each, station, sky.path[0]) for y in rows)
            gains.append(ours - max(antennas))
    assert np.median(gains) > 1 and np.mean(np.array(gains) < -1) <= 1 / 6


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize(("kind", "width"), [("voice", 15e3), ("qpsk", 19e3), ("ofdm", 45e3)])
def test_a_station_wider_than_widest_is_combined_and_not_cancelled(kind, width, seed):
    sent = 20 * np.sqrt(width / RATE) * wave(kind, seed, 14e3, width)
    x = place(0.1 + 0.3 * seed) * sent + floor(seed)
    assert gain_db(x, cleaned(x), sent, 14e3, width) > 2.3


@pytest.mark.parametrize("centre", [14e3, 24e3])
def test_a_hump_is_noise_if_a_station_is_heard_under_it_even_am_at_its_middle(centre):
    carrier, sent = wave("voice", 0, centre, 6e3), 2 * wave("ssb", 1, 3e3, 2.7e3)
    x = place(0) * 10 * wave("gaussian", 2, 14e3, 30e3) + floor(0)
    x += place(0.3) * 20 * carrier + place(0.5) * sent
    assert gain_db(x, cleaned(x), sent, 3e3, 2.7e3) > 24


def carrier_swings(seed):
    """Nine talk stations on medium wave, of which five are a network's, from one mast."""
    rng, centres = np.random.default_rng(seed), 9e3 * np.arange(-4, 5)
    x = place(0) * 5 * wave("buzz", 50) + floor(seed)
    for n, centre in enumerate(centres):
        programme, turn = (n, rng.uniform(0.2, 0.8)) if n % 2 else (20, 0.4)
        sent = np.roll(wave("voice", 100 * seed + programme, centre, 8e3), rng.integers(400))
        x += 10 ** rng.uniform(0.7, 2) * place(turn) * sent
    y = cleaned(x)
    levels = np.array([abs(channel(y, centre, 24))[24:-4] for centre in centres])
    return 2 * db(levels.max(axis=1) / levels.min(axis=1))


def test_talk_stations_that_leave_no_gaps_and_share_a_programme_keep_their_carriers():
    swings = np.hstack([carrier_swings(seed) for seed in range(6)])
    assert np.mean(swings < 3) >= 0.9 and np.mean(swings > 10) <= 0.02


def test_stations_that_touch_get_their_own_weights():
    sent = [level * wave("gaussian", n, 2.9e3 * n, 2.7e3) for n, level in enumerate((8, 2, 5))]
    x = np.hstack([place(turn) for turn in (0, 0.5, 0.1)]) @ sent + floor(0)
    y = cleaned(x)
    assert min(gain_db(x, y, each, 2.9e3 * n, 2.5e3) for n, each in enumerate(sent)) > 2.3


def test_speech_on_two_paths_is_one_station_although_its_formants_have_other_vectors():
    syllables = abs(wave("morse", 0, 0, 100))
    formants = wave("gaussian", 1, 8.2e3, 500) + 0.4 * wave("gaussian", 2, 10e3, 600)
    sent = 4 * syllables * formants
    x = place(0) * sent + place(0.5) * np.roll(sent, 27) + floor(0)
    assert len(played(x)[1]["station_frequencies"]) == 1


def test_a_station_that_a_notch_splits_keeps_one_weight():
    sent = 4 * wave("gaussian", 0, 9e3, 3e3)
    paths = place(0.2) * sent - place(0.23) * np.roll(sent, 32)
    y, status = played(paths + floor(0))
    assert len(status["station_frequencies"]) == 1
    clean = np.sum(place(-0.215) * paths, axis=0)
    assert sinr_db(y, clean, 9e3, 3e3) > db(np.var(clean) / 2 * RATE / 3e3) - 0.5


@pytest.mark.parametrize("rate", [96_000, 250_000, 2_048_000])
def test_weak_senders_90_hz_from_strong_ones_gain_at_any_sample_rate(rate):
    def gains(rng):
        slow, centres = 12_000, 90 * np.arange(16)
        tones = 6.25 * rng.integers(-4, 4, (16, 13)).repeat(960, axis=1)[:, :slow]
        tones = [np.convolve(each, np.ones(240) / 240, "same") for each in tones]
        sent = fft.fft(np.exp(2j * np.pi / 6000 * np.cumsum(centres[:, None] + tones, axis=1)))
        levels = np.sqrt(50 * rate) / 6000 * np.tile([20, 2.5], 8)
        bins = 20_011 + fft.fftfreq(slow, 1 / slow).astype(int)
        spectra = np.sqrt(2 * rate) * noise(rng, 2, 2 * rate)
        spectra[:, bins] += (np.exp(2j * np.pi * rng.random((2, 16))) * levels) @ sent
        rows = fft.fft(skies.listened(fft.ifft(spectra), rate))[bins], spectra[0, bins]
        for centre, each in zip(centres[1::2], sent[1::2]):
            ours, one, own = (
                fft.ifft(z[2 * centre + np.arange(-60, 60)])[50:] for z in (*rows, each)
            )
            shares = [
                abs(np.vdot(own, z)) ** 2 / np.vdot(z, z).real / np.vdot(own, own).real
                for z in (ours, one)
            ]
            yield db(shares[0] / (1 - shares[0])) - db(shares[1] / (1 - shares[1]))

    found = [each for seed in SEEDS for each in gains(np.random.default_rng(seed))]
    assert np.mean(found) > 1 and np.mean(np.array(found) < -1) <= 1 / 6


@pytest.mark.parametrize("seed", SEEDS)
def test_a_station_that_no_block_shows_is_found_with_seconds_of_memory(seed):
    rng = np.random.default_rng(seed)
    sent = 0.8 * np.sqrt(50 / RATE) * wave("qpsk", seed, 9e3, 50)
    x = qpsk(rng, 5, 1) * sent + noise(rng, 5, len(TIME))
    # The weights are read off the output, since so faint a station's SINR would scatter.
    rows, y = (channel(each, 9e3, 40)[..., -40:] for each in (x, cleaned(x)))
    weights = np.linalg.lstsq(rows.T, y, None)[0]
    vector = channel(x, 9e3, 80) @ channel(sent, 9e3, 80).conj()
    assert abs(weights @ vector) ** 2 > 0.7 * np.sum(abs(weights) ** 2) * np.sum(abs(vector) ** 2)


def test_a_station_keeps_its_weights_and_its_place_in_the_list_through_a_pause():
    sent = 3 * wave("gaussian", 0, 9e3, 2.7e3) * (abs(TIME / RATE - 1.25) > 0.75)
    x = place(0.4) * sent + floor(0)
    assert gain_db(x, cleaned(x), sent, 9e3, 2.7e3) > 2.5
    (frequency,) = played(x[:, : 7 * RATE // 4])[1]["station_frequencies"]
    assert frequency == pytest.approx(9e3, abs=200)


def test_the_guard_gives_the_better_antenna_alone_to_a_station_that_would_be_worse():
    rng = np.random.default_rng(0)
    responses = noise(rng, 3, 2).astype(np.complex64)
    rest = packed.identity(3, 2) + 5 * packed.outer(noise(rng, 3, 2).astype(np.complex64))
    heard = rest + packed.identity(3, 2) * rest * np.float32([[1], [8], [2]])[:, :, None]
    found = guarded(responses, np.array([9.0, 7.0]), heard, rest)
    weights = np.linalg.solve(packed.unpacked(rest)[:, :, 1], found[:, 1])
    np.testing.assert_allclose(weights, [0, 1, 0], atol=1e-5)
    np.testing.assert_array_equal(found[:, 0], responses[:, 0])


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("kind", ["gaussian", "buzz", "clicks", None])
def test_the_status_lists_each_station_with_its_gain_over_the_better_antenna(kind, seed):
    home = Home(seed)
    x = home.quiet + (10 * place(0) * wave(kind, 50) if kind else 0)
    # The second antenna is the better one, and is far louder.
    x = (x + [[1.5], [0]] * floor(9)) * [[1], [6]]
    y, status = played(x)
    gains = [gain_db(x, y, home.sent[f], f, width) for f, (_, width) in STATIONS.items()]
    found = status["station_frequencies"]
    nearest = abs(found[:, None] - list(STATIONS)).argmin(axis=0)
    assert len(found) <= len(STATIONS) + 1
    np.testing.assert_allclose(found[nearest], list(STATIONS), atol=800)
    np.testing.assert_allclose(status["station_gains_db"][nearest], gains, atol=3)
    assert status["gain_db"] == pytest.approx(np.median(gains), abs=3)


def test_the_status_says_what_is_cancelled_and_where():
    hiss, marked = 10 * wave("gaussian", 50, 19e3, 56e3), 3 * wave("gaussian", 7, -25e3, 2.7e3)
    x = Home(0).quiet + place(0) * hiss + place(0.9) * marked
    status = played(x, remove=[(-26e3, -24e3)])[1]
    columns = (status[f"cancelled_{key}"] for key in ("lows", "highs", "depths_db"))
    found = dict(zip(status["cancelled_kinds"], zip(*columns)))
    assert set(found) == {"wide", "marked"}
    assert found["wide"][:2] == pytest.approx((-9e3, 47e3), abs=5e3)
    assert found["wide"][2] == pytest.approx(db(100 * RATE / 56e3), abs=1.5)
    assert found["marked"][:2] == pytest.approx((-26.35e3, -23.65e3), abs=1e3)
    assert found["marked"][2] == pytest.approx(db(9 * RATE / 2.7e3), abs=3)
