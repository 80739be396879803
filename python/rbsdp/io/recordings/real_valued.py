"""Makes complex channels of real ones: as I/Q pairs, or each as its analytic signal."""

from __future__ import annotations

from dataclasses import replace
from functools import cache

import numpy as np

from .parts import Part

# The Hilbert filter reaches this far either way. It is exact to -70 dB, but for the lowest and
# highest half percent of the band.
HALF_LENGTH, KAISER_BETA = 512, 7.0
PREDICTOR_TAPS, PREDICTED_FROM = 48, 4096
PAIRS, ANALYTIC = "I/Q pairs", "real samples"


def as_complex(
    parts: list[Part], channels: int | None, real: bool | None
) -> tuple[list[Part], str | None]:
    """The parts, and which reading was taken. Unless `real` says, the number of channels does."""
    columns = [part for part in parts if part.is_real]
    if not columns:
        if real:
            raise ValueError("it holds complex samples, so it cannot be read as real")
        return parts, None
    if real is None and any(part.is_surely_real for part in columns):
        real = True
    if real is None and channels is not None:
        real = sum(part.channels // (1 + part.is_real) for part in parts) != channels or any(
            part.channels % 2 for part in columns
        )
        # If neither reading fits, the error should count as the file is usually meant.
        if real and sum(part.channels for part in parts) != channels:
            real = None
    if real is None:
        real = not all(part.usually_pairs and part.channels % 2 == 0 for part in columns)
    convert = _analytic if real else _paired
    return [convert(part) if part.is_real else part for part in parts], ANALYTIC if real else PAIRS


def _paired(part: Part) -> Part:
    if part.channels % 2:
        raise ValueError(
            f"it has an odd number of real channels, {part.channels}, so they are not I/Q pairs"
        )

    def read(start: int, count: int) -> np.ndarray:
        return np.ascontiguousarray(part.read(start, count).T, np.float32).view(np.complex64).T

    return replace(part, channels=part.channels // 2, read=read, is_real=False)


def _predicted(rows: np.ndarray) -> np.ndarray:
    """The next HALF_LENGTH samples, by linear prediction (Burg, 1967). All rows share one filter,
    which keeps the relations between them.
    """
    from scipy.signal import lfilter, lfiltic

    forward, backward, taps = rows, rows, np.ones(1)
    for _ in range(min(PREDICTOR_TAPS, rows.shape[1] // 2)):
        forward, backward = forward[:, 1:], backward[:, :-1]
        reflection = -2 * np.sum(forward * backward) / (np.sum(forward**2 + backward**2) + 1e-300)
        forward, backward = forward + reflection * backward, backward + reflection * forward
        taps = np.r_[taps, 0] + reflection * np.r_[0, taps[::-1]]
    silence = np.zeros(HALF_LENGTH)
    if len(taps) == 1:
        return np.zeros((len(rows), HALF_LENGTH))
    return np.array(
        [lfilter([1], taps, silence, zi=lfiltic([1], taps, row[::-1]))[0] for row in rows]
    )


def _analytic(part: Part) -> Part:
    """x + j H(x), which keeps the positive frequencies."""
    from scipy.signal import oaconvolve

    time = np.arange(-HALF_LENGTH, HALF_LENGTH + 1)
    taps = time % 2 * 2 / (np.pi * np.where(time, time, 1)) * np.kaiser(len(time), KAISER_BETA)

    @cache
    def beyond(end: int) -> np.ndarray:
        """What would come before the file, or after it. Zeros there would ring across the band."""
        count = min(part.length, PREDICTED_FROM)
        rows = np.nan_to_num(
            part.read(end * (part.length - count), count).astype(float), posinf=0, neginf=0
        )
        return _predicted(rows) if end else _predicted(rows[:, ::-1])[:, ::-1]

    def read(start: int, count: int) -> np.ndarray:
        low, high = max(start - HALF_LENGTH, 0), min(start + count + HALF_LENGTH, part.length)
        rows = part.read(low, high - low).astype(float)
        if before := low - start + HALF_LENGTH:
            rows = np.hstack([beyond(0)[:, -before:], rows])
        if after := start + count + HALF_LENGTH - high:
            rows = np.hstack([rows, beyond(1)[:, :after]])
        middle = rows[:, HALF_LENGTH:-HALF_LENGTH]
        finite = np.where(np.isfinite(rows), rows, 0)
        return middle + 1j * oaconvolve(finite, taps[None], "valid", axes=1) if count else middle

    return replace(part, read=read, is_real=False)
