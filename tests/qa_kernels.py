import numpy as np
import pytest
from gnuradio import rbsdp
from gnuradio.rbsdp import kernels
from hypothesis import given
from hypothesis import strategies as st

from scenes import SECTOR, ULA, covariance, jammed, noise

pytestmark = pytest.mark.parametrize("path", kernels.simd_paths())
sizes, windows = st.integers(1, 13), st.sampled_from([1, 3, 16, 100, 256, 257, 1024, 1500])


@given(size=sizes, window=windows, cuts=st.lists(st.integers(0, 3100), max_size=6))
def test_covariances_match_numpy_and_ignore_cuts(path, size, window, cuts):
    x = noise(np.random.default_rng(size), size, 3100).astype(np.complex64)
    whole = kernels.Accumulator(size, window, path).push(list(x), 0, 3100)
    expected = [covariance(x[:, n : n + window]) for n in range(0, 3101 - window, window)]
    np.testing.assert_allclose(whole, expected, atol=3e-6, rtol=1e-6)
    accumulator, edges = kernels.Accumulator(size, window, path), sorted([0, *cuts, 3100])
    pieces = [accumulator.push(list(x), a, b - a) for a, b in zip(edges, edges[1:])]
    np.testing.assert_array_equal(np.concatenate(pieces), whole)


@given(size=sizes, window=windows, first=st.integers(0, 40), leading=st.integers(0, 70))
def test_combining_matches_numpy(path, size, window, first, leading):
    rng, count = np.random.default_rng(size), 700
    x, weights = noise(rng, size, first + count), noise(rng, count + 1, size)
    out = np.full(first + count + 1, 7, np.complex64)
    kernels.combine(list(x), first, count, weights, leading, window, out, path)
    rows = np.maximum((np.arange(count) - leading) // window + 1, 0)
    np.testing.assert_allclose(
        out[first:-1], np.sum(weights[rows].conj().T * x[:, first:], 0), atol=1e-5
    )
    assert (out[:first] == 7).all() and out[-1] == 7


@pytest.mark.parametrize("size", [3, 9, 20])
def test_a_long_beam_is_the_same_whole_on_two_threads_or_in_pieces(path, size):
    rng, count, window = np.random.default_rng(size), 50001, 3001
    x, weights = noise(rng, size, count).astype(np.complex64), noise(rng, 17, size)
    whole, pieces = np.empty((2, count), np.complex64)
    kernels.combine(list(x), 0, count, weights, window, window, whole, path, threads=2)
    for row, first in zip(weights, range(0, count, window)):
        length = min(window, count - first)
        kernels.combine(list(x), first, length, row[None], length, window, pieces, path)
    expected = np.sum(weights[np.arange(count) // window].conj().T * x, 0)
    np.testing.assert_allclose(whole, expected, atol=2e-5)
    np.testing.assert_array_equal(whole, pieces)


@pytest.mark.parametrize("bad", [np.nan, np.inf, complex(0, -np.inf), 3e38])
@pytest.mark.parametrize("size", [2, 20])
def test_a_bad_sample_becomes_zero_and_spares_its_neighbours(path, bad, size):
    x, out = np.ones((size, 100), np.complex64), np.empty(100, np.complex64)
    x[1, [10, 99]] = bad
    kernels.combine(list(x), 0, 100, np.full((1, size), 2), 100, 100, out, path)
    np.testing.assert_array_equal(out, np.where(np.isin(np.arange(100), [10, 99]), 0, 2 * size))


def test_a_60_db_interferer_is_nulled_as_deeply_as_in_double_precision(path):
    scene = jammed(2**20, inr_db=60)
    ours = kernels.Accumulator(10, 2**20, path).push(list(scene.x), 0, 2**20)[0]
    exact = covariance(scene.x)
    for method in "auto", "sdp":
        estimator = rbsdp.Estimator(ULA, SECTOR, method)
        single, double = (scene.sinr_db(estimator.solve(R, 2**20).weights) for R in (ours, exact))
        assert single > double - 0.5
