"""Signals with known truth, made without the package's simulator."""

from typing import NamedTuple

import numpy as np
from gnuradio import rbsdp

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
