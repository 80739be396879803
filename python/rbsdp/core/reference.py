"""Measures a calibration from a reference signal that every channel hears."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike
from scipy import fft

from . import checks
from .calibration import MAX_DELAY, Calibration, channel_order
from .spectra import decibels

MIN_SAMPLES, MAX_SAMPLES = 64, 2**22


def measure_calibration(
    samples: ArrayLike,
    steering: ArrayLike | None = None,
    order: ArrayLike | None = None,
    max_delay: int = 1024,
    min_snr_db: float = 3.0,
    frequency: float | None = None,
) -> Calibration:
    """From (M, n) samples of a splitter's signal, or of a source with this `steering` vector.

    Gains and delays are relative to element 0. Delays are sought up to `max_delay` or n / 4; a
    tone shows none. Raises ValueError if any channel hears the reference below `min_snr_db`.
    """
    rows = checks.finite_array("the reference", samples, complex)
    if rows.ndim != 2 or rows.shape[1] < MIN_SAMPLES:
        raise ValueError(
            f"the reference must have shape (M, n) with n >= {MIN_SAMPLES}, not {rows.shape}"
        )
    ports = channel_order(order, checks.element_count(len(rows)))
    expected = checks.finite_array(
        "steering", np.ones(len(rows)) if steering is None else steering, complex
    )
    if expected.shape != (len(rows),) or not expected.all():
        raise ValueError(f"steering must hold {len(rows)} values, none of them zero")
    reach = min(checks.whole("max_delay", max_delay, 0, MAX_DELAY), rows.shape[1] // 4)
    least = checks.number("min_snr_db", min_snr_db)
    if not rows.any(axis=1).all():
        raise ValueError(f"the reference is too weak: input {rows.any(axis=1).argmin()} is silent")
    rows = rows[ports] / abs(rows).max()

    # The receivers' DC offsets are coherent too, so the mean is left out. It comes back only if
    # the reference is itself a tone at DC: nothing else is heard, or the rest looks the same.
    varying = rows - rows.mean(axis=1, keepdims=True)
    delays = _delays(varying, reach)
    response, snr_db = _common_signal(varying, delays)
    whole, whole_snr_db = _common_signal(rows, delays)
    alike = abs(np.vdot(whole, response)) > 0.99 * np.linalg.norm(whole) * np.linalg.norm(response)
    if whole_snr_db.min() > snr_db.min() and (alike or snr_db.max() < least):
        response, snr_db = whole, whole_snr_db
    if snr_db.min() < least:
        raise ValueError(
            f"the reference is too weak: {snr_db.min():.0f} dB above the noise on input "
            f"{ports[snr_db.argmin()]}, and {least:g} dB is needed; raise its level, check the "
            f"cable, or search past a delay of {reach} samples"
        )
    gains = response / expected
    return Calibration(gains / gains[0], delays, ports, frequency)


def _delays(rows: np.ndarray, reach: int) -> np.ndarray:
    """The lag at which each row best matches the middle of row 0."""
    length = rows.shape[1] - 2 * reach
    middle, size = rows[0, reach : reach + length], fft.next_fast_len(rows.shape[1])
    spectrum, energy = fft.fft(middle, size).conj(), np.vdot(middle, middle).real
    delays = np.zeros(len(rows), int)
    for n, row in enumerate(rows[1:], 1):
        products = fft.ifft(fft.fft(row, size) * spectrum)[: 2 * reach + 1]
        running = np.r_[0, np.cumsum(abs(row) ** 2)]
        spans = running[length:] - running[:-length]
        coherence = abs(products) ** 2 / (energy * (spans + 1e-9 * running[-1]) + 1e-300)
        # A tone matches at every lag, so a delay must be clearly better than none.
        needed = (1 - coherence[reach]) * max(0.1, 6 / np.sqrt(length)) + 1e-6
        if coherence.max() - coherence[reach] > needed:
            delays[n] = coherence.argmax() - reach
    return delays


def _common_signal(rows: np.ndarray, delays: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Fits R = g g^H + a diagonal. Returns g, and each channel's SNR in dB."""
    starts, length = delays - delays.min(), rows.shape[1] - np.ptp(delays)
    aligned = np.array([row[start : start + length] for row, start in zip(rows, starts)])
    matrix = aligned @ aligned.conj().T
    levels = np.sqrt(matrix.diagonal().real + 1e-20 * length)
    matrix /= np.outer(levels, levels)
    shares = abs(matrix - np.diag(matrix.diagonal())).max(axis=1)
    for _ in range(30):
        np.fill_diagonal(matrix, shares)
        values, vectors = np.linalg.eigh(matrix)
        shares = np.minimum(values[-1] * abs(vectors[:, -1]) ** 2, 1 - 1e-12)
    return levels * vectors[:, -1], np.maximum(decibels(shares / (1 - shares)), -99)
