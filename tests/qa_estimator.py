import numpy as np
import pytest
from gnuradio import rbsdp
from gnuradio.rbsdp import Array, Estimator
from hypothesis import given
from hypothesis import strategies as st

from scenes import SECTOR, ULA, covariance, jammed, noise

METHODS = rbsdp.method_names()


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("size", [2, 3, 10, 32])
def test_defaults_work_for_any_size(method, size):
    # `principal` is the paper's form for a wanted signal that is far the strongest.
    snr_db = 30 if method == "principal" else 10
    scene = jammed(500, snr_db, size, azimuth=0, jammers=[40], inr_db=20)
    solution = Estimator(Array.ula(size), (-3, 3), method).solve(covariance(scene.x), 500)
    assert np.linalg.norm(solution.steering) ** 2 == pytest.approx(size)
    assert np.vdot(solution.weights, solution.steering) == pytest.approx(1)
    # Two eigenvalues cannot show two sources, so that eigenspace is the jammer's alone.
    fails = (method, size) == ("eigenspace", 2)
    assert solution.status.startswith("outside sector" if fails else "ok")
    assert (scene.sinr_db(solution.weights) > scene.sinr_db(np.eye(size)[0])) != fails


@pytest.mark.parametrize("method", METHODS)
def test_a_singular_covariance_gives_finite_weights_and_says_so(method):
    estimator, x = Estimator(ULA, SECTOR, method), jammed(200).x
    dead = x * (np.arange(10) > 0)[:, None]
    for R, count, word in (
        (covariance(x[:, :4]), 4, "singular"),
        (covariance(dead), 200, "dead channel"),
        (np.zeros((10, 10)), 9, "silent"),
    ):
        solution = estimator.solve(R, count)
        assert np.isfinite(solution.weights).all() and solution.weights.any()
        assert word in solution.status and "singular" in solution.status


@pytest.mark.parametrize(
    ("R", "cause"),
    [
        (np.eye(9), r"shape \(10, 10\)"),
        (np.triu(np.ones((10, 10))), "not Hermitian"),
        (np.full((10, 10), np.nan), "NaN"),
        (np.diag([-1.0] + [1] * 9), "negative eigenvalue"),
        ("text", "numbers"),
    ],
)
def test_a_bad_covariance_is_refused(R, cause):
    with pytest.raises(ValueError, match=cause):
        Estimator(ULA, SECTOR).solve(R, 30)


@pytest.mark.parametrize(
    ("keywords", "cause"),
    [
        ({"method": "magic"}, "auto, sdp, conventional, smi"),
        ({"method": "loaded", "epsilon": 1}, "loading, noise_power"),
        ({"method": "sdp", "solver": "scs"}, "dual, cvxpy"),
        ({"weighting": "even"}, "flat, angle"),
        ({"method": "worst_case", "epsilon": 4}, "below sqrt"),
        ({"method": "eigenspace", "sources": 11}, "1 to 10"),
        ({"method": "probabilistic", "mismatch": 5}, "lower probability or mismatch"),
    ],
)
def test_a_bad_option_is_refused_with_the_valid_ones(keywords, cause):
    with pytest.raises(ValueError, match=cause):
        Estimator(ULA, SECTOR, **keywords)


@pytest.mark.parametrize("method", ["auto", "sdp", "loaded"])
def test_a_stack_equals_its_members(method):
    estimator = Estimator(ULA, SECTOR, method)
    stack = np.array([covariance(jammed(50, seed=seed).x) for seed in range(70)])
    together, apart = estimator.solve(stack, 50), [estimator.solve(R, 50) for R in stack]
    np.testing.assert_array_equal(together.weights, [each.weights for each in apart])
    np.testing.assert_array_equal(together.sinr_db, [each.sinr_db for each in apart])
    assert together[3].interferers == apart[3].interferers and together.status[3] == apart[3].status


@pytest.mark.filterwarnings("ignore::gnuradio.rbsdp.AmbiguityWarning")
@pytest.mark.parametrize("method", ["auto", "sdp"])
@given(
    size=st.integers(2, 12),
    rank=st.integers(1, 14),
    count=st.sampled_from([1, 2, 5, 100, None]),
    seed=st.integers(0, 999),
)
def test_any_covariance_gives_finite_weights(method, size, rank, count, seed):
    rng = np.random.default_rng(seed)
    x = (
        noise(rng, size, rank)
        * 10 ** rng.uniform(-4, 4, rank)
        * 10 ** rng.uniform(-3, 0, (size, 1))
    )
    solution = Estimator(Array.uca(size, 0.4), (0, 20), method).solve(
        covariance(x) * 10.0 ** rng.integers(-30, 30), count
    )
    assert solution.usable and np.vdot(solution.weights, solution.steering) == pytest.approx(1)


def test_users_can_register_a_method():
    def tapered(problem, *, edge=0.5):
        return problem.presumed * np.r_[edge, np.ones(problem.size - 2), edge], problem.presumed

    rbsdp.register_method("tapered", tapered)
    weights = Estimator(ULA, SECTOR, "tapered", edge=0.25, presumed=0).solve(np.eye(10)).weights
    np.testing.assert_allclose(weights, np.r_[0.25, np.ones(8), 0.25] / 8.5, atol=1e-9)
    with pytest.raises(ValueError, match="built in"):
        rbsdp.register_method("smi", tapered)
