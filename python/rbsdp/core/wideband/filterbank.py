"""Half-overlapping frames to spectra and back. The two windows' product adds up to one."""

from __future__ import annotations

from functools import cache

import numpy as np
from scipy import fft

from .. import threads


@cache
def window(size: int, inverse: bool) -> np.ndarray:
    """The Vorbis window, for I and Q, by halves. Its signs put frequency 0 in the middle bin."""
    taper = np.sin(np.pi / 2 * np.sin(np.pi * np.arange(size) / size) ** 2)
    scale = np.sqrt((0.5 if inverse else 2) / size)
    return (scale * taper * (-1) ** np.arange(size)).astype(np.float32).repeat(2).reshape(2, -1)


def analyse(samples: np.ndarray, size: int) -> np.ndarray:
    """From (..., (T + 1) size / 2) samples to (..., T, size). White noise keeps its power."""
    halves = np.ascontiguousarray(samples, np.complex64).view(np.float32)
    halves = halves.reshape(*samples.shape[:-1], -1, size)
    frames = np.empty((*halves.shape[:-2], halves.shape[-2] - 1, 2 * size), np.float32)
    np.multiply(halves[..., :-1, :], window(size, False)[0], out=frames[..., :size])
    np.multiply(halves[..., 1:, :], window(size, False)[1], out=frames[..., size:])
    return fft.fft(frames.view(np.complex64), overwrite_x=True, workers=threads.CORES)


def synthesise(spectra: np.ndarray) -> np.ndarray:
    """The inverse of `analyse`. The first and last half frames lack their neighbours' share."""
    count, size = spectra.shape[-2:]
    frames = fft.ifft(np.asarray(spectra, np.complex64), norm="forward").view(np.float32)
    frames *= window(size, True).ravel()
    halves = np.empty((*spectra.shape[:-2], count + 1, size), np.float32)
    halves[..., :-1, :], halves[..., -1, :] = frames[..., :size], 0
    halves[..., 1:, :] += frames[..., size:]
    return halves.view(np.complex64).reshape(*spectra.shape[:-2], (count + 1) * size // 2)


class Subband:
    """Some of a spectrum's `bins`, as a signal of their own at a lower sample rate."""

    def __init__(self, bins: slice, total: int) -> None:
        width = bins.stop - bins.start
        self.size = min(total, 1 << int(np.ceil(np.log2(1.25 * width))))
        # An even shift keeps the phase continuous from frame to frame.
        first = bins.start % 2 if self.size < total else bins.start
        self._place = slice(first, first + width)

    def samples(self, spectra: np.ndarray) -> np.ndarray:
        padded = np.zeros((*spectra.shape[:-1], self.size), np.complex64)
        padded[..., self._place] = spectra
        return synthesise(padded)

    def spectra(self, samples: np.ndarray) -> np.ndarray:
        return analyse(samples, self.size)[..., self._place]
