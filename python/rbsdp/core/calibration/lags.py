"""Finds receivers that are whole samples apart, or that have I and Q swapped."""

from __future__ import annotations

from functools import lru_cache

import numpy as np
from scipy import fft
from scipy.ndimage import uniform_filter1d

# The weights follow a delay of up to this many samples by themselves.
NEAR = 3
# A peak must have this many times the power of any that is near no delay, this many times that of
# noise, and this many times that of its rival: the opposite lag, or the row as it is not mirrored.
DOMINANT, CLEAR, OVER_RIVAL = 10.0, 40.0, 3.0
# A lag is an echo's if the weaker paths have this share of the stronger ones' power, and stand this
# many deviations out of the noise.
ECHO, ECHO_DEVIATIONS = 0.01, 2.0
# So many neighbouring bins show whether two receivers hear the same there.
RUN = 16


def whole_lags(
    samples: np.ndarray, added: np.ndarray | None = None
) -> tuple[np.ndarray, np.ndarray]:
    """How late each row is against the first, and whether it is mirrored, where that is plain.

    This is the cross-correlation with the phase transform (Knapp and Carter, 1976), in which a
    carrier counts no more than any other bin. `added` are delays that the rows have been given. A
    lag that takes those back is believed even among echoes, so that a mistake does not last.
    """
    late, mirrored = np.zeros(len(samples), int), np.zeros(len(samples), bool)
    count = 1 << max(samples.shape[1], 1).bit_length() - 1
    if count < 16 * NEAR:
        return late, mirrored
    spectra = fft.fft(samples[:, -count:] * _taper(count), overwrite_x=True)
    sizes = abs(spectra) + np.float32(1e-30)
    phases = spectra * (1 / sizes)
    first = phases[0].conj()
    for row in range(1, len(samples)):
        size, cross = sizes[row], phases[row] * first
        # The powers at all lags sum to 1, so none can dominate this one.
        if abs(cross.mean()) ** 2 > 1 / DOMINANT:
            continue
        powers = _correlation(cross)
        cross_if_mirrored = _reversed(phases[row]).conj() * first
        if_mirrored = _correlation(cross_if_mirrored)
        if if_mirrored.max() > max(_needed(powers), OVER_RIVAL * powers.max()):
            mirrored[row] = True
            size, cross, powers = _reversed(size), cross_if_mirrored, if_mirrored
        lag = _plain_lag(powers)
        undoes = added is not None and abs(added[row] - added[0] - lag) <= NEAR
        if lag and (undoes or not _is_echo(cross, np.log(size) - np.log(sizes[0]), lag)):
            late[row] = lag
    return late, mirrored


@lru_cache(8)
def _taper(count: int) -> np.ndarray:
    return np.minimum(8 * np.hanning(count), 1).astype(np.float32)


def _reversed(spectrum: np.ndarray) -> np.ndarray:
    return np.roll(spectrum[::-1], 1)


def _correlation(cross: np.ndarray) -> np.ndarray:
    return abs(fft.ifft(cross)) ** 2


def _needed(powers: np.ndarray) -> float:
    return max(DOMINANT * powers[np.arange(-NEAR, NEAR + 1)].max(), CLEAR / len(powers))


def _plain_lag(powers: np.ndarray) -> int:
    """0 if no peak stands out."""
    half = len(powers) // 2
    lag = (int(powers.argmax()) + half) % len(powers) - half
    # Two signals on one channel can cancel at no delay, and leave a peak on either side of it.
    return lag if powers[lag] > max(_needed(powers), OVER_RIVAL * powers[-lag]) else 0


def _is_echo(cross: np.ndarray, log_ratio: np.ndarray, lag: int) -> bool:
    """Whether each receiver merely favours another of two paths that are `lag` apart.

    With z = exp(-j 2 pi f lag), the ratio of their spectra is then g z (1 + p / z) / (1 + q z),
    where p and q are the weaker paths. So log(ratio / z) = log g + p / z - q z, to first order:
    the echo's peaks in the cepstrum (Bogert, Healy and Tukey, 1963). A late receiver has p = q = 0.
    The sender's own spectrum cancels, so a signal that repeats itself is no echo.
    """
    count = len(cross)
    angles = (2 * np.pi / count * (np.arange(count) * lag % count)).astype(np.float32)
    turns = np.cos(angles) + 1j * np.sin(angles)
    in_step = cross * turns
    weights = abs(uniform_filter1d(in_step, RUN, mode="wrap")) ** 4
    weights /= weights.sum()
    logs = log_ratio + 1j * np.angle(in_step * np.conj(weights @ in_step))
    ripple = weights * (logs - weights @ logs)
    # Noise adds this to each of |p|^2 and |q|^2, with a deviation as large.
    chance = np.vdot(ripple, ripple).real
    weaker = abs(ripple @ turns) ** 2 + abs(ripple @ turns.conj()) ** 2 - 2 * chance
    return bool(weaker > max(ECHO, ECHO_DEVIATIONS * np.sqrt(2) * chance))
