"""Stage 6: the weights, by one of three strategies."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...geometry.manifold import Grid, SectorModel
from .constants import CONSTANTS
from .selection import Selection
from .self_calibration import SelfCalibration
from .spectrum import Spectrum, count_sources
from .subspace import Subspace, energy


@dataclass(frozen=True)
class Beam:
    """`weights` and `steering` are (M,), at any gain and phase.

    power: the wanted signal's, or NaN if none can be shown to be there.
    leakage: the interference that uncertain weights are expected to pass, over that signal.
    """

    strategy: str
    weights: np.ndarray
    steering: np.ndarray
    power: float
    leakage: float = 0.0


def form_beam(selection: Selection, sector: SectorModel, prior: np.ndarray | None = None) -> Beam:
    """`prior` is the wanted signal's last known steering vector, in a stream."""
    space, calibration = selection.sources.space, selection.calibration
    if selection.wanted is None:
        return search_sector(space, calibration.gains, sector.grid, prior)
    # A floor nearly as strong as the signal may be other sources, unless it is seen to be white.
    high = space.noise >= CONSTANTS.high_floor * calibration.arrivals[selection.wanted].power
    if high and (space.noise_size == 1 or count_sources(space.spectrum, 1) > space.size):
        return split_crowd(space.spectrum, sector.grid)
    return separate_wanted(space, calibration, selection.wanted)


def separate_wanted(space: Subspace, calibration: SelfCalibration, wanted: int) -> Beam:
    """For a wanted signal, of power P, that stands out of the noise.

    In the subspace, S = diag(signal) and the wanted model is b = U^H a. Let z, (n,), pass the
    wanted signal and null all the others. Three things are known of z, each with its variance:

    1. S z / P = b, as the sources are uncorrelated. The error is the model's and the sample's.
    2. z is orthogonal to each other arrival's model.
    3. Failing all else, z is near the conventional beam, b / |b|^2.

    Alone, the first is MVDR, whose error grows with P. The second is null steering, whose does not.
    With their error covariances C0 and C, the others' models B, and a weak precision r for the
    third, weighted least squares gives L = S C0^-1 S / P^2 + B C^-1 B^H + r I and
    z = L^-1 (S C0^-1 b / P + r b / |b|^2). The weights are R^-1 U S z. L^-1 is z's covariance, so
    the interference that is expected to leak is tr(L^-1 sum of P_k b_k b_k^H).
    """
    basis, signal, values = space.basis, space.signal, space.signal + space.noise
    arrival, vector = calibration.arrivals[wanted], calibration.vector(wanted)
    shared, own = calibration.vector_covariance(wanted, wanted), calibration.own_variances[wanted]
    model = basis.conj().T @ vector
    model_covariance = basis.conj().T @ shared @ basis + own * np.eye(space.size)
    conventional = model / energy(model)
    z, power = conventional, arrival.power
    for _ in range(CONSTANTS.passes):
        error = model_covariance + np.diag(values / (space.spectrum.snapshots * power))
        weighted = np.diag(signal / power) @ np.linalg.inv(error)
        prior_precision = energy(z) ** -2
        precision = (
            weighted * (signal / power)
            + null_precision(space, calibration, wanted, z)
            + prior_precision * np.eye(space.size)
        )
        z = np.linalg.solve(precision, weighted @ model + prior_precision * conventional)
        z /= np.vdot(model, z)
        power = min(abs(z) ** 2 @ signal, CONSTANTS.power_cap * arrival.power)
        estimate = model + model_covariance @ np.linalg.solve(error, signal * z / power - model)

    # Noise tilts a weak signal's eigenvector out of place, and a good model can take that back.
    outside = space.noise_basis
    model_variance = own + np.trace(outside.conj().T @ shared @ outside).real / space.noise_size
    trust = arrival.sample_variance / (arrival.sample_variance + model_variance)
    rest = trust * outside @ (outside.conj().T @ vector)
    steering = space.spectrum.unwhitened(basis @ estimate + rest)
    inside = basis @ (signal / values * z)
    share = np.vdot(inside, space.spectrum.unwhitened(inside)) / np.vdot(inside, steering)

    others = np.diag(signal) - np.outer(signal * z, signal * z.conj()) / (abs(z) ** 2 @ signal)
    leakage = np.trace(np.linalg.solve(precision, others)).real / power
    power *= energy(steering) / space.spectrum.size
    return Beam("subspace", inside + share * rest, steering, power, leakage)


