"""cancel="noise", against weights that are told where everything is."""

import numpy as np
import pytest
from gnuradio import rbsdp
from scipy.signal import welch

import sensors
from flowgraphs import data, tag, through
from homes import RATE, STATIONS, TIME, Home, channel, cleaned, place, sinr_db, wave
from scenes import db, noise

SEEDS = range(3)


def spectrum(y):
    hertz, power = welch(y[RATE:], RATE, nperseg=256, return_onesided=False, detrend=False)
    return power[np.all([abs(hertz - f) > w / 2 + 1500 for f, (_, w) in STATIONS.items()], axis=0)]


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("kind", ["gaussian", "buzz", "clicks", "frames", "harmonics"])
def test_each_station_does_as_well_as_under_a_perfect_null_and_the_waterfall_is_clean(kind, seed):
    home = Home(seed)
    x = home.quiet + 10 * place(0) * wave(kind, seed + 50)
    y = cleaned(x)
    assert home.shortfalls(y, x).max() < 1.5
    assert db(spectrum(y).max() / spectrum(y).min()) < 4 and db(np.median(spectrum(y)) * RATE) < 3.5


@pytest.mark.parametrize("seed", SEEDS)
def test_a_null_costs_nothing_where_its_noise_is_absent(seed):
    home = Home(seed)
    x = home.quiet + 10 * place(0) * wave("gaussian", 50, 24e3, 40e3)
    y = cleaned(x)
    assert home.shortfalls(y, x, nulled=False)[:2].max() < 0.5 and home.shortfalls(y, x).max() < 1


@pytest.mark.parametrize("seed", SEEDS)
def test_a_null_costs_nothing_between_clicks(seed):
    sent = 2 * wave("ssb", seed, 9e3, 2.7e3)
    quiet = place(0.1) * sent + noise(np.random.default_rng(seed), 2, len(TIME))
    y = cleaned(quiet + 5 * place(0) * wave("clicks", seed + 50))
    best, nulled = (sinr_db(w @ quiet, sent, 9e3, 2.7e3) for w in (place(-0.1)[:, 0], [1, -1]))
    assert sinr_db(y, sent, 9e3, 2.7e3) > nulled + 4 and best > nulled + 9


@pytest.mark.parametrize("seed", SEEDS)
def test_it_settles_within_a_second_of_a_new_noise_and_of_its_end(seed):
    home, hiss = Home(seed), 10 * place(0) * wave("gaussian", 50)
    x = home.quiet + hiss * (TIME > RATE / 2)
    assert home.shortfalls(cleaned(x), x, 1.5).max() < 1.5
    x = home.quiet + hiss * (TIME < RATE / 2)
    assert home.shortfalls(cleaned(x), x, 2, nulled=False).max() < 1


def test_it_settles_within_a_second_of_a_retune():
    home, hiss = Home(0), 10 * wave("buzz", 50)
    x, before = home.quiet + place(0) * hiss, Home(1).quiet + place(0.4) * hiss
    block = rbsdp.combiner(2, "noise", sample_rate=RATE, latency=0.1)
    tags = tag(0, "rx_freq", 7e6), tag(len(TIME), "rx_freq", 14e6)
    y = data(through(block, np.hstack([before, x]), tags))[0, len(TIME) :]
    assert home.shortfalls(y, x).max() < 1.5


def test_three_noises_on_five_antennas():
    home = Home(0, 5)
    places = np.hstack([place(turn, 5) for turn in (0, 0.12, -0.12)])
    x = home.quiet + 10 * places @ [wave(kind, 50) for kind in ("buzz", "harmonics", "frames")]
    rest = np.eye(5) - places @ np.linalg.pinv(places)
    best = [home.sinrs((rest @ h)[:, 0].conj() @ x)[n] for n, h in enumerate(home.places.values())]
    assert np.max(best - home.sinrs(cleaned(x))) < 2


def test_evenly_spaced_stations_from_one_mast_are_no_comb():
    centres = np.arange(-2, 3) * 18e3
    sent = [3 * wave("voice", n, f, 9e3) for n, f in enumerate(centres)]
    y = cleaned(place(0.3) * sum(sent) + noise(np.random.default_rng(0), 2, len(TIME)))
    assert (
        min(sinr_db(y, each, f, 9e3) for each, f in zip(sent, centres)) > db(2 * 9 * RATE / 9e3) - 1
    )


