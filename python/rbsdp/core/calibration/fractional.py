"""Delays of part of a sample: measuring one, and a filter that takes one out."""

from __future__ import annotations

import numpy as np
from scipy import fft
from scipy.optimize import minimize_scalar

# The filter reaches this many samples either way, and is exact to -60 dB over 85 % of the band.
HALF_LENGTH, KAISER_BETA = 16, 6.5
# A tone fits every delay, so one must beat none by this many times what n samples do by luck.
DEVIATIONS = 8.0
NEGLIGIBLE = 0.002


def advancing_taps(fraction: float) -> np.ndarray:
    """A Kaiser-windowed sinc that delays by HALF_LENGTH - `fraction` samples."""
    time = np.arange(-HALF_LENGTH, HALF_LENGTH + 1) + fraction
    window = np.i0(KAISER_BETA * np.sqrt(1 - (time / (HALF_LENGTH + 1)) ** 2))
    taps = np.sinc(time) * window
    return (taps / taps.sum()).astype(np.float32)


def measure_fraction(first: np.ndarray, row: np.ndarray) -> float:
    """How much later `row` is than `first`, within a sample either way; 0 if they do not show it.

    The delay t maximises |sum of X conj(X_0) exp(j 2 pi f t)| (Knapp and Carter, 1976).
    """
    taper = np.hanning(len(row))
    ours, theirs = fft.fft(row * taper), fft.fft(first * taper)
    cross = ours * theirs.conj() / (np.linalg.norm(ours) * np.linalg.norm(theirs) + 1e-300)
    turns = 2j * np.pi * fft.fftfreq(len(row))

    def incoherence(delay: float) -> float:
        return max(1 - abs(cross @ np.exp(turns * delay)) ** 2, 1e-9)

    best = minimize_scalar(incoherence, bounds=(-1, 1), method="bounded", options={"xatol": 1e-4})
    evidence = np.sqrt(len(row)) * np.log(incoherence(0) / best.fun)
    return float(best.x) if evidence > DEVIATIONS and abs(best.x) > NEGLIGIBLE else 0.0
