"""Looks for a known waveform in a signal."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike
from scipy import fft

from ... import checks

MIN_SAMPLES = 16
# Another signal passes for it once in about exp(this) blocks.
EVIDENCE = 12.0
LEAST_MATCH = 0.2


class Preamble:
    def __init__(self, samples: ArrayLike, longest: int) -> None:
        self._samples = checks.finite_array("preamble", samples, complex)
        if (
            self._samples.ndim != 1
            or not MIN_SAMPLES <= len(self._samples) <= longest
            or not self._samples.any()
        ):
            raise ValueError(f"preamble must be {MIN_SAMPLES} to {longest} samples, not all zero")
        self._samples /= np.linalg.norm(self._samples)
        powers = abs(fft.fft(self._samples, 4 * len(self._samples))) ** 2
        self._independent = max(powers.sum() ** 2 / np.sum(powers**2) / 2, 2)

    def match(self, signal: np.ndarray) -> float:
        """The greatest squared correlation over all delays, or 0 if luck could give that much."""
        length, size = len(self._samples), fft.next_fast_len(len(signal))
        if len(signal) < length or not signal.any():
            return 0.0
        products = fft.ifft(fft.fft(signal, size) * fft.fft(self._samples, size).conj())
        running = np.r_[0, np.cumsum(abs(signal) ** 2, dtype=float)]
        spans = running[length:] - running[:-length] + 1e-9 * running[-1]
        best = float(np.max(abs(products[: len(spans)]) ** 2 / spans))
        needed = 1 - np.exp(-(np.log(len(signal)) + EVIDENCE) / self._independent)
        return best if best > max(min(needed, 0.9), LEAST_MATCH) else 0.0
