"""What a signal's envelope says of the signal. A Gaussian one says nothing."""

from __future__ import annotations

import numpy as np

from ..filterbank import Subband
from ..grid import fields
from ..grid.linalg import filled, pooled, scaled, smoothed, squared

# The envelope is used if its information, times the independent samples, exceeds this.
EVIDENCE = 30.0
# No more than this: the correction is a linear step, and holds only near its start.
MAX_INFORMATION = 300.0
FITTED_SAMPLES, QUANTILES = 8192, 48
# The fit must have this many independent samples in its finest detail, near zero.
UNDER_KNEE = 60.0
# A click is this many times the mean power of five runs of so many samples, and lasts this many.
CLICK, CLICK_RUN, CLICK_SAMPLES = 12.0, 32, 17


def _clicks(levels: np.ndarray) -> np.ndarray:
    """Where a jammer's hop or edge leaks in, which would pass for the signal's own envelope."""
    runs = levels[: len(levels) // CLICK_RUN * CLICK_RUN]
    if len(runs) < 5 * CLICK_RUN:
        return np.empty(0, int)
    limits = smoothed(pooled(runs, 1, CLICK_RUN), 5) * np.float32(CLICK / CLICK_RUN)
    peaks = np.flatnonzero(runs.reshape(-1, CLICK_RUN) > limits[:, None])
    return (peaks[:, None] + np.arange(CLICK_SAMPLES) - CLICK_SAMPLES // 2).clip(0, len(levels) - 1)


def denoise(samples: np.ndarray, noise: float, independent: float) -> tuple[np.ndarray, float]:
    """An estimate s of the signal in y = `samples`, and y's Fisher information k (1 if Gaussian).

    The score function g(y) is fitted as y times a few functions of |y|^2, by score matching
    (Hyvarinen, 2005). Then s = y - g(y) / E[g'(y)]. To first order, s does not change when a
    little interference is added to y, and y - s has 1 / k of y's power.
    """
    levels = squared(samples)
    heard = levels > 1e-6 * noise
    heard[_clicks(levels)] = False
    step = max(len(levels) // FITTED_SAMPLES, 1) | 1
    some = levels[::step][heard[::step]].astype(float)
    if not (len(some) and (power := float(some.mean())) > 0):
        return samples, 1.0
    some /= power
    knees = np.array(
        [[min(max(noise / power, UNDER_KNEE / min(independent, FITTED_SAMPLES)), 0.1)], [0.4]],
        np.float32,
    )
    shapes = np.ones((4, len(some)))
    shapes[1], shapes[2:] = some, 1 / (some + knees)
    slopes = np.array([1, 2, *(knees[:, 0] * [each @ each for each in shapes[2:]] / len(some))])
    gram = (shapes * some) @ shapes.T / len(some)
    mix = np.linalg.solve(gram + 1e-9 * np.diag(gram.diagonal()) + 1e-12 * np.eye(4), slopes)
    information = float(mix @ slopes)
    # Few samples lie under a low knee, so its term scatters more.
    if not (information - 1) * min(independent, len(some)) > EVIDENCE + 1 / knees[0, 0]:
        return samples, 1.0
    levels *= np.float32(1 / power)
    first, second, low, high = (mix / information).astype(np.float32)
    gains = 1 - first - second * levels - low / (levels + knees[0]) - high / (levels + knees[1])
    return samples * (gains * heard), min(information, MAX_INFORMATION)


def negentropy(samples: np.ndarray) -> float:
    """How many nats a sample their envelope saves, against a Gaussian's of the same power.

    That is 1 + ln E[u] - H(u) for u = |y|^2, with H from its quantiles' gaps (Vasicek, 1976).
    """
    levels = np.sort(squared(samples[:: max(len(samples) // FITTED_SAMPLES, 1) | 1]).astype(float))
    if len(levels) < 4 * QUANTILES or not levels.any():
        return 0.0
    step = len(levels) // QUANTILES
    gaps = np.diff(levels[::step] / levels.mean()) * len(levels) / step
    return max(1 - float(np.log(gaps + 1e-9).mean()), 0)


def denoise_spectra(
    spectra: np.ndarray, subband: Subband, noise: float, fades: bool
) -> tuple[np.ndarray | None, float]:
    """As `denoise`, on a block's spectra, (T, F). `noise` is the power that it has in a bin.

    If the signal `fades`, its slow changes of level are taken out first.
    """
    independent, levels = (
        len(spectra) / 2 * filled(fields.spectrum(spectra)),
        np.ones((1, 1), np.float32),
    )
    if fades:
        frames = fields.energies(spectra, 1, fields.STRIP).sum(axis=1)
        frames = smoothed(frames, 1 + 2 * (64 // spectra.shape[1]))
        levels = np.sqrt(np.maximum(frames / (frames.mean() + 1e-30), 0.1))[:, None]
    samples = subband.samples(scaled(spectra.copy(), 1 / levels) if fades else spectra)
    edge = subband.size // 2
    share = spectra.shape[1] / subband.size
    samples[edge:-edge], information = denoise(samples[edge:-edge], noise * share, independent)
    if information == 1:
        return None, 1.0
    for end in samples[:edge], samples[-edge:]:
        end *= np.float32(1 - 1 / information)
    estimate = scaled(np.ascontiguousarray(subband.spectra(samples)), levels)
    # Denoising spreads a little into bins that the signal does not fill.
    own, shared = fields.tile_covariances(np.stack([estimate, spectra]), len(spectra), 1)[0, :, 0]
    return scaled(
        estimate, np.clip(smoothed(shared, 9) / (smoothed(own, 9) + 1e-20), 0, 1)
    ), information