def null_precision(
    space: Subspace, calibration: SelfCalibration, wanted: int, z: np.ndarray
) -> np.ndarray:
    """B C^-1 B^H, (n, n): B has the other arrivals' models, and C is the covariance of B^H z."""
    others = [k for k in range(len(calibration.arrivals)) if k != wanted]
    if not others:
        return np.zeros((space.size, space.size))
    weights = space.basis @ z
    models = space.basis.conj().T @ np.transpose([calibration.vector(k) for k in others])
    slopes = np.array([weights.conj() @ calibration.jacobian(k) for k in others])
    covariance = (slopes @ calibration.covariance @ slopes.conj().T).conj()
    covariance += np.diag(calibration.own_variances[others] * energy(z))
    return models @ np.linalg.solve(covariance, models.conj().T)


def search_sector(
    space: Subspace, gains: np.ndarray, sector: Grid, prior: np.ndarray | None
) -> Beam:
    """For a wanted signal that is weak or absent: Bayesian beamforming (Bell and others, 2000).

    Each of the sector's vectors d has the log-likelihood K (r - 1 - log r) of holding a signal,
    where r = d^H Q^-1 R Q^-1 d / d^H Q^-1 d and Q is R with a flat floor. The steering vector a is
    their mean by likelihood, and the weights are R^-1 a, with the floor's scatter shrunk.
    """
    spectrum, count = space.spectrum, sector.vectors.shape[1]
    candidates = gains[:, None] * sector.vectors
    if prior is not None:
        candidates = np.c_[candidates, prior]
    flat = np.r_[spectrum.values[: space.size], np.full(space.noise_size, space.noise)]
    shares = abs(candidates.conj().T @ spectrum.vectors) ** 2
    gain = shares @ (1 / flat)
    ratio = np.maximum(shares @ (spectrum.values / flat**2) / gain, 1)
    evidence = min(spectrum.snapshots, CONSTANTS.telling_snapshots) * (ratio - 1 - np.log(ratio))
    detected = evidence[:count].max() > CONSTANTS.detection_evidence
    evidence[count:] += np.log(CONSTANTS.return_odds * count)
    belief = np.exp(evidence - evidence.max())
    steering = _mean_vector(spectrum, candidates, belief)

    # The finite sample scatters p noise eigenvalues with a variance of about p / K.
    scatter = np.mean((spectrum.values[space.size :] / space.noise - 1) ** 2) + np.finfo(float).eps
    kept = max(1 - 1.5 * space.noise_size / spectrum.snapshots / scatter, 0)
    shrunk = flat + kept * (spectrum.values - flat)
    weights = spectrum.vectors @ (spectrum.vectors.conj().T @ steering / shrunk)
    power = np.average((ratio - 1) / gain, weights=belief) if detected else np.nan
    return Beam("search", weights, steering, float(power))


def split_crowd(spectrum: Spectrum, sector: Grid) -> Beam:
    """For a wanted signal, of power P, among so many sources that no eigenvalue is noise.

    MVDR leaks an interferer by the steering error times P over its own power, and the conventional
    beam by a side lobe. With l an eigenvalue over m P, the mix that leaks least weighs that
    eigenvector by (l + c) / (l^2 + c), where c is `error_over_side_lobe`.
    """
    capon = 1 / (abs(sector.vectors.conj().T @ spectrum.vectors) ** 2 @ (1 / spectrum.values))
    belief = (capon / capon.max()) ** (CONSTANTS.crowd_sharpness * spectrum.size)
    steering = _mean_vector(spectrum, sector.vectors, belief)
    level, share = spectrum.values / (spectrum.size * capon.max()), CONSTANTS.error_over_side_lobe
    coordinates = spectrum.vectors.conj().T @ steering
    weights = spectrum.vectors @ (coordinates * (level + share) / (level**2 + share))
    return Beam("crowded", weights, steering, capon.max(), np.nan)


def _mean_vector(spectrum: Spectrum, vectors: np.ndarray, belief: np.ndarray) -> np.ndarray:
    mean = spectrum.mask * (vectors @ belief)
    return mean * np.sqrt(spectrum.size / energy(mean))
