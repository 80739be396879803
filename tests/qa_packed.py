"""The kernels for small matrices and for runs of bins against NumPy, on every SIMD path."""

import numpy as np
import pytest
from gnuradio.rbsdp import kernels
from gnuradio.rbsdp.core.wideband.grid import fields, packed
from gnuradio.rbsdp.core.wideband.grid.linalg import running
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import ndimage

from scenes import noise

each_path = pytest.mark.parametrize("path", kernels.simd_paths())
sizes, few = st.integers(1, 9), settings(max_examples=15)


def arrays(*shape):
    return noise(np.random.default_rng(shape), *shape).astype(np.complex64)


def positive(size, count):
    """Packed, and as (count, size, size)."""
    vectors = arrays(2 * size, size, count)
    return sum(map(packed.outer, vectors)), np.einsum("kin,kjn->nij", vectors, vectors.conj())


def close(found, expected):
    np.testing.assert_allclose(found, expected, atol=1e-4 * abs(expected).max(initial=0))


@each_path
@few
@given(size=sizes, count=st.integers(0, 40))
def test_factors_inverses_and_congruences_are_numpys(path, size, count):
    (ours, matrices), by = positive(size, count), arrays(size, size, count)
    close(packed.unpacked(ours).transpose(2, 0, 1), matrices)
    pivots, whiteners, inverses = kernels.factor(ours, True, True, path)
    close(np.log(pivots).sum(axis=0), np.linalg.slogdet(matrices)[1])
    close(whiteners.transpose(2, 0, 1), np.linalg.inv(np.linalg.cholesky(matrices)))
    close(packed.unpacked(inverses).transpose(2, 0, 1), np.linalg.inv(matrices))
    turned = packed.unpacked(kernels.congruence(by, ours, path))
    close(turned, np.einsum("ikn,nkl,jln->ijn", by, matrices, by.conj()))


@each_path
@few
@given(size=sizes, count=st.integers(1, 20), width=st.sampled_from([1, 16, 32]))
def test_a_matrix_multiplies_the_bins_that_it_serves(path, size, count, width):
    by, x = arrays(size, size, count), arrays(size, 3, count * width)
    each = by.repeat(width, axis=2)
    close(kernels.multiply(by, x, False, path), np.einsum("ijn,jtn->itn", each, x))
    close(kernels.multiply(by, x, True, path), np.einsum("jin,jtn->itn", each.conj(), x))


@each_path
@few
@given(size=sizes, cuts=st.lists(st.integers(0, 64), max_size=12))
def test_runs_may_begin_and_end_anywhere(path, size, cuts):
    edges, x = np.r_[0, sorted(cuts), 64].astype(int), arrays(size, 3, 64)
    w, shares = arrays(size, 3, len(edges) - 1), abs(arrays(3, len(edges) - 1))
    expected = np.sum(w.repeat(np.diff(edges), axis=2).conj() * x, axis=0)
    close(kernels.inner_by_runs(w, edges, x, path)[0], expected)
    close(kernels.power(x, path), np.sum(abs(x) ** 2, axis=0))
    sums = fields.unpack(kernels.run_covariances(x, edges[:-1], edges[1:], shares, path))
    for found, part, share in zip(sums, np.split(x, edges[1:-1], axis=2), shares.T):
        close(found, np.einsum("itn,jtn,t->ij", part, part.conj(), share))


@each_path
@few
@given(size=sizes)
def test_the_tally_sums_white_power_and_takes_a_step_of_ojas_rule(path, size):
    x, vectors, sums = arrays(size, 3, 64), arrays(size, 64), abs(arrays(3, 64))
    whitener, kept, trust = packed.whitener(positive(size, 2)[0]), abs(arrays(2)), abs(arrays(3, 2))
    z = np.einsum("ijn,jtn->itn", whitener.repeat(32, axis=2), x)
    old, shares = kept.repeat(32), trust.repeat(32, axis=1)
    powers, axes = shares * np.sum(abs(z) ** 2, axis=0), vectors / np.linalg.norm(vectors, axis=0)
    changes = abs(np.diff(powers, axis=0, prepend=sums[2:])).sum(axis=0)
    steps = np.einsum("itn,jtn,jn,tn->in", z, z.conj(), axes, shares) - shares.sum(axis=0) * axes
    expected = np.array([old * sums[0] + powers.sum(axis=0), old * sums[1] + changes, powers[-1]])
    moved = old * vectors + steps
    kernels.tally(x, whitener, kept, trust, sums, vectors, path)
    close(sums, expected)
    close(vectors, moved)


@each_path
@pytest.mark.parametrize("size", [256, 2048, 2**15, 2**19])
def test_rows_are_transformed_with_their_weights_both_ways(path, size):
    x, weights = arrays(1, 2, size), abs(arrays(2, size))
    for inverse, transform in (False, np.fft.fft), (True, np.fft.ifft):
        close(
            kernels.transform_rows(x, weights, inverse, path), transform(x * weights, norm="ortho")
        )


@given(count=st.integers(1, 50), reach=st.integers(0, 30))
def test_running_extremes_are_scipys(count, reach):
    values, span = arrays(count).real, 2 * reach + 1
    close(running(np.maximum, values, span), ndimage.maximum_filter1d(values, span, mode="nearest"))
    close(running(np.minimum, values, span), ndimage.minimum_filter1d(values, span, mode="nearest"))


def test_runs_outside_the_bins_are_refused():
    x = arrays(2, 1, 32)
    with pytest.raises(ValueError, match="outside"):
        kernels.run_covariances(x, [20], [33], [[1]])
    with pytest.raises(ValueError, match="edges"):
        kernels.inner_by_runs(arrays(2, 1, 2), [0, 40, 32], x)
