"""Half-overlapping frames to spectra and back. The two windows' product adds up to one."""

from __future__ import annotations

from functools import cache

import numpy as np

from ... import kernels
from .. import threads


@cache
def window(size: int, inverse: bool) -> np.ndarray:
    """The Vorbis window. Its signs put frequency 0 in the middle bin."""
    taper = np.sin(np.pi / 2 * np.sin(np.pi * np.arange(size) / size) ** 2)
    scale = np.sqrt((0.5 if inverse else 2) / size)
    return (scale * taper * (-1) ** np.arange(size)).astype(np.float32)


def analyse(samples: np.ndarray, size: int) -> np.ndarray:
    """From (..., (T + 1) size / 2) samples to (..., T, size). White noise keeps its power."""
    rows = samples.reshape(-1, samples.shape[-1])
    spectra = kernels.analyse(rows, window(size, False), threads=threads.CORES)
    return spectra.reshape(*samples.shape[:-1], -1, size)


def synthesise(spectra: np.ndarray) -> np.ndarray:
    """The inverse of `analyse`. The first and last half frames lack their neighbours' share."""
    count, size = spectra.shape[-2:]
    rows = spectra.reshape(-1, count, size)
    samples = kernels.synthesise(rows, window(size, True), threads=threads.CORES)
    return samples.reshape(*spectra.shape[:-2], samples.shape[1])


def transformed(rows: np.ndarray, weights: np.ndarray, inverse: bool = False) -> np.ndarray:
    """The unitary Fourier transform of (M, R, n) rows times real `weights`, (R, n)."""
    return kernels.transform_rows(rows, weights, inverse, threads=threads.CORES)


class Subband:
    """Some of a spectrum's `bins`, as a signal of their own at a lower sample rate."""

    def __init__(self, bins: slice, total: int) -> None:
        width = bins.stop - bins.start
        self.size = min(total, 1 << int(np.ceil(np.log2(1.25 * width))))
        # An even shift keeps the phase continuous from frame to frame.
        first = bins.start % 2 if self.size < total else bins.start
        self._place = slice(first, first + width)

    def samples(self, spectra: np.ndarray) -> np.ndarray:
        if spectra.shape[-1] == self.size:
            return synthesise(spectra)
        padded = np.zeros((*spectra.shape[:-1], self.size), np.complex64)
        padded[..., self._place] = spectra
        return synthesise(padded)

    def spectra(self, samples: np.ndarray) -> np.ndarray:
        return analyse(samples, self.size)[..., self._place]
