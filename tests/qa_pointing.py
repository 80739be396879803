"""remove, keep, marks and bypass."""

import numpy as np
import pmt
import pytest
from gnuradio import gr, rbsdp

from flowgraphs import Valve, collect, data, feed, tag, through, wait_for
from homes import RATE, TIME, Home, cleaned, place, sinr_db, wave
from scenes import db, noise
from skies import listened

CANCEL = pytest.mark.parametrize("cancel", ["noise", "broadband", "steady", "nothing"])
pytestmark = pytest.mark.filterwarnings("ignore::gnuradio.rbsdp.FaultWarning")


def level_db(y, centre, width):
    """Over the noise, after the first second."""
    rest = y[RATE:]
    inside = abs(np.fft.fftfreq(len(rest), 1 / RATE) - centre) < width / 2
    return db(np.mean(abs(np.fft.fft(rest)[inside]) ** 2) / len(rest))


def floor(seed=0):
    return noise(np.random.default_rng(seed), 2, len(TIME))


@pytest.mark.parametrize("cancel", ["noise", "broadband", "nothing"])
def test_a_marked_station_goes_from_its_whole_channel_and_others_from_its_mast_stay(cancel):
    mast = sum(3 * wave("ssb", seed, f, 8e3) for f, seed in [(-30e3, 3), (-4e3, 4), (25e3, 5)])
    x = np.array([mast, 0.8j * mast + 0.05 * np.roll(mast, 1)]) + floor()
    y = cleaned(x, cancel, remove=[(-5e3, -3e3)])
    assert level_db(y, -4e3, 8e3) < 2 < 19 < level_db(x[0], -4e3, 8e3)
    assert all(level_db(y, f, 8e3) > level_db(x[0], f, 8e3) + 1.5 for f in (-30e3, 25e3))


