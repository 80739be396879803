from itertools import product

import numpy as np
import pytest
from gnuradio import rbsdp
from gnuradio.rbsdp import Emitter, Estimator, Scene

import robustness
from flowgraphs import fused
from scenes import SECTOR, ULA, covariance, db, jammed, sinr_db

# Where the target is not met: the most that each (SNR, snapshots) may trail the best rival, in dB.
KNOWN_MISSES = {
    "line 3, two interferers": {(20, 30): 1.8, (30, 30): 1.8, (30, 100): 2.8, (30, 2000): 4.9},
    "line 4, three interferers": {(30, 100): 1.8},
    "spur, line 4": {
        (-10, 30): 9.2,
        (-10, 100): 9.0,
        (-10, 2000): 1.8,
        (0, 30): 6.6,
        (0, 100): 2.7,
    },
    "spur and interferer, circle 5": {(0, 30): 2.3},
    "coupling, circle 5": {(30, 2000): 1.9},
    "position errors, circle 5": {(10, 100): 1.9, (20, 30): 2.0, (20, 100): 3.2, (20, 2000): 4.1},
}


@pytest.mark.parametrize(
    "effects", [{}, {"wavefront": 0.2}, {"paths": 4, "spread": 1}, {"look_error": 4}]
)
@pytest.mark.parametrize("errors", [0, 5])
def test_it_is_near_the_optimum(effects, errors):
    scene = Scene(
        ULA, Emitter(3, 0, **effects), [Emitter(30, 30), Emitter(50, 30)], errors / 100, errors
    )
    result = rbsdp.sweep(
        scene, SECTOR, "auto", [-10, 0, 10, 20, 30], [30, 1024], runs=60, workers=1
    )
    assert (result.loss_db["auto"] < np.where(result.snr_db < 0, 1.5, 1.0)).all()


@pytest.mark.parametrize("name", robustness.SCENES)
def test_it_keeps_up_with_the_best_classic_method(name):
    # Small arrays have rare, large failures, which take more runs to measure.
    ours, theirs = robustness.losses(
        name,
        runs=100 if name in KNOWN_MISSES or len(robustness.SCENES[name][0].array) < 6 else 30,
        seed=0,
        workers=1,
    )
    for cell, behind in zip(product(robustness.SNRS_DB, robustness.SNAPSHOTS), ours - theirs):
        assert behind < KNOWN_MISSES.get(name, {}).get(cell, robustness.MARGIN_DB), cell


@pytest.mark.parametrize("size", [8, 16, 32])
def test_sources_are_counted_with_as_many_snapshots_as_elements(size):
    jammers = [Emitter(azimuth, 30) for azimuth in (-40, 30, 50)]
    scene = Scene(rbsdp.Array.ula(size), Emitter(3, 20), jammers)
    result = rbsdp.sweep(scene, SECTOR, "auto", 20, [size, size + 2], runs=30, workers=1)
    assert (result.loss_db["auto"] < 3).all()


def test_the_papers_estimate_stands_in_when_no_noise_floor_shows():
    fell_back = 0
    for seed in range(20):
        R = covariance(jammed(3, seed=seed).x)
        ours, papers = (Estimator(ULA, SECTOR, name).solve(R, 3) for name in ("auto", "sdp"))
        if ours.strategy == "sdp":
            fell_back += 1
            np.testing.assert_allclose(ours.weights, papers.weights, atol=1e-9)
            assert ours.status == "singular (sdp)"
    assert fell_back > 10


def test_a_crowd_is_named_in_the_status():
    scene = Scene(rbsdp.Array.ula(3), Emitter(0, 30), [Emitter(50, 28), Emitter(-40, 25)])
    solution = Estimator(scene.array, (-10, 10)).solve(rbsdp.Truth(scene).covariance(), 2000)
    assert solution.status == "too many sources (crowded)" and np.isnan(solution.sinr_db)


@pytest.mark.parametrize("snr_db", [0, 15, 30])
@pytest.mark.parametrize("method", ["auto", "sdp"])
def test_the_findings_match_the_truth(snr_db, method):
    scene = jammed(2000, snr_db, azimuth=6, jammers=(-40, 30), errors=2)
    found = Estimator(ULA, SECTOR, method).solve(7 * covariance(scene.x), 2000)
    assert found.direction == pytest.approx(6, abs=0.5)
    assert sorted(each.azimuth for each in found.interferers) == pytest.approx([-40, 30], abs=0.5)
    assert [db(each.power / 7) for each in found.interferers] == pytest.approx([30, 30], abs=0.5)
    assert db(found.noise_power / 7) == pytest.approx(0, abs=0.2)
    assert found.sinr_db == pytest.approx(
        scene.sinr_db(found.weights), abs=1 if method == "auto" else 3
    )
    assert db(found.power / 7) == pytest.approx(snr_db, abs=0.5)
    assert found.status == {"auto": "ok (subspace)", "sdp": "ok"}[method]


@pytest.mark.parametrize("errors", [0, 5])
@pytest.mark.parametrize("count", [50, 5000])
def test_without_a_signal_the_beam_stays_on_the_sector(errors, count):
    for seed in range(20):
        scene = jammed(count, azimuth=3, errors=errors, seed=seed, keying=0)
        solution = Estimator(ULA, SECTOR).solve(covariance(scene.x), count)
        assert scene.sinr_db(solution.weights) > scene.optimum_db - 3.5
        assert -2 <= solution.direction <= 8 and solution.strategy == "search"


@pytest.mark.parametrize("snr_db", [0, 10, 30])
def test_gain_and_phase_hold_while_the_signal_is_keyed(snr_db):
    scene = jammed(60000, snr_db, azimuth=7, errors=5, keying=np.arange(60000) % 14700 < 6300)
    _, statuses, _ = fused(scene.x, ULA, SECTOR, 1000, status_interval=0)
    assert {each["strategy"] for each in statuses} >= {"search", "subspace"}
    gains = np.array([np.vdot(each["weights"], scene.wanted) for each in statuses])
    assert abs(gains / gains.mean() - 1).max() < 0.1
    assert min(scene.sinr_db(each["weights"]) for each in statuses) > scene.optimum_db - 1.5


@pytest.mark.parametrize(
    ("size", "errors", "window"),
    [(10, 0, 1000), (10, 5, 1000), (10, 5, 100), (4, 5, 2000), (10, 15, 500)],
)
def test_the_weights_do_not_flicker(size, errors, window):
    scene = jammed(60 * window, 30, size, jammers=(30, 50)[: size // 4], errors=errors)
    y, statuses, _ = fused(scene.x, rbsdp.Array.ula(size), SECTOR, window, status_interval=0)
    each = db(np.mean([10 ** (scene.sinr_db(status["weights"]) / 10) for status in statuses]))
    assert sinr_db(y[window:], scene.clean[window:]) > each - 3
    assert len({status["strategy"] for status in statuses}) == 1


@pytest.mark.parametrize("method", ["auto", "smi"])
def test_the_channel_gains_match_the_truth(method):
    jammers = [Emitter(-40, 30), Emitter(30, 30)]
    truths = [rbsdp.Truth(Scene(ULA, Emitter(3, 10), jammers, 0.1, 8), seed) for seed in range(4)]
    found = Estimator(ULA, SECTOR, method).solve([truth.covariance() for truth in truths], 10**5)
    for truth, gains in zip(truths, found.channel_gains):
        # A common gain and a common slope go into the sources' own vectors instead.
        ratio = gains / truth.hardware.diagonal()
        assert np.std(ratio[1:] / ratio[:-1]) < 0.005
