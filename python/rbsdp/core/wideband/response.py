"""A source's steering vector as a smooth function of frequency."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.linalg import null_space

from .linalg import adjoint, energy, inner, normal_equations, polynomials, solve, times
from .statistics import Statistics

# Echoes within this many samples bend a response across the band; it gets the order for that.
DELAY_SPREAD, MAX_ORDER, MAX_COEFFICIENTS = 20, 9, 64
# A component of the correction is kept if its square is this many times its variance.
SIGNIFICANCE = 4.0
# The inverse of the prior variance of a constant term, and of each further order of the others.
PRIOR_PRECISION, BEND_PRECISION = 150.0, 30.0
# The same for the step of a source that may have moved.
MOVE_PRECISION = 2.0
HIDDEN_TILT = 3.0
# The subspaces tell of a component if its precision is this many times the chi-square left,
# or this share of the best one's.
TELLING, PLAIN = 30.0, 0.2
# An error that an envelope measures with precision p leaks p / K of its square, over the noise.
# Under this share it hardly matters, and what is measured is mostly an interferer's transients.
MATTERS = 0.2
# A band shows the source if no more than this share of its vector lies outside the subspace.
PRESENT_MISFIT = 0.15
# A rough first vector that misfits most of its bands is allowed up to this much.
ROUGH_MISFIT = 0.45


class Measurements(NamedTuple):
    """For each band: the precision of t, (n, M - 1, M - 1), and that times its estimate.

    `misfit` is the chi-square of t = 0 over all bands, and `luck` is what the true t would leave.
    A component needs the precision `least`, and is beyond doubt with the share `plain` of the best.
    """

    precision: np.ndarray
    weighted: np.ndarray
    misfit: float = 0.0
    luck: float = 0.0
    least: float = 0.0
    plain: float = np.inf

    def equations(self, order: int) -> tuple[np.ndarray, np.ndarray]:
        """For t as a polynomial, less the components that the errors could have made up.

        Errors in N seem to tell a source from a stronger one in the same subspace, with about the
        precision of the chi-square that is left. That would draw the fit to the stronger one.
        """
        gram, target = (len(self.weighted) * each for each in normal_equations(*self[:2], order))
        if not (self.luck or self.least):
            return gram, target
        values, vectors = (each[..., ::-1] for each in np.linalg.eigh(gram))
        parts = target @ vectors.conj()
        needed = np.full(len(values), self.least)
        if self.luck:
            left = self.misfit - np.cumsum(abs(parts) ** 2 / np.maximum(values, self.luck))
            needed = np.fmin(TELLING * np.maximum(left, self.luck), self.plain * values[0])
        telling = np.flatnonzero(values > needed)
        count = telling[-1] + 1 if len(telling) else 0
        vectors = vectors[:, :count]
        return vectors * values[:count] @ adjoint(vectors), vectors @ parts[:count]


class ResponseFit:
    """a(f) = `guide` + B t(f), where the columns of B are orthogonal to `reference`.

    So reference^H a(f) never changes, which is what keeps the output's gain and phase steady.
    `turns`, (N, M), is how the array's geometry alone changes the vector with frequency. Vectors
    here are without it.
    """

    def __init__(self, reference: np.ndarray, guide: np.ndarray, turns: np.ndarray) -> None:
        self.reference, self.turns = reference, turns
        self.guide = guide * np.vdot(reference, reference) / np.vdot(reference, guide)
        self.basis = null_space(reference.conj()[None])
        self._precision = PRIOR_PRECISION * np.eye(len(guide) - 1)

    def from_subspaces(
        self,
        statistics: Statistics,
        bands: slice,
        current: np.ndarray,
        turns: np.ndarray,
        is_rough: bool = False,
    ) -> Measurements:
        """A true vector has N^H a = 0 in every band where it stands out, with variance noise / K P.

        An interferer that is absent from some bands, or differs between them, cannot share that.
        The finite sample tilts N more toward a weak source than a strong one, which would draw the
        fit to the strong one, so that tilt's mean (Kaveh and Barabell, 1986) is taken out.
        """
        misfit, power = statistics.presence(current[bands] * turns[bands], bands)
        tolerance = np.clip(1.5 * np.median(misfit) * is_rough, PRESENT_MISFIT, ROUGH_MISFIT)
        snr = power / statistics.floor[bands] * (misfit < tolerance)
        weight = statistics.band_snapshots[bands] * snr**2 / (snr + 1 / statistics.size)
        values, floor = statistics.eigen[0][bands], statistics.floor[bands, None]
        is_source = statistics.is_source[bands]
        vectors = turns[bands, :, None].conj() * statistics.eigen[1][bands]
        tilt = floor * values / np.maximum(values - floor, 1e-3 * floor) ** 2
        tilt *= (np.sum(~is_source, axis=1) / statistics.band_snapshots[bands])[:, None]
        # A source just under the threshold tilts N too, and no averaging takes that out.
        weight = np.minimum(weight, (HIDDEN_TILT * snr * statistics.size) ** 2 / len(snr))
        # A band that fits far worse than the others does not hold this source.
        errors = weight * misfit * statistics.size + statistics.size
        weight /= 1 + errors / (10 * np.median(errors[weight > 0])) if weight.any() else 1
        slopes = adjoint(vectors) @ self.basis
        weighted = weight[:, None, None] * adjoint(slopes)
        outside = adjoint(vectors) @ self.guide * np.where(is_source, -tilt, 1)
        return Measurements(
            weighted * ~is_source[:, None] @ slopes,
            -times(weighted, outside),
            float(weight @ energy(outside * ~is_source)),
            float(np.sum(~is_source[weight > 0])),
            plain=PLAIN,
        )

    def from_waveform(
        self,
        statistics: Statistics,
        bands: slice,
        current: np.ndarray,
        turns: np.ndarray,
        cross: np.ndarray,
        gain: np.ndarray,
        known: np.ndarray,
    ) -> Measurements:
        """The denoised signal s is an instrument: the mean of x conj(s), `cross`, is `gain` times
        a.

        Its error has the covariance of the other sources, times `known`, the power of s, over K.
        """
        current, turns = current[bands], turns[bands]
        offsets = (current - self.guide) @ self.basis.conj()
        unit = self.reference / np.vdot(self.reference, self.reference)
        blocking = (
            self.basis.conj().T - (current @ self.basis.conj())[:, :, None] * unit.conj()
        ) * turns.conj()[:, None]
        others = blocking @ statistics.bands[bands] @ adjoint(blocking)
        others += 0.1 * statistics.floor[bands, None, None] * np.eye(len(unit) - 1)
        scale = statistics.band_snapshots[bands] / (known + 1e-6 * known.max())
        precision = np.linalg.inv(others)
        weighted = (scale * gain.conj())[:, None] * (
            times(blocking, cross) + gain[:, None] * offsets
        )
        return Measurements(
            precision * (scale * abs(gain) ** 2)[:, None, None],
            times(precision, weighted),
            least=MATTERS * statistics.band_snapshots[bands].sum(),
        )

    def from_neighbour(
        self,
        statistics: Statistics,
        bands: slice,
        current: np.ndarray,
        turns: np.ndarray,
        cross: np.ndarray,
        known: np.ndarray,
    ) -> Measurements:
        """Independent sources have h^H (R - noise I)^+ a = 0, and `cross` is a multiple of h.

        It is the mean of x conj(s), with s another source's denoised signal, of power `known`. So
        the left side has the variance `known` / K P. Bands where that is zero are left out.
        """
        values, vectors = (each[bands] for each in statistics.eigen)
        signal = np.where(
            statistics.is_source[bands], values - statistics.floor[bands, None], np.inf
        )
        rows = times(vectors, times(adjoint(vectors), cross) / signal).conj() * turns[bands]
        misfit, power = statistics.presence(current[bands] * turns[bands], bands)
        weight = statistics.band_snapshots[bands] * power * (misfit < PRESENT_MISFIT)
        weight /= np.where(known > 0, known, np.inf)
        slopes, errors = rows @ self.basis, rows @ self.guide
        weighted = weight[:, None] * slopes.conj()
        return Measurements(
            weighted[:, :, None] * slopes[:, None],
            -weighted * errors[:, None],
            float(weight @ abs(errors) ** 2),
            float(np.count_nonzero(weight)),
        )

    def solve(self, measurements: list[Measurements], bins: int) -> np.ndarray:
        """a(f) at `bins` frequencies. t is a polynomial, of the order that Akaike's criterion
        picks, and only its significant components are kept. So `guide` stands where the data says
        nothing.
        """
        bands, size = measurements[0].weighted.shape
        most = max(
            min(
                2 + DELAY_SPREAD * bins // len(self.turns),
                MAX_ORDER,
                MAX_COEFFICIENTS // size,
                bands // 4,
            ),
            1,
        )
        gram, target = (
            np.sum(parts, axis=0) for parts in zip(*(each.equations(most) for each in measurements))
        )
        prior = np.r_[PRIOR_PRECISION, BEND_PRECISION * np.arange(1, most)].repeat(size)
        gram += np.diag(prior + 1e-13 * gram.trace().real)
        explained = np.cumsum(abs(np.linalg.solve(np.linalg.cholesky(gram), target)) ** 2)
        orders = np.arange(1, most + 1)
        count = size * orders[np.argmax(explained[size * orders - 1] - 3 * size * orders)]
        self._precision = gram[:count, :count]
        values, vectors = np.linalg.eigh(self._precision)
        steps = target[:count] @ vectors.conj() / values
        steps *= np.maximum(1 - (SIGNIFICANCE / (abs(steps) ** 2 * values + 1e-9)) ** 2, 0)
        offsets = polynomials(bins, count // size) @ (vectors @ steps).reshape(-1, size)
        return self.guide + offsets @ self.basis.T

    def unmeasured(self, axes: np.ndarray) -> np.ndarray:
        """The share of the prior's variance that the latest fit left along each of (M, k)."""
        parts = self.basis.conj().T @ axes
        covariance = np.linalg.inv(self._precision)[: len(parts), : len(parts)]
        left = np.sum(parts.conj() * (covariance @ parts), axis=0).real
        return PRIOR_PRECISION * left / (energy(parts.T) + 1e-300)

    def surprise(self, measurements: Measurements, current: np.ndarray) -> float:
        """How far the measurements lie from `current`, as a chi-square."""
        offsets = (current - self.guide) @ self.basis.conj()
        gradient = np.sum(measurements.weighted - times(measurements.precision, offsets), axis=0)
        precision = measurements.precision.sum(axis=0)
        prior = MOVE_PRECISION + 1e-13 * precision.trace().real
        return float(
            inner(gradient, solve(precision + prior * np.eye(len(gradient)), gradient)).real
        )
