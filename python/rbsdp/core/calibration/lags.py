"""Finds receivers that are whole samples apart, or that have I and Q swapped."""

from __future__ import annotations

import numpy as np
from scipy import fft

# The weights follow a delay of up to this many samples by themselves.
NEAR = 3
# A peak must have this many times the power of any that is near no delay, which an echo of the
# same signal does not, and this many times that of noise.
DOMINANT, CLEAR = 10.0, 40.0


def whole_lags(samples: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """How late each row is against the first, and whether it is mirrored, where that is plain.

    This is the cross-correlation with the phase transform (Knapp and Carter, 1976), in which a
    carrier counts no more than any other bin.
    """
    count = 1 << max(samples.shape[1], 1).bit_length() - 1
    if count < 16 * NEAR:
        return np.zeros(len(samples), int), np.zeros(len(samples), bool)
    taper = np.minimum(8 * np.hanning(count), 1).astype(np.float32)
    spectra = fft.fft(samples[:, -count:] * taper)
    spectra /= abs(spectra) + np.float32(1e-30)
    mirrors = np.roll(spectra[1:, ::-1], 1, axis=1).conj()
    powers = abs(fft.ifft(np.stack([spectra[1:], mirrors]) * spectra[0].conj())) ** 2
    lags = np.arange(-count // 2, count // 2)
    powers = powers[:, :, lags].swapaxes(0, 1)
    peaks = powers.reshape(len(powers), -1).argmax(axis=1)
    needed = np.maximum(DOMINANT * powers[:, 0, abs(lags) <= NEAR].max(axis=1), CLEAR / count)
    # Two signals on one channel can cancel at no delay, and leave a peak on either side of it.
    twins = powers[np.arange(len(powers)), 0, -peaks % len(lags)] * (peaks < len(lags))
    plain = powers.max(axis=(1, 2)) > np.maximum(needed, 3 * twins)
    return np.r_[0, lags[peaks % len(lags)] * plain], np.r_[False, (peaks >= len(lags)) & plain]
