"""The loops over time and frequency against NumPy, on every SIMD path, and stages on their own."""

import numpy as np
import pytest
from gnuradio.rbsdp import kernels
from gnuradio.rbsdp.core.calibration.lags import whole_lags
from gnuradio.rbsdp.core.wideband import filterbank
from gnuradio.rbsdp.core.wideband.grid import fields, linalg
from gnuradio.rbsdp.core.wideband.grid.linalg import eigh, pooled, width
from gnuradio.rbsdp.core.wideband.grid.noise import in_noise_units
from gnuradio.rbsdp.core.wideband.model import gain
from gnuradio.rbsdp.core.wideband.sources.track import SourceTracker
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.signal import convolve2d

from scenes import band_noise, line_steering, noise, qpsk

each_path = pytest.mark.parametrize("path", kernels.simd_paths())
shapes = st.tuples(st.integers(2, 9), st.integers(1, 9), st.sampled_from([16, 48]))
few = settings(max_examples=15)


def arrays(shape, count):
    return noise(np.random.default_rng(shape), count, *shape).astype(np.complex64)


def interference(responses):
    """The nulls, and R^-1 as (T, F, M, M)."""
    power = np.linspace(0, 9, responses.shape[-1], dtype=np.float32)
    outer = np.einsum("kitf,kjtf,f->tfij", responses, responses.conj(), power)
    return [(each, power, 0) for each in responses], np.linalg.inv(outer + np.eye(outer.shape[-1]))


@each_path
@few
@given(shape=shapes)
def test_whitening_and_weights_are_those_of_the_inverse_covariance(path, shape):
    x, h, *others = arrays(shape, 4)
    nulls, inverse = interference(np.array(others))
    solved = np.einsum("tfij,jtf->itf", inverse, h)
    product = kernels.inner(kernels.whiten(x, nulls, path), kernels.whiten(h, nulls, path), path)
    np.testing.assert_allclose(product[0], np.sum(x.conj() * solved, 0), atol=1e-4)
    weights, left = kernels.weights(h, nulls, path)
    gain = np.sum(h.conj() * solved, 0).real
    np.testing.assert_allclose(weights * gain, solved, atol=1e-4)
    np.testing.assert_allclose(left * gain, 1, rtol=1e-3)
    signal, noise_left = kernels.beam(h, nulls, x, path)
    np.testing.assert_allclose(signal[0] * gain, np.sum(solved.conj() * x, 0), atol=1e-4)
    np.testing.assert_allclose(noise_left, left, rtol=1e-5)


