"""The status against the truth."""

import re

import numpy as np
import pytest
from gnuradio import rbsdp
from gnuradio.rbsdp import Array, Emitter, Estimator, Scene, Truth

import measured
from flowgraphs import chained, fused, tag
from hard_scenes import crowd
from scenes import SECTOR, ULA, covariance, db, jammed, noise

LINE, CIRCLE = Array.ula(4), Array.uca(5, 0.4)
both_forms = pytest.mark.parametrize("form", [fused, chained])


def solved(array, snr_db, jammers, method="auto", errors=5, runs=200):
    rng = np.random.default_rng(0)
    scene = Scene(
        array, Emitter(2, snr_db), [Emitter(each, 30) for each in jammers], errors / 100, errors
    )
    truths = [Truth(scene, rng) for _ in range(runs)]
    stack = [truth.sample_covariance(4096, rng) for truth in truths]
    return truths, Estimator(array, (-10, 10), method).solve(stack, 4096)


@pytest.mark.parametrize(
    ("array", "jammers"),
    [(Array.ula(3), [45]), (LINE, [40]), (LINE, [40, -35]), (CIRCLE, [100, 220])],
)
@pytest.mark.parametrize("snr_db", [0, 20, 30])
@pytest.mark.parametrize("method", ["auto", "sdp", "loaded"])
def test_the_sinr_on_small_arrays(array, jammers, snr_db, method):
    truths, found = solved(array, snr_db, jammers, method)
    true = [truth.sinr_db(weights) for truth, weights in zip(truths, found.weights)]
    assert abs(np.median(found.sinr_db - true)) < 3


def test_the_sinr_on_a_measured_array(recordings):
    captures, rng, errors = measured.rfsoc(recordings), np.random.default_rng(0), []
    for wanted, other in ((a, b) for a in range(-40, 41, 10) for b in captures if abs(a - b) >= 40):
        signal, rest = (
            31.6 * captures[each] / np.sqrt(np.mean(abs(captures[each]) ** 2))
            for each in (wanted, other)
        )
        rest = rest * np.exp(0.02j * np.pi * np.arange(8192)) + noise(rng, 4, 8192)
        found = Estimator(LINE, (wanted - 10, wanted + 10)).solve(covariance(signal + rest), 8192)
        errors.append(
            found.sinr_db
            - db(
                np.mean(abs(found.weights.conj() @ signal) ** 2)
                / np.var(found.weights.conj() @ rest)
            )
        )
    assert abs(np.nanmedian(errors)) < 3 and np.isnan(errors).mean() < 0.1


def test_what_cannot_be_known_is_left_out():
    pair = fused(jammed(2000, size=2, jammers=[50]).x, Array.ula(2), SECTOR, 2000)[1][-1]
    assert not {"sinr_db", "noise_db"} & set(pair)
    empty = fused(jammed(2000, keying=0).x, ULA, SECTOR, 2000)[1][-1]
    assert not {"sinr_db", "power_db"} & set(empty) and abs(empty["noise_db"]) < 0.2


@both_forms
@pytest.mark.parametrize(
    "options",
    [{"diagonal_loading": 0.1}, *({"method": each} for each in rbsdp.method_names()[:13])],
    ids=str,
)
def test_power_and_noise(form, options):
    status = form(jammed(3000, 20).x, ULA, SECTOR, 2000, **options)[1][-1]
    assert (status["power_db"], status["noise_db"]) == pytest.approx((20, 0), abs=0.5)


@pytest.mark.parametrize("array", [CIRCLE, ULA])
def test_an_uncalibrated_array_is_named(array):
    truths, found = solved(array, 10, [50])
    assert set(found.status) == {"ok (subspace)"}
    turns = np.exp(2j * np.pi * np.random.default_rng(0).random((len(truths), len(array))))
    stack = [truth.covariance() * np.outer(turn, turn.conj()) for truth, turn in zip(truths, turns)]
    assert (
        np.mean(
            ["uncalibrated" in each for each in Estimator(array, SECTOR).solve(stack, 4096).status]
        )
        > 0.9
    )


