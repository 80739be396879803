"""Makes complex channels of real ones: as I/Q pairs, or each as its analytic signal."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from .parts import Part

# The Hilbert filter reaches this far either way. It is exact to -70 dB, but for the lowest and
# highest half percent of the band.
HALF_LENGTH, KAISER_BETA = 512, 7.0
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


def _analytic(part: Part) -> Part:
    """x + j H(x), which keeps the positive frequencies."""
    from scipy.signal import oaconvolve

    time = np.arange(-HALF_LENGTH, HALF_LENGTH + 1)
    taps = time % 2 * 2 / (np.pi * np.where(time, time, 1)) * np.kaiser(len(time), KAISER_BETA)

    def read(start: int, count: int) -> np.ndarray:
        low, high = max(start - HALF_LENGTH, 0), min(start + count + HALF_LENGTH, part.length)
        margins = low - start + HALF_LENGTH, start + count + HALF_LENGTH - high
        rows = np.pad(part.read(low, high - low).astype(float), ((0, 0), margins))
        middle = rows[:, HALF_LENGTH:-HALF_LENGTH]
        finite = np.where(np.isfinite(rows), rows, 0)
        return middle + 1j * oaconvolve(finite, taps[None], "valid", axes=1) if count else middle

    return replace(part, read=read, is_real=False)