@each_path
@pytest.mark.parametrize("size", [32, 64, 128, 256, 512, 1024, 2048, 8192])
def test_the_filterbank_is_a_windowed_fourier_transform_and_its_own_inverse(path, size):
    x = arrays((3, 40 * size), 1)[0]
    spectra = kernels.analyse(x, filterbank.window(size, False), path, threads=2)
    frames = np.lib.stride_tricks.sliding_window_view(x, size, axis=1)[:, :: size // 2]
    np.testing.assert_allclose(
        spectra, np.fft.fft(frames * filterbank.window(size, False)), atol=1e-5
    )
    back = kernels.synthesise(spectra, filterbank.window(size, True), path, threads=2)
    np.testing.assert_allclose(
        back[:, size // 2 : -size // 2], x[:, size // 2 : -size // 2], atol=1e-5
    )


@each_path
@few
@given(shape=shapes)
def test_transport_undoes_the_turns_of_weights_that_only_turn(path, shape):
    h, (turns, *_) = arrays(shape, 2)
    h, turns = np.ascontiguousarray(h[:, :1].repeat(shape[1], 1)), np.exp(1j * np.angle(turns))
    kernels.normalise(h, turns[:, 0], turns[0], path)
    np.testing.assert_allclose(np.linalg.norm(h, axis=0), 1, rtol=1e-5)
    gains = kernels.transport(h, h, np.ones(shape[1:]), path)[0]
    np.testing.assert_allclose(gains, np.tile(turns[:, :1] / turns[0, 0], shape[2]), atol=1e-4)


@each_path
@few
@given(size=st.integers(1, 12), count=st.integers(1, 9))
def test_rotations_find_the_eigenvectors_over_a_range_of_90_db(path, size, count):
    axes = np.linalg.qr(arrays((count, size, size), 1)[0].astype(complex))[0]
    true = np.tile(np.geomspace(1, 1e9, size), (count, 1))
    matrices = axes * true[:, None] @ axes.conj().swapaxes(1, 2)
    values, vectors = kernels.eigenvectors(matrices, path)
    np.testing.assert_allclose(values, true, rtol=1e-4)
    np.testing.assert_allclose(abs(np.sum(vectors.conj() * axes, 1)), 1, atol=1e-6)


def test_a_matrix_that_is_not_finite_is_refused():
    with pytest.raises(np.linalg.LinAlgError):
        eigh(np.full((3, 2, 2), np.nan))


@few
@given(shape=shapes, height=st.integers(1, 4), width=st.sampled_from([1, 2, 16]))
def test_pooling_matches_numpy(shape, height, width):
    for x in (both := arrays(shape, 1)[0]), both.real:
        rows = np.add.reduceat(x, np.arange(0, shape[1], height), axis=1)
        expected = rows.reshape(*rows.shape[:2], -1, width).sum(axis=3)
        np.testing.assert_allclose(pooled(x, height, width), expected, atol=1e-4)


@each_path
@few
@given(shape=shapes)
def test_residuals_match_numpy(path, shape):
    x, h, (s, *_), (z, *_) = arrays((shape[0], 2 * shape[1], shape[2]), 4)
    residual, axes = x - h * s, np.eye(len(x))[::-1]
    cross, energy = kernels.project(residual, z[None], axes, 2, path)
    cells = (residual * z.conj()).reshape(len(x), shape[1], 2, -1, 2).sum(axis=(2, 4))
    np.testing.assert_allclose(cross[::-1], cells, atol=1e-4)
    np.testing.assert_allclose(energy.sum(), np.sum(abs(residual) ** 2), rtol=1e-4)
    np.testing.assert_allclose(kernels.residual(x, [(h, s[None], 0)], path), residual, atol=1e-5)


@each_path
@few
@given(shape=shapes, width=st.sampled_from([1, 2, 8, 16]))
def test_tiles_match_numpy(path, shape, width):
    size, frames, _ = shape
    x = arrays((size, 3 * frames, shape[2]), 1)[0]
    packed, tiles = (
        kernels.tile_covariances(x, 3, width, None, path),
        x.reshape(size, frames, 3, -1, width),
    )
    expected = np.einsum("irtcf,jrtcf->rcij", tiles, tiles.conj()) / (3 * width)
    np.testing.assert_allclose(fields.unpack(packed), expected, atol=1e-5)
    sums = convolve2d(packed[0, 0], np.outer([1, 2, 1], [1, 2, 1]), "same")
    found = kernels.neighbour_sums(packed[0, :1], [(1, 1)], path)[0, : sums.size]
    np.testing.assert_allclose(found, sums.ravel(), rtol=1e-4)
    counted = x[0, :, ::16].real > 0
    np.testing.assert_allclose(
        kernels.tile_covariances(x, 3, width, counted, path),
        kernels.tile_covariances(x * counted.repeat(16, axis=1), 3, width, None, path),
        atol=1e-5,
    )


@each_path
@few
@given(size=st.integers(2, 9))
def test_principal_vectors_match_lapack(path, size):
    x, h = arrays((size, 50, 16), 2)
    packed = kernels.tile_covariances(x + 3 * h[:, :1] * h[0], 50, 1)[:, :, 0]
    vectors, values = kernels.principal(packed, path)
    true_values, true_vectors = np.linalg.eigh(fields.unpack(packed))
    np.testing.assert_allclose(values, true_values[:, -1], rtol=0.02)
    assert abs(np.sum(vectors.T.conj() * true_vectors[:, :, -1], 1)).min() > 0.98


@each_path
@pytest.mark.parametrize("width", [1, 4, 16, 32])
def test_a_grid_is_interpolated_at_unit_length(path, width):
    x, grid = arrays((3, 5, 48), 1)[0], arrays((3, 2, 64 // width), 1)[0]
    rows, centres = np.linspace(0, 1, 5), (np.arange(64 // width) + 0.5) * width - 0.5
    u = np.apply_along_axis(lambda row: np.interp(np.arange(16, 64), centres, row), 2, grid)
    u = u[:, :1] * (1 - rows[:, None]) + u[:, 1:] * rows[:, None]
    expected = np.sum(u.conj() * x, 0) / np.linalg.norm(u, axis=0)
    np.testing.assert_allclose(
        kernels.combine_grid(x, grid, rows, width, 16, path)[0], expected, atol=1e-4
    )


def block_of(x):
    return in_noise_units(filterbank.analyse(x.astype(np.complex64), 1024))


@pytest.mark.parametrize("seed", range(3))
def test_each_receivers_noise_is_measured_under_a_source(seed):
    rng, floors = np.random.default_rng(seed), np.array([0.5, 1, 2, 1])
    x = np.sqrt(floors[:, None]) * noise(rng, 4, 2**16) + 9 * noise(rng, 4, 1) * noise(rng, 2**16)
    block = block_of(x)
    np.testing.assert_allclose(block.gains**2 * block.floor.mean(), floors, rtol=0.2)


def is_one_source_on_one_track(seed):
    rng, known, tracker = np.random.default_rng(seed), [], SourceTracker()
    for _ in range(2):
        sent = qpsk(rng, 2**16)
        waves = [5 * sent, 3 * np.roll(sent, 30), 30 * band_noise(rng, 0.2, 2**16)]
        block = block_of(line_steering(4, [0, 40, -35]) @ waves + noise(rng, 4, 2**16))
        tracker.update(block)
        if len(tracker.sources) < 2:
            return False
        jammer, sender, *rest = tracker.sources
        is_whole = sum(each.power.sum() for each in rest) < 0.01 * sender.power.sum()
        if not (is_whole and width(jammer.bins) < 256 and width(sender.bins) == 1024):
            return False
        known.append(tracker.heard)
    return known[0][:2] == known[1][:2]


def test_a_sender_with_its_echo_is_one_source_and_keeps_its_track():
    """About 94 draws in 100 are right, and rounding decides which. At that rate, a method misses
    this limit once in a thousand times.
    """
    assert sum(map(is_one_source_on_one_track, range(20))) >= 15


@pytest.mark.parametrize("late", [-9000, 0, 300, 2108])
def test_a_receivers_delay_is_measured(late):
    rng = np.random.default_rng(0)
    x = 5 * noise(rng, 2**16) + noise(rng, 2, 2**16)
    lags, mirrored = whole_lags(np.array([x[0], np.roll(x[1], late)], np.complex64))
    assert lags[1] - lags[0] == late and not mirrored.any()


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("inner", [0.08, 0.1, 0.12])
def test_two_signals_that_cancel_at_no_delay_show_no_delay(seed, inner):
    rng = np.random.default_rng(seed)
    wide, narrow = 10 * band_noise(rng, 0.2, 32768), 100 * band_noise(rng, inner, 32768)
    x = np.array([wide + narrow, wide - narrow]) + noise(rng, 2, 32768)
    assert not np.any(whole_lags(x.astype(np.complex64)))


@pytest.mark.parametrize("is_pinned", [False, True])
@pytest.mark.parametrize("shape", [(2, 5), (7, 4)])
def test_steps_are_fitted_as_least_squares_would(shape, is_pinned):
    rng, cells = np.random.default_rng(0), np.eye(np.prod(shape)).reshape(*shape, -1)
    matrices = [np.diff(cells, axis=axis) for axis in (0, 1)]
    down, across = (rng.normal(size=each.shape[:2]) for each in matrices)
    weights = np.r_[np.ones(down.size), np.full(across.size, 0.7)]
    weights[: shape[1]] = (1 + is_pinned) ** 0.5
    matrix = np.vstack([each.reshape(-1, cells.shape[2]) for each in matrices])
    free = slice(shape[1] * is_pinned, None)
    steps = weights * np.r_[down.ravel(), across.ravel()]
    expected = np.linalg.lstsq(weights[:, None] * matrix[:, free], steps, rcond=1e-9)[0]
    found = gain.with_steps(down, across, 0.7, is_pinned).ravel()
    np.testing.assert_allclose(found[free], expected, atol=1e-8)


def test_steps_are_fitted_on_a_grid_too_tall_for_any_dense_matrix():
    wanted = np.outer(np.linspace(0, 1, 200_000), [1, 2, 4])
    found = gain.with_steps(np.diff(wanted, axis=0), np.diff(wanted, axis=1), 1.0, True)
    np.testing.assert_allclose(found, wanted, atol=0.05)


@pytest.mark.parametrize("size", [1, 2, 5, 12])
def test_inverses_and_determinants_are_numpys(size):
    x = noise(np.random.default_rng(size), 11, size, 2 * size)
    matrices = x @ linalg.adjoint(x)
    np.testing.assert_allclose(linalg.inverse(matrices), np.linalg.inv(matrices), atol=1e-6)
    np.testing.assert_allclose(
        linalg.log_determinant(matrices), np.linalg.slogdet(matrices)[1], 1e-5
    )
