"""cancel="noise" under noise that steps, crashes, moves and pulses, and on imperfect receivers."""

import numpy as np
import pytest

from homes import RATE, TIME, Home, channel, cleaned, place, sinr_db, wave
from scenes import db, noise, piecewise_db
from skies import listened

SEEDS = pytest.mark.parametrize("seed", range(3))
NOW = TIME / RATE


def under_hiss(seed, level=30):
    """A station at 20 dB in its channel, which a null on place 0 leaves at 22."""
    rng, sent = (
        np.random.default_rng(seed),
        10 * np.sqrt(2.7e3 / RATE) * wave("gaussian", seed, 9e3, 2.7e3),
    )
    quiet = place(0.35) * sent + noise(rng, 2, len(TIME))
    return sent, quiet, level * noise(rng, len(TIME))


def during(y, sent, start, stop):
    """The station's SINR between these seconds."""
    ours, own = (
        channel(each, 9e3, 2.7e3)[int(2700 * start) : int(2700 * stop)] for each in (y, sent)
    )
    return piecewise_db(ours, own, 135)


@SEEDS
@pytest.mark.parametrize("step_db", [-14, -3, 3])
def test_the_null_follows_a_step_of_one_tuners_gain_within_a_fifth_of_a_second(seed, step_db):
    sent, quiet, hiss = under_hiss(seed)
    x = quiet + place(0) * hiss
    x[1, NOW > 1.2] *= 10 ** (step_db / 20)
    assert during(cleaned(x), sent, 1.4, 1.6) > during(quiet[0] - quiet[1], sent, 1.4, 1.6) - 3


@SEEDS
def test_a_crash_from_elsewhere_leaves_the_null_as_it_was(seed):
    sent, quiet, hiss = under_hiss(seed)
    crash = 100 * wave("gaussian", 9) * (abs(NOW - 1.1) < 0.1)
    y = cleaned(quiet + place(0) * hiss + place(0.7) * crash)
    assert during(y, sent, 1.25, 1.45) > during(quiet[0] - quiet[1], sent, 1.25, 1.45) - 1


@SEEDS
def test_an_overload_leaves_the_null_as_it_was(seed):
    sent, quiet, hiss = under_hiss(seed)
    x = quiet + place(0) * hiss
    parts = x[:, int(0.9 * RATE) : int(1.2 * RATE)].view(float)
    np.clip(30 * parts, -200, 200, out=parts)
    assert during(cleaned(x), sent, 1.4, 1.6) > during(quiet[0] - quiet[1], sent, 1.4, 1.6) - 1


@SEEDS
def test_the_null_follows_a_source_that_moves(seed):
    sent, quiet, hiss = under_hiss(seed, 10)
    turn = np.exp(-2j * np.pi * 0.08 * NOW)
    y = cleaned(quiet + [hiss, turn * hiss])
    assert during(y, sent, 1, 2.3) > during(quiet[0] - quiet[1] / turn, sent, 1, 2.3) - 3


@SEEDS
def test_each_antenna_has_its_own_floor_at_each_frequency(seed):
    home = Home(seed)
    x = home.quiet + [4 * wave("gaussian", 50, -24e3, 48e3), 4 * wave("gaussian", 51, 24e3, 48e3)]
    better = np.max([home.sinrs(each) for each in x], axis=0)
    assert np.all(home.sinrs(cleaned(x)) > better - 0.5)


@SEEDS
def test_the_image_of_a_strong_noise_does_not_limit_its_null(seed):
    sent, quiet, hiss = under_hiss(seed, 100)
    x = quiet + place(0) * hiss
    x += np.array([[0.03], [0.02j]]) * x.conj()
    assert during(cleaned(x), sent, 1.2, 2.3) > during(quiet[0] - quiet[1], sent, 1.2, 2.3) - 1


@SEEDS
def test_sparks_and_am_at_the_centre_make_no_image_of_a_strong_station(seed):
    x = place(0.2) * 100 * wave("tone", 0, 31e3) + place(0.6) * 30 * wave("voice", seed, 0, 9e3)
    x += place(0) * 10 * wave("buzz", seed) + noise(np.random.default_rng(seed), 2, len(TIME))
    y = cleaned(x)
    image, beside = (np.var(channel(y, f, 100)[20:-20]) for f in (-31e3, -21e3))
    assert image < 2 * beside


