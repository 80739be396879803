"""Stage 4: the array's errors, from how far each arrival's model lies outside the subspace."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from .constants import CONSTANTS
from .directions import Arrival
from .subspace import Subspace, energy


@dataclass(frozen=True)
class SelfCalibration:
    """Arrival k's true vector is a_k = (1 + g) * (d_k + D_k t_k) + e_k, element by element.

    g, (M,), is the channel errors, which all arrivals share. t_k corrects the direction along the
    slopes D_k. e_k is white error of the arrival's own. All three are Gaussian.

    errors: g, then every t_k. `covariance` is their posterior covariance.
    shared_variance: of g. `own_variances` has that of each e_k.
    """

    arrivals: list[Arrival]
    errors: np.ndarray
    covariance: np.ndarray
    shared_variance: float
    own_variances: np.ndarray

    @property
    def gains(self) -> np.ndarray:
        return 1 + self.errors[: len(self.errors) - sum(a.slopes.shape[1] for a in self.arrivals)]

    def vector(self, k: int) -> np.ndarray:
        """Arrival k's corrected steering vector, (M,)."""
        return self.gains * self._turned(k)

    def jacobian(self, k: int) -> np.ndarray:
        """The derivative of `vector(k)` by `errors`, (M, len(errors))."""
        size = len(self.gains)
        matrix = np.zeros((size, len(self.errors)), complex)
        matrix[:, :size] = np.diag(self._turned(k))
        matrix[:, self._turns(k)] = self.gains[:, None] * self.arrivals[k].slopes
        return matrix

    def vector_covariance(self, k: int, other: int) -> np.ndarray:
        """E[error in vector(k) times error in vector(other)^H], (M, M), without the e_k."""
        return self.jacobian(k) @ self.covariance @ self.jacobian(other).conj().T

    def _turns(self, k: int) -> slice:
        count = self.arrivals[k].slopes.shape[1]
        return slice(len(self.gains) + k * count, len(self.gains) + (k + 1) * count)

    def _turned(self, k: int) -> np.ndarray:
        return self.arrivals[k].steering + self.arrivals[k].slopes @ self.errors[self._turns(k)]


def self_calibrate(space: Subspace, arrivals: list[Arrival]) -> SelfCalibration:
    """Estimates the errors and their variances in turn.

    The cost is that of Friedlander and Weiss (1991), with priors as in Viberg and Swindlehurst
    (1994), whose variances are learnt from the data too.
    """
    size = len(space.basis) + sum(each.slopes.shape[1] for each in arrivals)
    residuals = np.array([each.residual for each in arrivals])
    shared = _with_prior(residuals.min(initial=np.inf) * space.noise_size, space.noise_size)
    own = np.maximum(residuals - 2 * shared, CONSTANTS.own_share * shared)
    state = SelfCalibration(arrivals, np.zeros(size, complex), np.zeros((size, size)), shared, own)
    if not arrivals:
        return state
    for _ in range(CONSTANTS.rounds):
        state = update_variances(space, fit_errors(space, state))
    return fit_errors(space, state)


def fit_errors(space: Subspace, state: SelfCalibration) -> SelfCalibration:
    """One Gauss-Newton step on the negative log posterior,

    sum_k |N^H a_k|^2 / (own_k + sample_k) + |g|^2 / shared + |t|^2 / direction_variance.

    One more term holds the sum of g at zero, or shrinking every vector would pass for a fit.
    """
    size, total = len(space.basis), len(state.errors)
    weights = 1 / (state.own_variances + [each.sample_variance for each in state.arrivals])
    variances = np.where(
        np.arange(total) < size, state.shared_variance, CONSTANTS.direction_variance
    )
    mask = np.pad(space.spectrum.mask, (0, total - size))
    prior = np.diag(1 / variances) + (weights.sum() + 1 / state.shared_variance) * np.outer(
        mask, mask
    )
    precision, gradient = prior.astype(complex), prior @ state.errors
    for k, weight in enumerate(weights):
        slope = space.noise_basis.conj().T @ state.jacobian(k)
        precision += weight * slope.conj().T @ slope
        gradient += weight * slope.conj().T @ (space.noise_basis.conj().T @ state.vector(k))
    covariance = np.linalg.inv(precision + 1e-13 * np.diag(precision.diagonal()))
    errors = state.errors - covariance @ gradient
    # Arrivals that are only pieces of one spread source can send the steps astray.
    return replace(state, errors=errors * (energy(errors[:size]) < size), covariance=covariance)


def update_variances(space: Subspace, state: SelfCalibration) -> SelfCalibration:
    """Each variance is the energy that it must explain, over the dimensions that the fit has left
    to it (MacKay, 1992). What the finite sample could hide is not taken to be absent.
    """
    size, noise_basis = len(space.basis), space.noise_basis
    unmeasured = state.covariance.diagonal()[:size].real.sum() / state.shared_variance
    shared = _with_prior(energy(state.errors[:size]), size - 1 - unmeasured)
    own = []
    for k, (arrival, variance) in enumerate(zip(state.arrivals, state.own_variances)):
        sampling = arrival.sample_variance
        fitted = np.trace(noise_basis.conj().T @ state.vector_covariance(k, k) @ noise_basis).real
        left = max(space.noise_size - fitted / (variance + sampling), 1e-6)
        excess = energy(state.vector(k).conj() @ noise_basis) - left * sampling
        own.append(_with_prior(max(excess, np.sqrt(left) * sampling), left))
    return replace(state, shared_variance=shared, own_variances=np.array(own))


def _with_prior(explained: float, dimensions: float) -> float:
    """Variances span many decades, so the evidence and the prior are averaged as logarithms."""
    dimensions, usual = max(dimensions, 1e-6), CONSTANTS.usual_variance
    weight = dimensions / (dimensions + CONSTANTS.usual_weight)
    return usual * ((explained / dimensions + 1e-14) / usual) ** weight
