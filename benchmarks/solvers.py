"""Rates of the solvers and the covariance kernel, and of their peers."""

from __future__ import annotations

import cvxpy as cp
import numpy as np
from gnuradio import rbsdp
from gnuradio.rbsdp import kernels
from scipy.linalg.blas import cherk

from timing import SECTOR, Rate, rate_of, samples, scene


def unrelated(size: int, count: int, snapshots: int) -> np.ndarray:
    """Each from a scene of its own, at an SNR from -10 to 30 dB."""
    rng = np.random.default_rng(0)
    truths = (rbsdp.Truth(scene(size, snr), rng) for snr in rng.uniform(-10, 30, count))
    return np.array([truth.sample_covariance(snapshots, rng) for truth in truths])


def clarabel(size: int = 10) -> Rate:
    """The paper's relaxation, which cvxpy compiles beforehand. Only the solver is timed."""
    estimator = rbsdp.Estimator(rbsdp.Array.ula(size), SECTOR, "sdp")
    inverse, matrix = (
        cp.Parameter((size, size), hermitian=True),
        cp.Variable((size, size), hermitian=True),
    )
    leak = cp.real(cp.trace(estimator.C_tilde @ matrix))
    constraints = [matrix >> 0, cp.real(cp.trace(matrix)) == size, leak <= estimator.delta0]
    problem = cp.Problem(cp.Minimize(cp.real(cp.trace(inverse @ matrix))), constraints)
    compiled = []
    for each in map(np.linalg.inv, unrelated(size, 10, 100)):
        inverse.value = (each + each.conj().T) / 2
        compiled.append(problem.get_problem_data("CLARABEL"))

    def work() -> None:
        for data, chain, _ in compiled:
            chain.solver.solve_via_data(data, False, False, {})

    work()
    return rate_of(work, len(compiled))


def one_by_one(method: str, size: int = 10, count: int = 500) -> Rate:
    estimator, stack = (
        rbsdp.Estimator(rbsdp.Array.ula(size), SECTOR, method),
        unrelated(size, count, 100),
    )
    return rate_of(lambda: [estimator.solve(each, 100) for each in stack], count)


def stacked(method: str, size: int = 10, count: int = 2000) -> Rate:
    estimator, stack = (
        rbsdp.Estimator(rbsdp.Array.ula(size), SECTOR, method),
        unrelated(size, count, 100),
    )
    return rate_of(lambda: estimator.solve(stack, 100), count)


def in_stream(method: str, size: int = 10, window: int = 1024) -> Rate:
    """Consecutive windows of steady scenes, through the solver that the blocks use."""
    estimator, rng = (
        rbsdp.Estimator(rbsdp.Array.ula(size), SECTOR, method).for_stream(),
        np.random.default_rng(0),
    )
    truths = [rbsdp.Truth(scene(size, snr), rng) for snr in range(-10, 31, 5)]
    stack = np.array([truth.sample_covariance(window, rng) for truth in truths for _ in range(200)])
    return rate_of(lambda: estimator.solve_unchecked(stack, window), len(stack))


def covariance_kernel(size: int = 10, window: int = 8192, repeats: int = 1000) -> Rate:
    rows, accumulator = list(samples(size, window)), kernels.Accumulator(size, window)
    return rate_of(
        lambda: [accumulator.push(rows, 0, window) for _ in range(repeats)], window * repeats
    )


def blas(interleaved: bool, size: int = 10, window: int = 8192, repeats: int = 300) -> Rate:
    """In either layout, with no copy."""
    x = samples(size, window)
    matrix, transpose = (np.asfortranarray(x), 0) if interleaved else (x.T, 2)
    return rate_of(
        lambda: [cherk(1.0, matrix, trans=transpose) for _ in range(repeats)], window * repeats
    )
