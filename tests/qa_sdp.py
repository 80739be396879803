"""The native dual solver, against the relaxation in cvxpy and against its own certificate."""

import numpy as np
import pytest
from gnuradio.rbsdp import Array, Estimator
from hypothesis import given
from hypothesis import strategies as st

from scenes import SECTOR, ULA, covariance, jammed, line_steering, noise


def objective(estimator, R, solution):
    """After checking that the solution is feasible."""
    a, size = solution.steering, len(R)
    assert np.vdot(a, a).real == pytest.approx(size)
    assert np.vdot(a, estimator.C_tilde @ a).real <= estimator.delta0 * (1 + 1e-4)
    assert np.vdot(solution.weights, a) == pytest.approx(1)
    return np.vdot(a, np.linalg.solve(R, a)).real


def both(R, array=ULA, sector=SECTOR, **keywords):
    estimators = [
        Estimator(array, sector, "sdp", solver, **keywords) for solver in ("dual", "cvxpy")
    ]
    ours, theirs = (estimator.solve(R) for estimator in estimators)
    assert objective(estimators[0], R, ours) == pytest.approx(
        objective(estimators[1], R, theirs), rel=1e-3
    )
    assert ours.duality_gap < 1e-6 and abs(theirs.duality_gap) < 1e-3
    return ours, theirs


def random_problem(size, seed):
    rng = np.random.default_rng([size, seed])
    array = Array.ula(size) if seed % 2 else Array.uca(size, max(size / 14, 0.25))
    centre, half = rng.uniform(-50, 50), rng.uniform(2, 12)
    mixing = array.steering(
        [centre + rng.uniform(-half, half), *rng.uniform(-90, 90, 2)]
    ) * 10 ** rng.uniform(-0.5, 1.5, 3)
    R = covariance(mixing @ noise(rng, 3, 3 * size) + noise(rng, size, 3 * size))
    return R, array, (centre - half, centre + half), ("flat", "angle")[seed // 2 % 2]


@pytest.mark.filterwarnings("ignore::gnuradio.rbsdp.AmbiguityWarning")
@pytest.mark.parametrize(
    ("size", "seed"), [(m, s) for m in (2, 3, 4, 6, 10, 16) for s in range(4)] + [(32, 1)]
)
def test_the_solvers_agree(size, seed):
    *problem, weighting = random_problem(size, seed)
    both(*problem, weighting=weighting)


@pytest.mark.filterwarnings("ignore::gnuradio.rbsdp.AmbiguityWarning")
@given(size=st.integers(2, 32), seed=st.integers(0, 10**6))
def test_the_multipliers_prove_optimality(size, seed):
    R, array, sector, weighting = random_problem(size, seed)
    estimator = Estimator(array, sector, "sdp", weighting=weighting)
    solution = estimator.solve(R)
    first, second = solution.multipliers
    lowest = np.linalg.eigvalsh(np.linalg.inv(R) + second * estimator.C_tilde)[0]
    assert second >= 0 and first == pytest.approx(lowest, rel=1e-5)
    assert objective(estimator, R, solution) == pytest.approx(
        lowest * size - second * estimator.delta0, rel=1e-5
    )
    assert solution.output_power == pytest.approx(1 / objective(estimator, R, solution))


def test_the_papers_example_without_a_unique_solution():
    pair = line_steering(10, [3, np.degrees(np.arcsin(np.sin(np.radians(3)) - 0.2))])
    ours, theirs = both(100 * pair @ pair.conj().T + np.eye(10), sector=(-9, 15), weighting="angle")
    assert ours.case == theirs.case == "ii.a"


def test_noise_alone():
    assert both(np.eye(10))[0].case == "ii.a"


def test_a_kink_of_the_dual():
    """R^-1 shares C-tilde's eigenvectors, so the dual is the least of ten straight lines."""
    leak, vectors = np.linalg.eigh(Estimator(ULA, SECTOR, "sdp").C_tilde)
    ours, theirs = both((vectors / np.linspace(3, 1, 10)) @ vectors.conj().T)
    assert ours.case == theirs.case == "ii.b" and ours.multipliers[1] > 0


@pytest.mark.parametrize("scale", [1e-12, 1e12])
def test_scale_changes_nothing(scale):
    R = covariance(jammed(30).x)
    ours, _ = both(scale * R)
    plain = Estimator(ULA, SECTOR, "sdp").solve(R)
    np.testing.assert_allclose(ours.weights, plain.weights, atol=1e-7)
    assert ours.case == "i" and ours.output_power == pytest.approx(scale * plain.output_power)


def test_a_bound_from_the_user_is_kept():
    ours, _ = both(covariance(jammed(30).x), weighting="angle", delta0=7)
    leak = Estimator(ULA, SECTOR, weighting="angle").C_tilde
    assert np.vdot(ours.steering, leak @ ours.steering).real == pytest.approx(7)


def test_a_warm_start_finds_the_same_optimum():
    stack = np.array(
        [covariance(jammed(40, snr, seed=n).x) for snr in (30, -10, 10) for n in range(30)]
    )
    estimator = Estimator(ULA, SECTOR, "sdp")
    warm, cold = estimator.for_stream().solve(stack, 40), estimator.solve(stack, 40)
    np.testing.assert_allclose(warm.output_power, cold.output_power, rtol=1e-6)
