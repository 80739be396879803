"""Stage 3: the direction and the power of each source in a subspace."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import null_space
from scipy.optimize import least_squares

from ...geometry.manifold import Manifold
from .constants import CONSTANTS
from .subspace import Subspace, energy, robust_power, sample_variance

DIFFERENCE_DEGREES = 1e-4


@dataclass(frozen=True)
class Arrival:
    """A source that fits a `direction`: (azimuth, elevation) in degrees.

    steering: the model's vector d there, (M,).
    slopes: its derivatives, (M, 1) or (M, 2), made orthogonal to d and as long.
    degrees_per_unit: the turn that a whole such derivative stands for.
    misfit: |N^H d|^2 over the energy in the subspace that no earlier arrival explains.
    residual: |N^H d|^2 for each noise dimension. `sample_variance` is what a perfect model leaves.
    outlier: it fits so much worse than the others that its direction means nothing.
    """

    direction: np.ndarray
    steering: np.ndarray
    slopes: np.ndarray
    degrees_per_unit: float
    misfit: float
    residual: float
    sample_variance: float
    power: float
    outlier: bool = False


@dataclass(frozen=True)
class Sources:
    """`unexplained`, (n, n), projects on what no arrival explains; `unplaced` has its powers."""

    space: Subspace
    arrivals: list[Arrival]
    unexplained: np.ndarray
    unplaced: np.ndarray


def find_sources(manifold: Manifold, space: Subspace) -> Sources:
    """Directions, then powers, then outliers.

    With B = U^H [d_1 ...], the powers are diag(B^+ S B^+H). Leakage from stronger sources makes
    that too high, and so is the robust estimate, so the smaller of the two is kept. A source with
    no direction, such as a spur, still resembles one, but fits far worse than the others.
    """
    found = find_arrivals(manifold, space)
    steering = np.reshape([each.steering for each in found], (len(found), len(space.basis)))
    columns = space.basis.conj().T @ steering.T
    inverse = np.linalg.solve(
        columns.conj().T @ columns + 1e-9 * np.eye(len(found)), columns.conj().T
    )
    best = min((max(each.misfit, each.sample_variance) for each in found), default=0)
    limit = max(CONSTANTS.outlier_ratio * best, CONSTANTS.poor_misfit)
    arrivals = [
        replace(each, power=min(each.power, power), outlier=each.misfit > limit)
        for each, power in zip(found, abs(inverse) ** 2 @ space.signal)
    ]
    rest = np.eye(space.size) - columns @ inverse
    powers = np.linalg.eigvalsh(rest * space.signal @ rest)[len(found) :] / space.spectrum.size
    return Sources(space, arrivals, rest, powers[::-1])


def find_arrivals(manifold: Manifold, space: Subspace) -> list[Arrival]:
    """Recursively applied and projected MUSIC (Mosher and Leahy, 1999).

    Takes the direction with the least |N^H d|^2 / |V^H d|^2, removes it from V, and goes on.
    V, (M, n) at first, is the part of the subspace that is not yet explained.
    """
    grid, remaining, arrivals = manifold.grid, space.basis, []
    outside = np.sum(abs(space.noise_basis.conj().T @ grid.vectors) ** 2, axis=0)
    outside = np.maximum(outside, 1e-9 * space.spectrum.size)
    while remaining.size:
        inside = np.sum(abs(remaining.conj().T @ grid.vectors) ** 2, axis=0)
        arrival = refine(
            manifold, space, remaining, grid.directions[:, (inside / outside).argmax()]
        )
        if not arrival.misfit < CONSTANTS.max_misfit:
            break
        arrivals.append(arrival)
        remaining = remaining @ null_space([arrival.steering.conj() @ remaining])
    return arrivals


def refine(
    manifold: Manifold, space: Subspace, remaining: np.ndarray, start: np.ndarray
) -> Arrival:
    """Descends from the direction `start` to the least misfit, |N^H d|^2 / |remaining^H d|^2."""
    free = 2 if manifold.field.has_elevation else 1

    def direction(turn: np.ndarray) -> np.ndarray:
        return _within(manifold, start + np.pad(turn, (0, 2 - free)))

    def residuals(turn: np.ndarray) -> np.ndarray:
        model = manifold.array.centred_steering(*direction(turn)).conj()
        return (model @ space.noise_basis / np.linalg.norm(model @ remaining)).view(float)

    fit = least_squares(residuals, np.zeros(free), "3-point", x_scale=manifold.step, gtol=1e-14)
    return describe(manifold, space, direction(fit.x), 2 * fit.cost)


def describe(
    manifold: Manifold,
    space: Subspace,
    direction: np.ndarray,
    misfit: float,
    steering: np.ndarray | None = None,
) -> Arrival:
    """The arrival from this direction, with the model's steering vector unless one is given."""

    def model(turn: np.ndarray | float) -> np.ndarray:
        angles = _within(manifold, direction + DIFFERENCE_DEGREES * turn)
        return space.spectrum.mask * manifold.array.centred_steering(*angles)

    steering = model(0) if steering is None else steering
    turns = np.diag([1 / np.cos(np.radians(direction[1])), 1])[: 1 + manifold.field.has_elevation]
    slopes = np.transpose([model(turn) - model(-turn) for turn in turns]) / (2 * DIFFERENCE_DEGREES)
    slopes -= np.outer(steering, steering.conj() @ slopes) / energy(steering)
    speeds = np.linalg.norm(slopes, axis=0) / np.linalg.norm(steering) + 1e-9
    return Arrival(
        direction,
        steering,
        slopes / speeds,
        1 / speeds.max(),
        misfit,
        energy(steering.conj() @ space.noise_basis) / space.noise_size,
        sample_variance(space, steering),
        robust_power(space, steering),
    )


def _within(manifold: Manifold, direction: np.ndarray) -> np.ndarray:
    low, high = manifold.field.limits
    azimuth = (direction[0] - low) % 360 + low if high - low > 359.999 else direction[0]
    return np.array([np.clip(azimuth, low, high), direction[1]])
