"""Half-overlapping frames to spectra and back. The two windows' product adds up to one."""

from __future__ import annotations

from functools import cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft

from ... import kernels
from ..threads import CORES

# A transform of this many values repays a second thread. Each frame's result is the same on any.
SHARED_VALUES = 2**19


@cache
def window(size: int) -> np.ndarray:
    """The Vorbis window, for I and Q. Its signs put frequency 0 in the middle bin."""
    taper = np.sin(np.pi / 2 * np.sin(np.pi * np.arange(size) / size) ** 2)
    return (taper * (-1) ** np.arange(size)).astype(np.float32).repeat(2)


def analyse(samples: np.ndarray, size: int) -> np.ndarray:
    """From (..., (T + 1) size / 2) samples to (..., T, size). White noise keeps its power."""
    frames = sliding_window_view(samples.view(np.float32), 2 * size, axis=-1)[..., ::size, :]
    tapered = frames * (window(size) * np.float32(np.sqrt(2 / size)))
    workers = min(CORES, 2) if frames.size >= SHARED_VALUES else 1
    return fft.fft(tapered.view(np.complex64), overwrite_x=True, workers=workers)


def synthesise(spectra: np.ndarray) -> np.ndarray:
    """The inverse of `analyse`. The first and last half frames lack their neighbours' share."""
    *leading, count, size = spectra.shape
    frames = fft.ifft(spectra)
    frames.view(np.float32)[...] *= window(size) * np.float32(np.sqrt(size / 2))
    halves = np.zeros((*leading, count + 1, size // 2), np.complex64)
    halves[..., :-1, :] = frames[..., : size // 2]
    halves[..., 1:, :] += frames[..., size // 2 :]
    return halves.reshape(*leading, -1)


def combine(weights: np.ndarray, spectra: np.ndarray) -> np.ndarray:
    """w^H x, (T, n), for weights (n, M) and spectra (M, T, n)."""
    return kernels.combine_bins(spectra, weights.T)


def correlate(spectra: np.ndarray, signal: np.ndarray) -> np.ndarray:
    """The sum of x conj(s) over the snapshots, (n, M)."""
    return kernels.correlate_bins(spectra, signal[None])[:, :, 0].astype(complex) / 2


class Channel:
    """Some of a spectrum's `bins`, as a signal of their own at a lower sample rate."""

    def __init__(self, bins: slice, total: int) -> None:
        width = bins.stop - bins.start
        self.size = min(total, max(8, 1 << int(np.ceil(np.log2(1.5 * width)))))
        # An even shift keeps the phase continuous from frame to frame.
        first = bins.start % 2 if self.size < total else bins.start
        self._place = slice(first, first + width)

    def samples(self, spectra: np.ndarray) -> np.ndarray:
        padded = np.zeros((*spectra.shape[:-1], self.size), np.complex64)
        padded[..., self._place] = spectra
        return synthesise(padded)

    def spectra(self, samples: np.ndarray) -> np.ndarray:
        return analyse(samples, self.size)[..., self._place]
