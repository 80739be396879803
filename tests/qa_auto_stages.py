"""The compiled path of `auto` against the NumPy one, stage by stage."""

from dataclasses import replace
from unittest import mock

import numpy as np
import pytest
from gnuradio import rbsdp
from gnuradio.rbsdp import Array, Emitter, Estimator, Scene, auto, kernels
from gnuradio.rbsdp.core.estimation.auto import directions, spectrum
from gnuradio.rbsdp.core.estimation.solution import STRATEGIES

from hard_scenes import SCENES
from scenes import SECTOR, ULA, covariance, jammed, line_steering, noise

pytestmark = pytest.mark.filterwarnings("ignore::gnuradio.rbsdp.AmbiguityWarning")
PANEL = Array([(0, 0.45 * (n % 3), 0.45 * (n // 3)) for n in range(9)])
ANGLES = np.arange(-80, 81, 2)
CASES = {
    **{
        name: SCENES[name]
        for name in (
            "line 2, one interferer",
            "line 4, two interferers",
            "line 4, three interferers",
            "line 10, INR 60",
            "circle 5, across 0",
            "noise +-6 dB",
            "spur or DC offsets",
            "coupling, line 10",
        )
    },
    "grating lobe": (Scene(Array.ula(4, 0.94), Emitter(15, 0), [Emitter(-15, 30)], 0.03), (5, 25)),
    "elevation": (
        Scene(PANEL, Emitter(10, 0, elevation=30), [Emitter(-30, 30, elevation=-10)], 0.03, 3),
        ((0, 20), (20, 40)),
    ),
    "table": (
        Scene(
            Array.from_table(ANGLES, line_steering(6, ANGLES)),
            Emitter(3, 0),
            [Emitter(40, 30)],
            0.03,
        ),
        SECTOR,
    ),
}


def both(array, sector, R, snapshots):
    estimator = Estimator(array, sector)
    native = kernels.Survey(estimator.setting.native, R, snapshots)
    theirs = native.stages(estimator.setting.sector.native())
    refine = directions.refine

    def snapped(manifold, space, remaining, start):
        """The two descents stop a little apart, which would blur every later comparison."""
        ours = refine(manifold, space, remaining, start)
        for *direction, _, misfit, _ in theirs["arrivals"]:
            if (
                abs(ours.direction - direction).max() < 0.3
                and abs(ours.misfit - misfit) < 0.01 * misfit + 1e-6
            ):
                return directions.describe(manifold, space, np.array(direction), misfit)
        return ours

    with mock.patch.object(directions, "refine", snapped):
        return auto.run(estimator.problem(R, snapshots)), theirs


def assert_same_stages(stages, native, exact_directions=True):
    survey, selection, beam = stages
    assert np.flatnonzero(survey.spectrum.mask).tolist() == native["live"]
    np.testing.assert_allclose(survey.spectrum.whitening, native["whitening"], rtol=1e-6)
    np.testing.assert_allclose(survey.spectrum.values, native["values"], rtol=1e-6)
    assert (survey.certain, survey.possible) == (native["certain"], native["possible"])

    sources = selection.sources
    assert len(sources.arrivals) == len(native["arrivals"])
    for ours, (*direction, power, misfit, outlier) in zip(sources.arrivals, native["arrivals"]):
        if exact_directions and not outlier:
            np.testing.assert_allclose(ours.direction, direction, atol=0.1)
        assert ours.power == pytest.approx(power, rel=0.05) and ours.outlier == outlier
        assert ours.misfit == pytest.approx(misfit, rel=0.01, abs=1e-6)
    np.testing.assert_allclose(sources.unplaced, native["unplaced"], rtol=0.02)

    np.testing.assert_allclose(selection.calibration.gains, native["gains"], atol=5e-3)
    assert beam.strategy == STRATEGIES[native["strategy"]]
    for ours, theirs in (beam.weights, native["weights"]), (beam.steering, native["steering"]):
        assert abs(np.vdot(ours, theirs)) > 0.9999 * np.linalg.norm(ours) * np.linalg.norm(theirs)
    for name in "power", "leakage":
        assert getattr(beam, name) == pytest.approx(native[name], rel=0.1, nan_ok=True)


@pytest.mark.parametrize("name", CASES)
@pytest.mark.parametrize(("snr_db", "snapshots"), [(-10, 100), (10, 40), (28, 2000)])
def test_both_paths_find_the_same(name, snr_db, snapshots):
    scene, sector = CASES[name]
    scene = replace(scene, wanted=replace(scene.wanted, power_db=snr_db))
    for seed in range(3):
        R = rbsdp.Truth(scene, seed).sample_covariance(snapshots, np.random.default_rng(seed))
        # Which of two exact aliases comes first is a matter of rounding.
        assert_same_stages(*both(scene.array, sector, R, snapshots), name != "grating lobe")


@pytest.mark.parametrize("spoil", [lambda x: 0 * x[0], lambda x: 30 * x[2], lambda x: 2j * x[6]])
def test_both_paths_leave_out_a_dead_hot_or_copied_channel(spoil):
    x = jammed(500, errors=3).x
    x[2] = spoil(x)
    stages, native = both(ULA, SECTOR, covariance(x), 500)
    assert_same_stages(stages, native)
    assert native["live"] == [0, 1, *range(3, 10)]


def test_both_paths_find_a_scattered_signal_that_fits_no_direction():
    rng, array = np.random.default_rng(0), Array.ula(16)
    wanted = line_steering(16, [-3, 0, 3]) @ [1, -1.6, 1]
    x = 10 * np.outer(wanted, noise(rng, 500)) + jammed(500, size=16, keying=0).x
    stages, native = both(array, (-6, 6), covariance(x), 500)
    assert_same_stages(stages, native)
    assert native["origin"] == -1 and stages.beam.strategy == "subspace"


def test_two_beams_share_one_survey():
    scene = jammed(2000, 20, jammers=(40,), errors=3)
    problems = [
        Estimator(ULA, each).problem(covariance(scene.x), 2000) for each in (SECTOR, (35, 45))
    ]
    survey = auto.survey(problems[0])
    selections = [auto.select_wanted(survey, each.sector) for each in problems]
    assert selections[0].calibration is selections[1].calibration
    first, second = (
        auto.form_beam(*pair).weights
        for pair in zip(selections, (each.sector for each in problems))
    )
    assert scene.sinr_db(first) > scene.optimum_db - 0.5 and scene.sinr_db(second) < -30


def test_the_stages_count_no_sources_in_noise():
    rng = np.random.default_rng(0)
    spectra = (
        spectrum.decompose(covariance(noise(rng, 8, 50)), np.ones(8), 50) for _ in range(200)
    )
    assert sum(spectrum.count_sources(each, 1) > 0 for each in spectra) <= 4
