"""What a signal's envelope says of the signal. A Gaussian one says nothing."""

from __future__ import annotations

import numpy as np
from scipy.ndimage import maximum_filter1d, uniform_filter1d

from ..filterbank import Subband
from .linalg import squared

# The envelope is used if its information, times the independent samples, exceeds this.
EVIDENCE = 30.0
# No more than this: the correction is a linear step, and holds only near its start.
MAX_INFORMATION = 300.0
FITTED_SAMPLES = 8192
# The fit must have this many independent samples in its finest detail, near zero.
UNDER_KNEE = 60.0
# A click is this many times the mean power of so many samples around it, and lasts this many.
CLICK, CLICK_SURROUNDINGS, CLICK_SAMPLES = 12.0, 128, 17


def _clicks(levels: np.ndarray) -> np.ndarray:
    """A jammer's hop or edge leaks as a click, which would pass for the signal's own envelope."""
    peaks = levels > CLICK * uniform_filter1d(levels, CLICK_SURROUNDINGS)
    return maximum_filter1d(peaks, CLICK_SAMPLES) if peaks.any() else peaks


def denoise(samples: np.ndarray, noise: float, independent: float) -> tuple[np.ndarray, float]:
    """An estimate s of the signal in y = `samples`, and y's Fisher information k (1 if Gaussian).

    The score function g(y) is fitted as y times a few functions of |y|^2, by score matching
    (Hyvarinen, 2005). Then s = y - g(y) / E[g'(y)]. To first order, s does not change when a
    little interference is added to y, and y - s has 1 / k of y's power.
    """
    levels = samples.real**2 + samples.imag**2
    heard = (levels > 1e-6 * noise) & ~_clicks(levels)
    power = float(levels[heard].mean()) if heard.any() else 0.0
    if not power > 0:
        return 0 * samples, 1.0
    levels /= np.float32(power)
    knees = np.array(
        [[min(max(noise / power, UNDER_KNEE / min(independent, FITTED_SAMPLES)), 0.1)], [0.4]],
        np.float32,
    )
    some = levels[heard][:: max(len(levels) // FITTED_SAMPLES, 1) | 1].astype(float)
    shapes = np.vstack([np.ones_like(some), some, 1 / (some + knees)])
    slopes = np.r_[1, 2 * some.mean(), knees[:, 0] * np.mean(shapes[2:] ** 2, axis=1)]
    gram = (shapes * some) @ shapes.T / len(some)
    mix = np.linalg.solve(gram + 1e-9 * np.diag(gram.diagonal()) + 1e-12 * np.eye(4), slopes)
    slope = float(mix @ slopes)
    information = slope * float(some.mean())
    # Few samples lie under a low knee, so its term scatters more.
    if not (information - 1) * min(independent, len(some)) > EVIDENCE + 1 / knees[0, 0]:
        return 0 * samples, 1.0
    first, second, low, high = (mix / slope).astype(np.float32)
    gains = 1 - first - second * levels - low / (levels + knees[0]) - high / (levels + knees[1])
    return samples * (gains * heard), min(information, MAX_INFORMATION)


def denoise_spectra(
    spectra: np.ndarray, subband: Subband, noise: float, fades: bool
) -> tuple[np.ndarray | None, float]:
    """As `denoise`, on a block's spectra, (T, F). `noise` is the power that it has in a bin.

    If the signal `fades`, its slow changes of level are taken out first.
    """
    powers = squared(spectra)
    spectrum, levels = powers.mean(axis=0, dtype=float), np.ones((len(spectra), 1), np.float32)
    independent = len(spectra) / 2 * spectrum.sum() ** 2 / (np.sum(spectrum**2) + 1e-300)
    if fades:
        frames = powers.mean(axis=1, keepdims=True)
        frames = uniform_filter1d(frames, 1 + 2 * (64 // spectra.shape[1]), axis=0)
        levels = np.sqrt(np.maximum(frames / (frames.mean() + 1e-30), 0.1))
    samples, edge = subband.samples(spectra / levels), subband.size // 2
    share = spectra.shape[1] / subband.size
    samples[edge:-edge], information = denoise(samples[edge:-edge], noise * share, independent)
    if information == 1:
        return None, 1.0
    for end in samples[:edge], samples[-edge:]:
        end *= np.float32(1 - 1 / information)
    estimate = subband.spectra(samples) * levels
    # Denoising spreads a little into bins that the signal does not fill.
    shared, own = (
        uniform_filter1d(each.sum(axis=0), 9)
        for each in ((spectra * estimate.conj()).real, squared(estimate))
    )
    return estimate * np.clip(shared / (own + 1e-20), 0, 1), information
