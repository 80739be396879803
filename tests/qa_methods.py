"""Each classic method against its definition: a closed form, or the problem written in cvxpy."""

import cvxpy as cp
import numpy as np
import pytest
from gnuradio.rbsdp import Estimator
from gnuradio.rbsdp.core.estimation.methods.sqp import step

from scenes import SECTOR, ULA, covariance, jammed, line_steering, noise

P = line_steering(10, 3)
R = covariance(jammed(60, inr_db=20).x)
INVERSE, (_, VECTORS) = np.linalg.inv(R), np.linalg.eigh(R)


def solve(method, **options):
    return Estimator(ULA, SECTOR, method, **options).solve(R, 60)


def assert_parallel(a, b, tolerance=1e-9):
    assert 1 - abs(np.vdot(a, b)) / np.linalg.norm(a) / np.linalg.norm(b) < tolerance


def root(matrix):
    return np.linalg.cholesky(matrix).conj().T


def test_the_closed_forms():
    assert_parallel(solve("conventional").weights, P)
    assert_parallel(solve("smi", presumed=6).weights, INVERSE @ line_steering(10, 6))
    assert_parallel(
        solve("loaded", loading=4, noise_power=2).weights, np.linalg.solve(R + 8 * np.eye(10), P)
    )
    assert_parallel(solve("principal").steering, VECTORS[:, -1])
    for options, top in ({"sources": 5}, VECTORS[:, -5:]), ({}, VECTORS[:, -3:]):
        assert_parallel(solve("eigenspace", **options).weights, INVERSE @ top @ top.conj().T @ P)


def test_loading_follows_the_noise_floor():
    estimated = Estimator(ULA, SECTOR, "loaded").solve(1e6 * R, 60).weights
    assert_parallel(estimated, np.linalg.solve(R + 10 * np.eye(10), P), 1e-3)


AXES = 0.4 * noise(np.random.default_rng(0), 10, 4)


@pytest.mark.parametrize(
    ("method", "options", "axes"),
    [
        ("worst_case", {}, 3 * np.eye(10)),
        ("worst_case", {"epsilon": 0.5}, 0.5 * np.eye(10)),
        ("worst_case", {"ellipsoid": AXES}, AXES),
        (
            "probabilistic",
            {"probability": 0.9, "mismatch": 0.1},
            np.sqrt(0.1 * np.log(10)) * np.eye(10),
        ),
        (
            "probabilistic",
            {"probability": 0.75, "distribution": "unknown", "mismatch": AXES @ AXES.conj().T},
            2 * AXES,
        ),
    ],
)
def test_the_cone_programmes(method, options, axes):
    w = cp.Variable(10, complex=True)
    guarded = cp.real(P.conj() @ w) >= 1 + cp.norm(axes.conj().T @ w)
    cp.Problem(cp.Minimize(cp.norm(root(R) @ w)), [guarded]).solve("CLARABEL")
    assert_parallel(solve(method, **options).weights, w.value, 1e-6)


@pytest.mark.parametrize("epsilon", [0.5, 1.5])
def test_the_doubly_constrained_capon_beamformer(epsilon):
    """Against its relaxation, which is tight for two constraints."""
    A = cp.Variable((10, 10), hermitian=True)
    near = cp.real(P.conj() @ A @ P) >= (10 - epsilon**2 / 2) ** 2
    problem = cp.Problem(
        cp.Minimize(cp.real(cp.trace(INVERSE @ A))), [A >> 0, cp.real(cp.trace(A)) == 10, near]
    )
    assert 1 / solve("doubly_constrained", epsilon=epsilon).output_power == pytest.approx(
        problem.solve("CLARABEL"), rel=1e-3
    )


def test_the_subspace_form():
    basis = np.linalg.eigh(Estimator(ULA, SECTOR).C)[1][:, -3:]
    A = cp.Variable((3, 3), hermitian=True)
    cost = cp.real(cp.trace(basis.conj().T @ INVERSE @ basis @ A))
    best = cp.Problem(cp.Minimize(cost), [A >> 0, cp.real(cp.trace(A)) == 10]).solve("CLARABEL")
    assert 1 / solve("subspace", eigenvectors=3).output_power == pytest.approx(best, rel=1e-3)


@pytest.mark.parametrize(("reach", "slack"), [(0.01, 2), (1, 1), (0.05, 1.02), (np.inf, 1.1)])
def test_one_step_of_sqp_and_reconstruction(reach, slack):
    leak, point, e = Estimator(ULA, SECTOR).C_tilde, P / np.sqrt(10), cp.Variable(10, complex=True)
    limit = slack * np.vdot(point, leak @ point).real
    constraints = [
        point.conj() @ e == 0,
        cp.sum_squares(root(leak) @ (point + e)) <= limit,
        cp.sum_squares(e) <= min(reach, 100),
    ]
    cp.Problem(cp.Minimize(cp.norm(root(INVERSE) @ (point + e))), constraints).solve("CLARABEL")
    np.testing.assert_allclose(step(INVERSE, leak, point, reach, limit), point + e.value, atol=2e-4)


def test_sqp_finds_a_signal_that_smi_cancels():
    scene = jammed(60, inr_db=20)
    assert scene.sinr_db(solve("sqp").weights) > scene.sinr_db(solve("smi").weights) + 10


def test_reconstruction_needs_a_perfect_array():
    def loss(errors):
        scenes = [jammed(100, 20, azimuth=3, errors=errors, seed=seed) for seed in range(10)]
        estimator = Estimator(ULA, SECTOR, "reconstruction")
        return np.mean(
            [
                s.optimum_db - s.sinr_db(estimator.solve(covariance(s.x), 100).weights)
                for s in scenes
            ]
        )

    assert loss(0) < 1.5 and loss(5) > 6
