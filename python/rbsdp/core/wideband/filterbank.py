"""Half-overlapping frames to spectra and back. The two windows' product adds up to one.

The transforms are FFTW's, in lib/filterbank. Without that library they are SciPy's, and slower.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft

from ... import kernels
from .. import threads


@cache
def window(size: int, inverse: bool) -> np.ndarray:
    """The Vorbis window, for I and Q. Its signs put frequency 0 in the middle bin."""
    taper = np.sin(np.pi / 2 * np.sin(np.pi * np.arange(size) / size) ** 2)
    scale = np.sqrt((0.5 if inverse else 2) / size)
    return (scale * taper * (-1) ** np.arange(size)).astype(np.float32).repeat(2)


def analyse(samples: np.ndarray, size: int) -> np.ndarray:
    """From (..., (T + 1) size / 2) samples to (..., T, size). White noise keeps its power."""
    rows = np.atleast_2d(samples)
    spectra = analyse_after(rows[:, : size // 2], list(rows[:, size // 2 :]))
    return spectra.reshape(*samples.shape[:-1], -1, size)


def analyse_after(lead: np.ndarray, rows: Sequence[np.ndarray]) -> np.ndarray:
    """The same, for rows whose first half frames are kept apart, in `lead`."""
    hop, taper = lead.shape[1], window(2 * lead.shape[1], False)
    if kernels.HAS_FFTW:
        return kernels.analyse(lead, rows, len(rows[0]) // hop, taper, threads=threads.CORES)
    samples = np.hstack([lead, np.asarray(rows, np.complex64)])
    frames = sliding_window_view(samples, 2 * hop, axis=-1)[:, ::hop]
    return fft.fft(frames * taper[::2], overwrite_x=True)


def synthesise(spectra: np.ndarray, weights: np.ndarray | None = None) -> np.ndarray:
    """The inverse of `analyse`. The first and last half frames lack their neighbours' share.

    With `weights`, (k, M, N), it gives the k signals w^H x.
    """
    if spectra.ndim == 2:
        return synthesise(spectra[None])[0]
    _, count, size = spectra.shape
    if kernels.HAS_FFTW:
        return kernels.synthesise(spectra, window(size, True), weights, threads=threads.CORES)
    if weights is not None:
        spectra = np.array([combine(each.T, spectra) for each in weights])
    frames = fft.ifft(spectra, norm="forward") * window(size, True)[::2]
    halves = np.zeros((len(frames), count + 1, size // 2), np.complex64)
    halves[:, :-1] = frames[..., : size // 2]
    halves[:, 1:] += frames[..., size // 2 :]
    return halves.reshape(len(frames), -1)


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
