"""Signals with known truth, made without the package's simulator."""

from typing import NamedTuple

import numpy as np
from gnuradio import rbsdp
from scipy import signal

ULA, SECTOR = rbsdp.Array.ula(10), (-2, 8)


def noise(rng, *shape):
    return (rng.normal(size=shape) + 1j * rng.normal(size=shape)) / np.sqrt(2)


def band_noise(rng, width, *shape):
    """Of unit power, in this share of the band."""
    x = np.fft.ifft(np.fft.fft(noise(rng, *shape)) * (abs(np.fft.fftfreq(shape[-1])) <= width / 2))
    return x / x.std()


def line_steering(size, degrees):
    return np.exp(1j * np.pi * np.multiply.outer(np.arange(size), np.sin(np.radians(degrees))))


def covariance(x):
    x = np.asarray(x, complex)
    return x @ x.conj().T / x.shape[1]


def db(power):
    return 10 * np.log10(power)


def sinr_db(y, clean):
    """With one complex gain for the whole run."""
    gain = np.linalg.lstsq(clean[:, None], y, rcond=None)[0][0]
    return db(np.sum(abs(gain * clean) ** 2) / np.sum(abs(y - gain * clean) ** 2))


class Jammed(NamedTuple):
    x: np.ndarray
    clean: np.ndarray
    wanted: np.ndarray
    rest: np.ndarray

    def sinr_db(self, w):
        return db(abs(np.vdot(w, self.wanted)) ** 2 / np.vdot(w, self.rest @ w).real)

    @property
    def optimum_db(self):
        return self.sinr_db(np.linalg.solve(self.rest, self.wanted))


def jammed(
    count, snr_db=10, size=10, azimuth=5, jammers=(30, 50), inr_db=30, errors=0, seed=0, keying=1
):
    """QPSK on a half-wavelength line. `errors` is in percent of gain and degrees of phase."""
    rng = np.random.default_rng(seed)
    gains = (1 + errors / 100 * rng.normal(size=size)) * np.exp(
        1j * np.radians(errors) * rng.normal(size=size)
    )
    wanted = 10 ** (snr_db / 20) * gains * line_steering(size, azimuth)
    others = 10 ** (inr_db / 20) * gains[:, None] * line_steering(size, jammers)
    clean = keying * np.exp(0.5j * np.pi * (rng.integers(4, size=count) + 0.5))
    x = np.outer(wanted, clean) + others @ noise(rng, len(jammers), count) + noise(rng, size, count)
    return Jammed(x.astype(np.complex64), clean, wanted, others @ others.conj().T + np.eye(size))


def qpsk(rng, *shape):
    return np.exp(0.5j * np.pi * (rng.integers(4, size=shape) + 0.5))


def fading(rng, doppler, size, count, rays=12):
    """Clarke's model: a Rayleigh gain of unit power for each antenna."""
    shifts = doppler * np.cos(2 * np.pi * rng.random((size, rays, 1)))
    coarse = np.arange(0, count + 64, 64)
    gains = np.sum(noise(rng, size, rays, 1) * np.exp(2j * np.pi * shifts * coarse), axis=1)
    return np.array([np.interp(np.arange(count), coarse, row) for row in gains]) / np.sqrt(rays)


def piecewise_db(y, clean, piece=2048):
    """As a receiver that tracks gain and phase would get it."""
    y, clean = (each[: len(y) // piece * piece].reshape(-1, piece) for each in (y, clean))
    fitted = clean * (np.sum(y * clean.conj(), 1) / np.sum(abs(clean) ** 2, 1))[:, None]
    return db(np.sum(abs(fitted) ** 2) / np.sum(abs(y - fitted) ** 2))


def equalised_db(y, clean, size=2048):
    """As a receiver with a fixed equaliser would get it, from the two signals' coherence."""
    cross, ours, sent = (
        signal.csd(a, b, nperseg=size, return_onesided=False, detrend=False)[1]
        for a, b in ((y, clean), (y, y), (clean, clean))
    )
    wanted = np.sum(abs(cross) ** 2 / sent.real)
    return db(wanted / (ours.real.sum() - wanted))


def tracked_db(y, sent):
    """The median piece's SINR, after taps that each change along a straight line."""
    found = []
    for start in range(4096, len(y) - 4096, 8192):
        taps = np.transpose([sent[start - k :][:2048] for k in range(-10, 19)])
        taps, piece = np.c_[taps, taps * np.c_[-1:1:2048j]], y[start:][:2048]
        rest = piece - taps @ np.linalg.lstsq(taps, piece, rcond=1e-6)[0]
        found.append(db(np.var(piece) / np.var(rest)))
    return np.median(found)
