"""Responses against direction."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from ... import kernels
from .. import checks
from .array import Array
from .constraint import quadratic_form


def decibels(power: ArrayLike) -> np.ndarray:
    return 10 * np.log10(np.maximum(power, 1e-300))


def beam_pattern(
    array: Array, weights: ArrayLike, azimuth: ArrayLike, elevation: ArrayLike = 0.0
) -> np.ndarray:
    """|w^H d|^2 in dB, for `weights`, (M,), on an `array`.

    `azimuth` and `elevation` are in degrees, and the result has their shape.
    """
    given = checks.finite_array("weights", weights, complex)
    if given.shape != (len(array),):
        raise ValueError(f"weights must have shape ({len(array)},), not {given.shape}")
    return decibels(abs(np.tensordot(given.conj(), array.steering(azimuth, elevation), 1)) ** 2)


def spatial_spectrum(
    array: Array, R: ArrayLike, azimuth: ArrayLike, elevation: ArrayLike = 0.0
) -> np.ndarray:
    """Capon's power estimate, 1 / (d^H R^-1 d), in dB. Dead channels are left out.

    `R`, (M, M), is the covariance of the `array`. `azimuth` and `elevation` are in degrees.
    """
    given = checks.finite_array("R", R, complex)
    if given.shape != (len(array), len(array)):
        raise ValueError(f"R must have shape ({len(array)}, {len(array)}), not {given.shape}")
    _, conditioned, scale, _, live, _ = kernels.condition(given, np.inf)
    vectors = array.steering(azimuth, elevation)
    inverse = np.linalg.inv(conditioned) * np.outer(live, live)
    cost = quadratic_form(inverse, vectors.reshape(len(array), -1))
    return decibels(scale / cost).reshape(vectors.shape[1:])
