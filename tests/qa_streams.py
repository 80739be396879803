"""Ordinary streams in which the wanted signal must not be lost."""

import json
import pickle

import numpy as np
import pytest
from gnuradio import rbsdp
from gnuradio.rbsdp import Array, Emitter, Estimator, Scene, Truth

from flowgraphs import Stepped, chained, data, fused, tag, through
from scenes import SECTOR, ULA, band_noise, covariance, jammed, noise, sinr_db

pytestmark = pytest.mark.filterwarnings("ignore::gnuradio.rbsdp.AmbiguityWarning")
both_forms = pytest.mark.parametrize("form", [fused, chained])
LINE, CIRCLE, WINDOW = Array.ula(4), Array.uca(5, 0.4), 4096
PANEL = Array([(0, 0.9 * (n % 3), 0.9 * (n // 3)) for n in range(9)])


def heard(array, wanted=4, jammer=40, width=1.0, snr_db=10, windows=4, seed=0):
    rng, count = np.random.default_rng(seed), windows * WINDOW
    sent = band_noise(rng, width, 2, count)
    levels = 10 ** (np.array([snr_db, 30]) / 20)
    return sent[0], array.steering([wanted, jammer]) * levels @ sent + band_noise(
        rng, width, len(array), count
    )


def assert_near_best(y, sent, x, start=WINDOW, slack=1.5):
    best = np.linalg.lstsq(x[:, start:].T, sent[start:], rcond=None)[0] @ x
    assert sinr_db(y[start:], sent[start:]) > sinr_db(best[start:], sent[start:]) - slack


@both_forms
@pytest.mark.parametrize("converter", [0, 400e6])
def test_an_array_in_metres_follows_a_retune(form, converter):
    array = Array.from_metres(0.16 * np.arange(4), 433e6)
    (_, before), (sent, after) = (
        heard(each, 30, 14.5) for each in (array, array.at_frequency(868e6))
    )
    tags = [tag(0, "rx_freq", 433e6 - converter), tag(100, "rx_freq", 868e6 - converter)]
    y, statuses, _ = form(
        np.c_[before[:, :100], after], array, (22, 38), WINDOW, tags, status_interval=0
    )
    assert_near_best(y[100:], sent, after)
    assert statuses[-1]["frequency"] == 868e6


def test_a_retune_that_the_array_cannot_follow_is_survived():
    array = Array.from_metres(0.3 * np.arange(4), 5e8)
    sent, x = heard(array)
    tags = [tag(0, "rx_freq", 9e8), tag(5, "rx_freq", 1.0), tag(9, "rx_freq", "soon")]
    assert_near_best(fused(x, array, (-10, 10), WINDOW, tags)[0], sent, x, 2 * WINDOW)


def test_the_command_follows_sigmf_captures(rbsdp_command):
    points = [{"point": [0, 0.16 * n, 0]} for n in range(4)]
    parts = [
        heard(Array.from_metres(0.16 * np.arange(4), hertz), 30, 14.5) for hertz in (433e6, 868e6)
    ]
    np.hstack([x for _, x in parts]).T.astype("<c8").tofile("in.sigmf-data")
    captures = [
        {"core:sample_start": 4 * WINDOW * n, "core:frequency": hertz}
        for n, hertz in enumerate((433e6, 868e6))
    ]
    fields = {
        "core:datatype": "cf32_le",
        "core:num_channels": 4,
        "spatial:element_geometry": points,
    }
    with open("in.sigmf-meta", "w") as file:
        json.dump({"global": fields, "captures": captures}, file)
    for path in [], ["--window", WINDOW]:
        assert (
            rbsdp_command(
                "beamform", "in.sigmf-meta", "--sector", 22, 38, "--output", "y.cf32", *path
            )[0]
            == 0
        )
        assert_near_best(np.fromfile("y.cf32", np.complex64)[4 * WINDOW :], *parts[1], 2 * WINDOW)


@pytest.mark.parametrize(
    ("array", "elevation"),
    [
        (Array.ula(4, 0.94), 0),
        (Array.ula(3, 2), 0),
        (Array.uca(4, 0.707), 0),
        (Array.uca(3, 1.2), 0),
        (PANEL, 25),
    ],
)
def test_a_lone_signal_is_not_nulled_for_being_its_own_alias(array, elevation):
    rng = np.random.default_rng(0)
    for azimuth in range(-60, 61, 5):
        sector = (azimuth - 4, azimuth + 5)
        estimator = Estimator(array, (sector, (20, 30)) if elevation else sector)
        truth = Truth(Scene(array, Emitter(azimuth, 10, elevation=elevation), (), 0.03, 3), rng)
        solution = estimator.solve(truth.sample_covariance(2000, rng), 2000)
        assert truth.sinr_db(solution.weights) > truth.optimum_db() - 1, azimuth


@pytest.mark.parametrize(("copy", "original", "factor"), [(2, 1, 1), (0, 3, 1), (4, 2, 0.7j)])
def test_a_copied_channel_is_left_out_and_named(copy, original, factor):
    sent, x = heard(CIRCLE, jammer=70)
    x[copy] = factor * x[original]
    y, statuses, _ = fused(x, CIRCLE, (-10, 10), WINDOW, status_interval=0)
    assert_near_best(y, sent, x)
    assert "copied channel" in statuses[-1]["status"]


@pytest.mark.parametrize("method", ["auto", "sdp"])
def test_a_hot_channel_is_named(method):
    sent, x = heard(CIRCLE, jammer=70)
    x[3] *= 18
    y, statuses, _ = fused(x, CIRCLE, (-10, 10), WINDOW, status_interval=0, method=method)
    assert "hot channel" in statuses[-1]["status"]
    if method == "auto":
        assert_near_best(y, sent, np.delete(x, 3, 0))


@both_forms
@pytest.mark.parametrize("width", [0.01, 0.1, 1])
def test_filtered_input_is_worth_fewer_snapshots(form, width):
    sent, x = heard(Array.ula(8), width=width, snr_db=20)
    y, statuses, _ = form(x, Array.ula(8), (-10, 10), WINDOW, status_interval=0)
    assert_near_best(y, sent, x)
    assert all(0.6 < each["snapshots"] / (width * WINDOW) < 1.5 for each in statuses)


def test_a_narrow_jammer_in_white_noise_costs_no_snapshots():
    x = np.outer(LINE.steering(40), np.full(WINDOW, 100)) + noise(
        np.random.default_rng(0), 4, WINDOW
    )
    assert fused(x, LINE, SECTOR, WINDOW)[1][-1]["snapshots"] == WINDOW


@pytest.mark.parametrize(
    ("array", "method"), [(ULA, "auto"), (ULA, "sdp"), (CIRCLE, "auto"), (CIRCLE, "loaded")]
)
def test_moving_the_sector_keeps_the_phase(array, method):
    sent, x = heard(array, jammer=60, snr_db=0, windows=6)
    with Stepped(rbsdp.beamformer(array, (-5, 5), WINDOW, method=method), x) as live:
        for n, sector in enumerate([(-1, 9), (2, 8)], 1):
            live.advance_to(2 * n * WINDOW)
            live.block.set_sector(sector)
        live.advance_to(6 * WINDOW)
    gains = np.sum((data(live.sinks)[0] * sent.conj()).reshape(6, -1), axis=1)[1:]
    assert abs(np.angle(gains / gains[0], deg=True)).max() < 3


def test_so_does_a_restart():
    block, gains = rbsdp.beamformer(ULA, (-5, 5), WINDOW), []
    for seed, sector in enumerate([(-5, 5), (-1, 9)]):
        block.set_sector(sector)
        sent, x = heard(ULA, seed=seed)
        gains.append(np.vdot(sent[WINDOW:], data(through(block, x))[0, WINDOW:]))
    assert abs(np.angle(gains[1] / gains[0], deg=True)) < 1


@pytest.mark.parametrize("offsets", [10, 300 * noise(np.random.default_rng(0), 4, 1)])
def test_dc_offsets_can_be_removed(offsets, rbsdp_command):
    sent, x = heard(LINE)
    y = fused(x + offsets, LINE, (-10, 10), WINDOW, remove_dc=True)[0]
    assert_near_best(y, sent, x)
    np.testing.assert_array_equal(
        fused(x + offsets, LINE, (-10, 10), WINDOW, chunk=333, remove_dc=True)[0], y
    )
    np.save("x.npy", x + offsets)
    for path in [], ["--window", WINDOW]:
        rbsdp_command(
            "beamform",
            "x.npy",
            "--array",
            "ula:4",
            "--sector",
            -10,
            10,
            "--remove-dc",
            "--output",
            "y.cf32",
            *path,
        )
        assert_near_best(np.fromfile("y.cf32", np.complex64), sent, x)


@both_forms
@pytest.mark.parametrize("start", [2 * WINDOW, 2 * WINDOW + 100])
@pytest.mark.parametrize("chunk", [None, 999])
def test_the_weights_are_held_through_a_calibration_signal(form, start, chunk):
    sent, x = heard(CIRCLE, jammer=100, windows=7)
    marked, end = x.copy(), start + 2 * WINDOW + 7
    marked[:, start:end] = 18 * sent[start:end]
    tags = [tag(start, "calibration", True), tag(end, "calibration", False)]
    y = form(marked, CIRCLE, (-10, 10), WINDOW, tags, chunk)[0]
    assert_near_best(y, sent, x, end)


@pytest.mark.parametrize("span", [4, 0.5])
def test_a_narrow_steering_table(span):
    angles = [-span, 0, span]
    estimator = Estimator(Array.from_table(angles, LINE.steering(angles)), (0, span / 2))
    solution = estimator.solve(Truth(Scene(LINE, Emitter(span / 4, 20))).covariance(), 1000)
    assert solution.direction == pytest.approx(span / 4, abs=0.02)


@pytest.mark.parametrize("method", ["auto", "sdp", "loaded"])
def test_estimators_and_solutions_can_be_pickled(method):
    estimator, R = Estimator(ULA, SECTOR, method), covariance(jammed(200).x)
    ours = estimator.solve(R, 200)
    theirs = pickle.loads(pickle.dumps(pickle.loads(pickle.dumps(estimator)).solve(R, 200)))
    np.testing.assert_array_equal(ours.weights, theirs.weights)
    assert (ours.status, ours.sinr_db, ours.interferers) == (
        theirs.status,
        theirs.sinr_db,
        theirs.interferers,
    )