@pytest.mark.parametrize("seed", SEEDS)
def test_weak_senders_90_hz_from_strong_ones_get_their_own_weights(seed):
    rng, centres = np.random.default_rng(seed), 90 * np.arange(16)
    tones = 6.25 * rng.integers(-4, 4, (16, 16)).repeat(15360, axis=1)[:, : len(TIME)]
    tones = np.array([np.convolve(each, np.ones(3840) / 3840, "same") for each in tones])
    sent = np.exp(2j * np.pi / RATE * np.cumsum(centres[:, None] + tones, axis=1))
    sent *= np.sqrt(50 / RATE) * np.tile([[15], [2]], (8, 1))
    x = np.exp(2j * np.pi * rng.random((2, 16))) @ sent + noise(rng, 2, len(TIME))
    y = cleaned(x, latency=0.3)
    gains = [sinr_db(y, s, f, 60) - sinr_db(x[0], s, f, 60) for s, f in zip(sent, centres)][1::2]
    assert np.mean(gains) > 2


def test_sensors_decode_under_a_lamp_that_buzzes(tmp_path):
    found = total = 0
    for seed in SEEDS:
        x, sent = sensors.air(seed, duty=0.25)
        y = rbsdp.combine(x, "noise", sample_rate=250e3, widest=25e3)
        found, total = found + len(sensors.decoded_from(y, tmp_path) & sent), total + len(sent)
        assert not sensors.decoded_from(x[0], tmp_path) & sent
    assert found >= 0.8 * total


@pytest.mark.parametrize(
    ("cancel", "kind"), [("noise", "gaussian"), ("noise", "clicks"), ("broadband", "gaussian")]
)
def test_the_status_gives_the_median_stations_gain_beside_a_strong_carrier(cancel, kind):
    home = Home(0)
    x = home.quiet + 10 * place(0) * wave(kind, 50) + 300 * place(0.4) * wave("tone", 0, 22e3)
    block = rbsdp.combiner(2, cancel, sample_rate=RATE)
    y, status = data(through(block, x))[0], block.status()
    # The stream's end cuts the carrier off with a click.
    gain = np.median(home.sinrs(y, 1, 2.25) - np.max([home.sinrs(z, 1, 2.25) for z in x], axis=0))
    assert status["gain_db"] == pytest.approx(gain, abs=3) and status["status"] == "ok"
    # The status speaks of the last second or less, in which a click more or fewer shows.
    fall, slack = (
        db(np.median(spectrum(x[0])) / np.median(spectrum(y))),
        3 if kind == "clicks" else 1.5,
    )
    assert status["floor_fall_db"] == pytest.approx(fall, abs=slack)
    shown = status["spectrum_before_db"] - status["spectrum_after_db"]
    assert np.median(shown) == pytest.approx(fall, abs=slack)


def test_a_lone_wide_signal_that_is_cancelled_is_named():
    x = 10 * place(0) * wave("qpsk", 0, 0, 70e3) + noise(np.random.default_rng(0), 2, len(TIME))
    with pytest.warns(rbsdp.FaultWarning, match="only signal cancelled"):
        cleaned(x)
    assert np.var(channel(cleaned(x, widest=80e3), 0, 70e3)) > np.var(channel(x[0], 0, 70e3))


@pytest.mark.filterwarnings("ignore::gnuradio.rbsdp.FaultWarning")
@pytest.mark.parametrize("seed", range(12))
def test_any_shape_level_and_latency_gives_finite_samples_that_do_not_depend_on_the_level(seed):
    rng = np.random.default_rng(seed)
    size, rate = rng.choice([2, 3, 8, 16]), 10 ** rng.uniform(3.5, 7)
    x = noise(rng, size, int(10 ** rng.uniform(1, 4.6)))
    x += 30 * noise(rng, size, 1) * noise(rng, x.shape[1])
    x[:, rng.integers(x.shape[1]) :][:, :3000] *= rng.choice([0, 1, 1e3])
    keywords = {
        "lookahead": int(2 ** rng.uniform(10, 17)),
        "widest": rate * 10 ** rng.uniform(-3, 0.3),
    }
    keywords |= {"sample_rate": rate, "remove": [(0, rate / 9)] * (seed % 2)}
    y, scaled = (rbsdp.combine(x * level, "noise", **keywords) / level for level in (1, 2.0**-30))
    assert y.shape == x.shape[1:] and np.isfinite(y).all() and np.var(y) < 20 * np.var(x)
    assert np.var(scaled) == pytest.approx(np.var(y), rel=0.2)


def test_it_needs_a_sample_rate():
    with pytest.raises(ValueError, match="sample_rate"):
        rbsdp.combiner(2, "noise")