@CANCEL
@pytest.mark.parametrize(("kind", "width"), [("gaussian", 40e3), ("harmonics", RATE)])
def test_a_mark_reaches_all_of_a_wide_noise_and_all_of_a_clocks_harmonics(cancel, kind, width):
    x = place(0.2) * 10 * wave(kind, 0, 0, width) + floor()
    y = cleaned(x, cancel, remove=[(-1e3, 1e3)])
    assert np.var(y[RATE:]) < 2


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("rate", [RATE // 2, RATE])
def test_a_weak_carrier_that_is_removed_under_hiss_takes_no_other_with_it(seed, rate):
    rng, tones = np.random.default_rng(seed), [wave("tone", 0, f) for f in (24e3, -12e3, -36e3)]
    places = np.hstack([place(turn) for turn in rng.uniform(0.2, 0.8, 3)])
    x = places * [3, 1, 1] @ tones + place(0) * 30 * wave("gaussian", seed) + floor(seed)
    mark = np.array([-37e3, -35e3]) * rate / RATE
    plain, marked = (listened(x, rate, remove=each) for each in ([], [mark]))
    falls = [level_db(plain, f, 100) - level_db(marked, f, 100) for f in (24e3, -12e3, -36e3)]
    assert max(falls[:2]) < 1.5 and falls[2] > 15


@pytest.mark.parametrize("cancel", ["noise", "broadband"])
def test_keeping_a_silent_channel_does_not_let_the_noise_back(cancel):
    home = Home(0)
    x = home.quiet + place(0) * 20 * wave("gaussian", 50)
    assert home.shortfalls(cleaned(x, cancel, keep=[(-8e3, -5e3)]), x).max() < 1.5


def test_a_mark_wider_than_a_station_keeps_a_wide_signal_that_has_others_under_it():
    sent = 10 * wave("ofdm", 0, 0, 70e3)
    x = place(0.2) * sent + place(0.7) * 0.3 * wave("tone", 0, 9e3) + floor()
    assert sinr_db(cleaned(x, keep=[(-10e3, 10e3)]), sent, 0, 70e3) > db(200 * 96 / 70) - 2


@pytest.mark.parametrize("cancel", ["noise", "broadband", "nothing"])
@pytest.mark.parametrize("seed", range(3))
def test_a_weaker_station_is_uncovered_and_stays_through_the_strong_ones_pause(cancel, seed):
    strong = 20 * wave("ssb", seed, 9e3, 2.7e3) * (abs(TIME / RATE - 1.5) > 0.4)
    weak = 2 * wave("ssb", seed + 9, 9.3e3, 2.7e3)
    x = place(0) * strong + place(0.35) * weak + floor(seed)
    assert sinr_db(cleaned(x, cancel, remove=[(8e3, 10e3)]), weak, 9.3e3, 2.7e3) > 14
    assert sinr_db(cleaned(x, cancel), weak, 9.3e3, 2.7e3) < 0


@CANCEL
def test_a_kept_source_is_never_cancelled(cancel):
    sent = 10 * wave("ofdm", 0, 0, 90e3)
    x = place(0.2) * sent + floor()
    assert sinr_db(cleaned(x, cancel, keep=[(-2e3, 2e3)]), sent, 0, 90e3) > db(200) - 1.5
    assert cancel == "nothing" or sinr_db(cleaned(x, cancel), sent, 0, 90e3) < 5


def test_keeping_one_source_leaves_another_cancelled():
    sent, hiss = 10 * wave("ofdm", 0, -25e3, 20e3), 10 * wave("gaussian", 1, 22e3, 40e3)
    x = place(0.4) * sent + place(0) * hiss + place(0.5) * wave("ssb", 2, 39e3, 2.7e3) + floor()
    y = cleaned(x, keep=[(-26e3, -24e3)])
    assert sinr_db(y, sent, -25e3, 20e3) > 27 and level_db(y, 22e3, 30e3) < 3


@pytest.mark.parametrize(
    ("ranges", "cause"),
    [
        ([(2, 1)], "lower"),
        ([(1, 2, 3)], "list"),
        ([(7e6, 8e6)], "outside"),
        ("x", "numbers"),
        ([(0, 1)] * 9, "up to 8"),
    ],
)
def test_a_bad_range_is_refused_and_a_setter_keeps_the_old_one(ranges, cause):
    with pytest.raises(ValueError, match=cause):
        rbsdp.combiner(2, sample_rate=RATE, keep=ranges)
    block = rbsdp.combiner(2, sample_rate=RATE, remove=[(1e3, 2e3)])
    block.set_remove(ranges)
    through(block, floor()[:, :9000])
    assert list(block.status()["remove"]) == [1e3, 2e3]


def test_marks_stay_on_the_air_across_a_retune():
    tone = 10 * wave("tone", 0, np.where(TIME < RATE // 2, 9e3, -11e3))
    block = rbsdp.combiner(2, "noise", sample_rate=RATE, latency=0.1, remove=[(8e3, 10e3)])
    tags = tag(0, "rx_freq", 7e6), tag(RATE // 2, "rx_freq", 7.02e6)
    y = data(through(block, place(0.1) * tone + floor(), tags))[0]
    assert list(block.status()["remove"]) == [-12e3, -10e3] and level_db(y, -11e3, 500) < 3


class Live:
    """A running block, which gets messages as a flowgraph sends them."""

    def __init__(self, block, x, port="control"):
        self.graph, self.block, self.valve = gr.top_block(), block, Valve(x)
        self.sender = gr.basic_block("sender", None, None)
        self.sender.message_port_register_out(pmt.intern("out"))
        feed(self.graph, [(self.valve, n) for n in range(len(x))], block)
        self.sinks = collect(self.graph, block)
        self.graph.msg_connect(self.sender, "out", block, port)

    def play(self, until):
        self.valve.limit = until
        wait_for(lambda: self.sinks[0].nitems_read(0) > until - 9600)

    def send(self, message, taken):
        self.sender.message_port_pub(pmt.intern("out"), message)
        wait_for(lambda: taken(self.block.status()))

    def __enter__(self):
        self.graph.start()
        return self

    def __exit__(self, *_):
        self.graph.stop()
        self.graph.wait()


@pytest.mark.parametrize("centre", [0, 7e6])
def test_a_double_click_adds_a_mark_and_another_drops_it(centre):
    block = rbsdp.combiner(2, "noise", sample_rate=RATE, latency=0.1, frequency=centre or None)
    click = pmt.cons(pmt.intern("freq"), pmt.from_double(centre + 9e3))
    with Live(block, place(0.1) * 10 * wave("tone", 0, 9e3) + floor(), "mark") as live:
        live.play(RATE // 2)
        live.send(click, lambda status: list(status["remove"]) == [8e3, 10e3])
        live.play(3 * RATE // 2)
        live.send(click, lambda status: not len(status["remove"]))
        live.play(len(TIME))
    y = data(live.sinks)[0]
    assert np.var(y[RATE : RATE + 9600]) < 3 and np.var(y[-9600:]) > 150


def test_cancel_changes_while_it_runs_and_no_sample_is_lost():
    home = Home(0)
    x = home.quiet + 10 * place(0) * wave("buzz", 50)
    with Live(block := rbsdp.combiner(2, sample_rate=RATE, latency=0.1), x) as live:
        live.play(RATE // 2)
        live.send(pmt.to_pmt({"cancel": "noise", "keep": [4e4, 4.1e4]}), lambda s: len(s["keep"]))
        block.set_keep([])
        live.play(len(TIME))
    y = np.resize(data(live.sinks)[0], len(TIME))
    assert block.status()["cancel"] == "noise" and home.shortfalls(y, x, 1.5, 2.25).max() < 1.5


BLOCKS = {
    "combiner": lambda **k: rbsdp.combiner(2, "noise", **k),
    "nuller": lambda **k: rbsdp.nuller(2, **k),
    "separator": lambda **k: rbsdp.separator(2, 1, remove_dc=True, **k),
    "beamformer": lambda **k: rbsdp.wideband_beamformer(rbsdp.Array.ula(2), (20, 50), **k),
}


@pytest.mark.parametrize("name", BLOCKS)
def test_bypass_gives_element_0_in_step_learns_on_and_does_not_click(name):
    x = (place(0.3) * 30 * wave("tone", 0, 300) + 0.1 * floor() + 1)[:, :RATE].astype(np.complex64)
    block = BLOCKS[name](sample_rate=RATE, latency=0.1, bypass=True)
    with Live(block, x) as live:
        live.play(RATE // 2)
        live.send(pmt.to_pmt({"bypass": False}), lambda status: not status["bypass"])
        live.play(RATE)
    y = data(live.sinks)[0]
    never = data(through(BLOCKS[name](sample_rate=RATE, latency=0.1), x))[0, : len(y)]
    np.testing.assert_array_equal(y[: RATE // 3], x[0, : RATE // 3])
    np.testing.assert_array_equal(y[3 * RATE // 4 :], never[3 * RATE // 4 :])
    steps = [abs(np.diff(each[RATE // 3 :])).max() for each in (y, never, x[0])]
    assert steps[0] < 1.2 * max(steps[1:])


@pytest.mark.parametrize("cancel", ["noise", "broadband"])
def test_on_two_antennas_under_noise_a_mark_takes_its_own_station_alone(cancel):
    home = Home(0)
    x = (
        home.quiet
        + place(0) * 6 * wave("gaussian", 50)
        + place(0.85) * 3 * wave("ssb", 7, 20e3, 2.7e3)
    )
    plain, marked = (cleaned(x, cancel, remove=ranges) for ranges in ([], [(18e3, 22e3)]))
    assert level_db(marked, 20e3, 2e3) < level_db(plain, 20e3, 2e3) - 12
    assert np.max(home.sinrs(plain) - home.sinrs(marked)) < 1


@CANCEL
def test_a_mark_with_one_live_antenna_passes_that_antenna(cancel):
    x = (10 * wave("harmonics", 0) + floor()) * [[1], [0]]
    y = cleaned(x[:, :RATE], cancel, remove=[(-1e3, 1e3)], keep=[(5e3, 6e3)])
    assert np.isfinite(y).all() and np.var(y) < 1.2 * np.var(x[0])


@pytest.mark.parametrize("cancel", ["noise", "broadband"])
@pytest.mark.parametrize("centre", [9e3, -17e3])
def test_keeping_a_station_under_noise_does_not_let_the_noise_back(cancel, centre):
    home = Home(0)
    x = home.quiet + place(0) * 20 * wave("gaussian", 50)
    y = cleaned(x, cancel, keep=[(centre - 2e3, centre + 2e3)])
    assert home.shortfalls(y, x).max() < 1.5


def test_of_two_stations_from_one_mast_one_is_kept_and_the_other_removed():
    x = place(0.3) * 3 * (wave("ssb", 1, 9e3, 2.7e3) + wave("ssb", 2, 33e3, 2.7e3)) + floor()
    y = cleaned(x, keep=[(7e3, 11e3)], remove=[(31e3, 35e3)])
    assert level_db(y, 33e3, 2e3) < 3 < 24 < level_db(y, 9e3, 2e3)
