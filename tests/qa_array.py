import warnings

import numpy as np
import pytest
from gnuradio import rbsdp
from gnuradio.rbsdp import Array, Estimator
from scipy.integrate import quad_vec

from scenes import SECTOR, ULA, covariance, jammed, line_steering, noise


def test_the_conventions():
    np.testing.assert_allclose(ULA.steering([3, -40]), line_steering(10, [3, -40]))
    assert ULA.steering(3).shape == (10,)
    np.testing.assert_allclose(Array.uca(4, 0.25).steering(90), [1, 1j, 1, -1j], atol=1e-12)
    np.testing.assert_allclose(
        Array([(0, 0, 0), (0, 0, 0.5)]).steering(77, 30), [1, 1j], atol=1e-12
    )
    np.testing.assert_allclose(Array.from_metres([0, 1], 299792458 / 2).steering(30), [1, 1j])


def test_an_array_from_metres_knows_its_frequency():
    array = Array.from_metres([0, 0.3, 0.7], 4e8)
    other = array.at_frequency(9e8)
    assert (array.frequency, other.frequency, ULA.frequency) == (4e8, 9e8, None)
    phases = 2 * np.pi * 9e8 / 299792458 * np.array([0, 0.3, 0.7]) / 2
    np.testing.assert_allclose(other.steering(30), np.exp(1j * phases))
    with pytest.raises(ValueError, match="from_metres"):
        ULA.at_frequency(1e9)


def test_the_angle_weighting_is_the_papers_integral():
    def integral(low, high):
        return quad_vec(
            lambda t: covariance(line_steering(10, [np.degrees(t)])), *np.radians([low, high])
        )[0]

    estimator = Estimator(ULA, SECTOR, "sdp", weighting="angle")
    np.testing.assert_allclose(estimator.C, integral(-2, 8), atol=1e-7)
    np.testing.assert_allclose(estimator.C_tilde, integral(-90, -2) + integral(8, 90), atol=1e-7)
    assert estimator.delta0 == pytest.approx(11.891, abs=2e-3)


@pytest.mark.parametrize("array", [ULA, Array.uca(7, 0.6), Array([0, 0.4, 1.1, 1.5, 2.3])])
def test_the_flat_weighting_favours_no_direction(array):
    estimator, d = Estimator(array, (20, 35), "sdp"), array.steering(np.arange(-80, 81))
    response = np.sum(d.conj() * ((estimator.C + estimator.C_tilde) @ d), axis=0).real
    assert np.ptp(response) < 0.1 * response.mean()


def test_the_flat_weighting_keeps_interferers_out_away_from_broadside():
    scene = jammed(100, 0, azimuth=60, jammers=(0, -30))
    flat, angle = (
        Estimator(ULA, (55, 65), "sdp", weighting=each).solve(covariance(scene.x))
        for each in ("flat", "angle")
    )
    assert scene.sinr_db(flat.weights) > 5 and scene.sinr_db(angle.weights) < -10


def test_a_sector_may_cross_zero():
    circle = Array.uca(5, 0.4)
    np.testing.assert_allclose(
        Estimator(circle, (350, 10)).C_tilde, Estimator(circle, (-10, 10)).C_tilde, atol=1e-9
    )


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: Array.ula(1), "number of elements"),
        (lambda: Array.ula(10**9), "2 to 256"),
        (lambda: Array.ula(4, 0), "spacing"),
        (lambda: Array([[0, 0], [0, np.nan]]), "NaN"),
        (lambda: Array([[1, 1], [1, 1]]), "one point"),
        (lambda: Array([0, 1e6]), "unit"),
        (lambda: Estimator(ULA, (8, 8)), "empty"),
        (lambda: Estimator(ULA, (8, -2)), "lower angle first"),
        (lambda: Estimator(ULA, (-90, 90)), "narrower"),
        (lambda: Estimator(ULA, ((0, 5), (0, 5))), "elevation"),
        (lambda: Estimator(10, SECTOR), "rbsdp.Array"),
        (lambda: Estimator(ULA, SECTOR, "sdp", weighting="angle", delta0=5.8), "at least 5.87"),
    ],
)
def test_mistakes_are_named(make, cause):
    with pytest.raises(ValueError, match=cause):
        make()


def test_grating_lobes_are_named_once():
    with pytest.warns(rbsdp.AmbiguityWarning, match=r"azimuth -3\d to -2\d") as caught:
        Estimator(Array.ula(8, 1.0), (25, 35)).solve(np.eye(8))
    assert len(caught) == 1
    with pytest.warns(rbsdp.AmbiguityWarning):
        Estimator(Array.uca(4, 0.03), (0, 20))
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        Estimator(ULA, SECTOR), Estimator(Array.uca(5, 0.4), (110, 130))


def test_a_table_of_measured_vectors_stands_in_for_a_geometry():
    rng, angles = np.random.default_rng(0), np.arange(-80, 81, 4)
    cables = np.exp(2j * np.pi * rng.random((6, 1)))
    table = Array.from_table(angles, cables * line_steering(6, angles) * noise(rng, len(angles)))
    scene = jammed(2000, 20, size=6, jammers=(37,))
    for method in "auto", "sdp":
        solution = Estimator(table, (0, 10), method).solve(covariance(cables * scene.x), 2000)
        assert solution.direction == pytest.approx(5, abs=0.3)
        geometry = Estimator(Array.ula(6), (0, 10), method).solve(covariance(scene.x), 2000)
        assert (
            scene.sinr_db(solution.weights / cables[:, 0]) > scene.sinr_db(geometry.weights) - 0.5
        )
    with pytest.raises(ValueError, match="covers only -80 to 80"):
        Estimator(table, (70, 85))


@pytest.mark.parametrize("depth", [0, 1.5])
def test_elevation_separates_sources_at_one_azimuth(depth):
    rng = np.random.default_rng(1)
    array = Array(rng.uniform(0, 1, (14, 3)) * [2, 2, depth])
    truth = rbsdp.Truth(
        rbsdp.Scene(
            array, rbsdp.Emitter(42, 15, elevation=57), [rbsdp.Emitter(42, 30, elevation=15)]
        )
    )
    solution = Estimator(array, ((30, 50), (50, 65))).solve(
        truth.sample_covariance(1000, rng), 1000
    )
    assert truth.sinr_db(solution.weights) > truth.optimum_db() - 0.5
    assert (solution.direction, solution.elevation) == pytest.approx((42, 57), abs=1)
    assert solution.interferers[0][:2] == pytest.approx((42, 15), abs=1)