@pytest.mark.parametrize("slip", [lambda row: np.roll(row, 3), lambda row: -row])
@pytest.mark.parametrize("size", [4, 10])
def test_a_channel_that_has_slipped_is_named(slip, size):
    x = jammed(4000, size=size, jammers=[50], errors=5).x
    x[1, 2000:] = slip(x[1, 2000:])
    before, after = fused(x, Array.ula(size), (-10, 10), 2000, status_interval=0)[1]
    assert before["status"].startswith("ok") and "uncalibrated" in after["status"]


@pytest.mark.parametrize("snr_db", [0, 20])
def test_more_sources_than_nulls_are_named(snr_db):
    found = solved(LINE, snr_db, crowd(6))[1]
    assert (
        all("too many sources" in each for each in found.status) and np.isnan(found.sinr_db).all()
    )


@both_forms
@pytest.mark.parametrize("step", [1e-6, 0.7, 20])
def test_clipping_is_named_and_rounding_is_not(form, step):
    values = np.round(jammed(40000, size=4, jammers=[40]).x.view("f4") / step) * step
    values[:, 40000:] = values[:, 40000:].clip(-40, 40 - step)
    statuses = form(values.view("c8"), LINE, SECTOR, 4000, status_interval=0)[1]
    named = ["clipping" in each["status"] for each in statuses]
    assert named[:5] == [False] * 5 and (step > 1 or named[5:] == [True] * 5)


@both_forms
def test_a_radios_overdrive_tag_counts_as_clipping(form):
    statuses = form(
        jammed(3000).x, ULA, SECTOR, 1000, [tag(1500, "overdrive", 1)], status_interval=0
    )[1]
    assert ["clipping" in each["status"] for each in statuses] == [False, True, False]


def test_an_estimate_outside_the_sector_is_named():
    array = Array([(0, 0.293 * (n % 4), 0.293 * (n // 4)) for n in range(16)])
    truth = Truth(Scene(array, Emitter(-19, 0, elevation=41), [Emitter(-19, 30, elevation=3)]))
    solution = Estimator(array, ((-29, -9), (31, 51)), "sdp").solve(truth.covariance(), 2048)
    assert truth.sinr_db(solution.weights) < 0 and solution.status == "outside sector"


@pytest.mark.parametrize("path", [[], ["--window", 2000]])
def test_the_command_sums_up_the_whole_recording(rbsdp_command, path):
    parts = jammed(40000, size=4, jammers=[40]), jammed(80000, size=4, jammers=[-30], keying=0)
    np.save(
        "x.npy", np.hstack([*(each.x for each in parts), noise(np.random.default_rng(0), 4, 70000)])
    )
    out = rbsdp_command(
        "beamform",
        "x.npy",
        "--array",
        "ula:4",
        "--sector",
        -10,
        10,
        "--output",
        "y.cf32",
        "--plot",
        "y.png",
        *path,
    )[1]
    found = sorted(
        (name, round(float(angle))) for name, angle in re.findall(r"(\w+) +azimuth +(\S+),", out)
    )
    assert found == [("interferer", -30), ("interferer", 40), ("wanted", 5)]


@pytest.mark.parametrize("azimuths", [[100], [100, 220]])
def test_the_sinr_under_mutual_coupling(azimuths):
    jammers, errors = [Emitter(each, 30) for each in azimuths], []
    scene = Scene(CIRCLE, Emitter(3, 20), jammers, 0.05, 5, coupling=0.15j)
    for seed in range(30):
        truth = Truth(scene, seed)
        R = truth.sample_covariance(2048, np.random.default_rng(seed))
        found = Estimator(CIRCLE, (-10, 10)).solve(R, 2048)
        errors.append(found.sinr_db - truth.sinr_db(found.weights))
    assert abs(np.nanmedian(errors)) < 3
