"""Measures a calibration from a reference signal that every channel hears."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike
from scipy import fft

from .. import checks
from ..geometry.spectra import decibels
from .correction import MAX_DELAY, Calibration, channel_order
from .fractional import HALF_LENGTH, advancing_taps, measure_fraction
from .lags import whole_lags

MIN_SAMPLES, MAX_SAMPLES = 64, 2**22
# Degrees by which a channel may turn during the reference. A null is then still 25 dB deep.
MAX_DRIFT = 10.0


def measure_calibration(
    samples: ArrayLike,
    steering: ArrayLike | None = None,
    order: ArrayLike | None = None,
    max_delay: int = 1024,
    min_snr_db: float = 3.0,
    frequency: float | None = None,
) -> Calibration:
    """Each channel's gain and delay against element 0. A tone shows no delay.

    samples: (M, n), of a reference that every channel hears.
    steering: the reference's steering vector, (M,), if it does not come through a splitter.
    order: the input that each element is plugged into.
    max_delay: how many samples to search, up to n / 4.
    min_snr_db: raises ValueError if any channel hears the reference below this many dB.
    frequency: a note for the calibration, in Hz.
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
    reference = varying = rows - rows.mean(axis=1, keepdims=True)
    delays = _delays(varying, reach)
    aligned, fractions = _aligned(varying, delays, np.zeros(len(rows))), np.zeros(len(rows))
    if reach and aligned.shape[1] > 8 * HALF_LENGTH:
        fractions[1:] = [measure_fraction(aligned[0], row) for row in aligned[1:]]
        delays, fractions = delays + np.rint(fractions).astype(int), fractions - np.rint(fractions)
    response, snr_db = _common_signal(_aligned(varying, delays, fractions))
    whole, whole_snr_db = _common_signal(_aligned(rows, delays, fractions))
    alike = abs(np.vdot(whole, response)) > 0.99 * np.linalg.norm(whole) * np.linalg.norm(response)
    if whole_snr_db.min() > snr_db.min() and (alike or snr_db.max() < least):
        response, snr_db, reference = whole, whole_snr_db, rows
    _require_steady_phases(_aligned(reference, delays, fractions), ports)
    if snr_db.min() < least:
        _require_same_samples(varying, ports, reach)
        raise ValueError(
            f"the reference is too weak: {snr_db.min():.0f} dB above the noise on input "
            f"{ports[snr_db.argmin()]}, and {least:g} dB is needed; raise its level, check the "
            f"cable, or search past a delay of {reach} samples"
        )
    gains = response / expected
    return Calibration(gains / gains[0], delays, ports, frequency, fractions)


def _require_steady_phases(aligned: np.ndarray, ports: np.ndarray) -> None:
    """Each row's phase against row 0 is taken in pieces. Tuners that drift turn it steadily."""
    for pieces in 4, 32, 256:
        length = aligned.shape[1] // pieces
        if length < 16:
            return
        parts = aligned[:, : pieces * length].reshape(len(aligned), pieces, length)
        products = np.sum(parts * parts[0].conj(), axis=2)
        powers = np.sum(abs(parts) ** 2, axis=2)
        coherence = np.median(abs(products) ** 2 / (powers * powers[0] + 1e-300), axis=1)
        turns = np.degrees(
            pieces * np.angle(np.sum(products[:, 1:] * products[:, :-1].conj(), axis=1))
        )
        scatter = np.degrees(np.sqrt((1 - coherence).clip(0) / (coherence * length + 1e-9)))
        drifts = (coherence > 0.5) & (abs(turns) > MAX_DRIFT + 8 * scatter * pieces**0.5)
        if drifts.any():
            raise ValueError(
                f"the tuners drift apart: input {ports[drifts.argmax()]} turns by "
                f"{turns[drifts.argmax()]:.0f} degrees during the reference, so no fixed phase is "
                "right; give them one clock, and turn any dithering off"
            )


def _require_same_samples(rows: np.ndarray, ports: np.ndarray, reach: int) -> None:
    late, mirrored = whole_lags(rows[:, : 2**18])
    if mirrored.any():
        raise ValueError(
            f"input {ports[mirrored.argmax()]} is mirrored against input {ports[0]}: "
            "its I and Q are swapped"
        )
    if abs(late).max() > reach:
        raise ValueError(
            f"input {ports[abs(late).argmax()]} is {abs(late).max()} samples apart from input "
            f"{ports[0]}; raise the greatest delay from {reach}, with a reference "
            "four times as long"
        )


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


def _aligned(rows: np.ndarray, delays: np.ndarray, fractions: np.ndarray) -> np.ndarray:
    starts, length = delays - delays.min(), rows.shape[1] - np.ptp(delays)
    cut = [row[start : start + length] for row, start in zip(rows, starts)]
    if fractions.any():
        cut = [np.convolve(row, advancing_taps(each), "valid") for row, each in zip(cut, fractions)]
    return np.array(cut)


def _common_signal(aligned: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Fits R = g g^H + a diagonal. Returns g, and each channel's SNR in dB."""
    matrix = aligned @ aligned.conj().T
    levels = np.sqrt(matrix.diagonal().real + 1e-20 * aligned.shape[1])
    matrix /= np.outer(levels, levels)
    shares = abs(matrix - np.diag(matrix.diagonal())).max(axis=1)
    for _ in range(30):
        np.fill_diagonal(matrix, shares)
        values, vectors = np.linalg.eigh(matrix)
        shares = np.minimum(values[-1] * abs(vectors[:, -1]) ** 2, 1 - 1e-12)
    return levels * vectors[:, -1], np.maximum(decibels(shares / (1 - shares)), -99)