@SEEDS
@pytest.mark.parametrize("is_alone", [False, True])
def test_what_fills_a_narrow_band_is_noise_only_if_a_station_is_heard_under_it(seed, is_alone):
    rng, count = np.random.default_rng(seed), 48_000
    hertz = np.fft.fftfreq(count, 1 / 12e3)

    def cut(x, centre, width):
        return np.fft.ifft(np.fft.fft(x) * (abs(hertz - centre) < width / 2))

    wide, sent = 30 * noise(rng, count), cut(10 * noise(rng, count), -2e3, 500)
    x = place(0) * wide + place(0.35) * sent * (not is_alone) + noise(rng, 2, count)
    y = listened(cut(x, 0, 9.6e3) + 0.01 * noise(rng, 2, count), 12e3)
    wanted, centre, width = (wide, 0, 9e3) if is_alone else (sent, -2e3, 500)
    ours, own = (cut(each, centre, width)[12_000:-2000] for each in (y, wanted))
    assert piecewise_db(ours, own) > (db(2 * 900) if is_alone else 22) - 1.5


def by_two_paths(kind, level):
    return level * (place(0) * wave(kind, 50) + 0.1 * place(0.45) * wave(kind, 51))


@SEEDS
def test_pulses_that_no_null_can_take_are_blanked(seed):
    home = Home(seed)
    y = cleaned(home.quiet + by_two_paths("clicks", 50))
    assert home.shortfalls(y, home.quiet, nulled=False).max() < 3


@SEEDS
def test_blanking_leaves_no_holes_in_a_strong_carrier_to_splatter_over_the_others(seed):
    home, carrier = Home(seed), wave("tone", 0, 22e3)
    y = cleaned(home.quiet + by_two_paths("clicks", 50) + 100 * place(0.3) * carrier)
    assert home.shortfalls(y, home.quiet, 1, 2.25, nulled=False).max() < 3
    # A plain blanker would take a 500th of its samples, and leave it 33 dB in these 600 Hz.
    assert sinr_db(y, carrier, 22e3, 600, until=2.25) > 43


@pytest.mark.parametrize(("period", "hertz_wide"), [(150_000, 30e3), (25_000, 500e3)])
def test_pulses_are_blanked_at_a_high_rate_whether_rare_or_in_every_frame(period, hertz_wide):
    rng, rate = np.random.default_rng(0), 1_000_000
    time = np.arange(3 * rate // 2)
    sent, hertz = 0.1 * np.exp(2j * np.pi * 0.21 * time), np.fft.fftfreq(len(time), 1 / rate)
    pulses = np.fft.fft(noise(rng, 2, len(time)) * (time % period < 200))
    pulses = np.fft.ifft(300 * pulses * np.exp(-(((hertz - 200e3) / hertz_wide) ** 2)))
    y = listened(place(0.3) * sent + pulses + noise(rng, 2, len(time)), rate)
    ours = (y * sent.conj())[rate : -rate // 10].reshape(-1, 500).mean(axis=1)
    assert piecewise_db(ours, np.ones(len(ours)), 200) > db(2 * 0.01 * 500) - 1.5


def test_a_real_radars_pulses_cost_less_than_behind_a_limiter(recordings):
    rest = np.load(recordings / "short_wave" / "radar.npz")["x"]
    rate, time, figures = 10_000 / 3, np.arange(rest.shape[1]), []
    floors = np.median(abs(rest), axis=1, keepdims=True)
    is_calm = np.all(abs(rest) < 4 * floors, axis=0)
    for seed in range(4):
        rng = np.random.default_rng(seed)
        keying = rng.choice([500, 560], 100).repeat(333)[: len(time)]
        sent = np.exp(2j * np.pi / rate * np.cumsum(keying))
        x = rest + 1.5 * floors * np.exp(2j * np.pi * rng.random((2, 1))) * sent
        rows = [(each * sent.conj())[4000:30_000] for each in (listened(x, rate), *(x * is_calm))]
        ours, *blanked = (
            piecewise_db(each.reshape(-1, 16).mean(axis=1), np.ones(1625), 50) for each in rows
        )
        figures.append(ours - max(blanked))
    assert np.median(figures) > 1
