"""Random scenes with known truth. They use nothing of the package, so each commit gets the same."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import fft, signal

COUNT, RADIUS, SECTOR = 2**17, 0.4, (-15, 15)
TIME, FREQUENCY = np.arange(COUNT), fft.fftfreq(COUNT)
# A channel's gains are known at this many moments, and the ideal weights in this many bins.
MOMENTS, BINS = 257, 1024
STRETCHES = 9


def white(rng: np.random.Generator, *shape: int) -> np.ndarray:
    return (rng.normal(size=shape) + 1j * rng.normal(size=shape)) / np.sqrt(2)


def in_band(x: np.ndarray, centre: float, width: float) -> np.ndarray:
    return fft.ifft(fft.fft(x) * (abs(FREQUENCY - centre) < width / 2))


def _resampled(x: np.ndarray, gains: np.ndarray) -> np.ndarray:
    """The spectrum of a shorter `x`, repeated about the centre and shaped by those gains."""
    return fft.ifft(fft.fft(x)[np.rint(FREQUENCY * COUNT).astype(int) % len(x)] * gains)


def waveform(
    rng: np.random.Generator, kind: str, width: float, recordings: Mapping[str, np.ndarray]
) -> np.ndarray:
    """Of unit power, about frequency 0."""
    if kind == "qpsk":
        rate = width / 1.35
        shape = np.cos(np.pi / 2 * np.clip((abs(FREQUENCY) / rate - 0.325) / 0.35, 0, 1))
        sent = _resampled(1j ** rng.integers(4, size=int(rate * COUNT)), shape)
    elif kind == "fm":
        sound = in_band(white(rng, COUNT), 0, width / 4).real
        sent = np.exp(2j * np.pi * np.cumsum(width / 8 * sound / sound.std()))
    elif kind == "hopper":
        hops = rng.uniform(-0.5, 0.5, COUNT)[TIME // rng.integers(1500, 6000)]
        sent = np.exp(2j * np.pi * np.cumsum(width * hops))
    elif kind == "gaussian":
        sent = in_band(white(rng, COUNT), 0, width)
    else:
        real = recordings[kind].astype(float).view(complex)
        real = np.roll(real - real.mean(), rng.integers(len(real)))
        spectrum = fft.fftshift(abs(fft.fft(real)) ** 2).cumsum()
        edges = np.searchsorted(spectrum / spectrum[-1], [0.005, 0.995]) / len(real) - 0.5
        real = np.resize(real, int(COUNT * width / (2 * abs(edges).max())))
        sent = _resampled(real, abs(FREQUENCY) < width / 2)
    return sent / np.sqrt(np.mean(abs(sent) ** 2))


class Sender(NamedTuple):
    """What it `sent` arrives at each of the `delays` with `gains`, (paths, M, MOMENTS)."""

    sent: np.ndarray
    delays: np.ndarray
    gains: np.ndarray

    def image(self) -> np.ndarray:
        late = fft.ifft(fft.fft(self.sent) * np.exp(-2j * np.pi * np.outer(self.delays, FREQUENCY)))
        moments = np.linspace(0, COUNT, MOMENTS)
        gains = [[np.interp(TIME, moments, row) for row in path] for path in self.gains]
        return np.einsum("pmt,pt->mt", gains, late)

    def response(self) -> np.ndarray:
        """(MOMENTS, BINS, M)."""
        turns = np.exp(-2j * np.pi * np.outer(self.delays, fft.fftfreq(BINS)))
        return np.einsum("pmt,pf->tfm", self.gains, turns)


@dataclass
class Mixture:
    """`x` holds `count` sources. The wanted one `sent` its signal in the band of that `width`."""

    words: str
    x: np.ndarray
    count: int
    lookahead: int
    sent: np.ndarray
    centre: float
    width: float
    reach: int
    ideal_db: float = np.nan

    def sinr_db(self, y: np.ndarray) -> float:
        """The median stretch's, after a filter whose taps each change along a straight line."""
        y, sent = (in_band(each, self.centre, self.width) for each in (y, self.sent))
        step, length, found = max(int(0.4 / self.width), 1), int(1200 / self.width), []
        lags = step * np.arange(-self.reach // step - 3, self.reach // step + 4)
        for start in np.linspace(4096, COUNT - length - 4096, STRETCHES).astype(int):
            at = np.arange(start, start + length, max(int(0.8 / self.width), 1))
            taps, slope = sent[at[:, None] - lags], np.linspace(-1, 1, len(at))[:, None]
            taps = np.c_[taps, taps * slope, sent[at, None] * slope ** [2, 3]]
            fit = taps @ np.linalg.lstsq(taps.conj().T @ taps, y[at] @ taps.conj(), 1e-10)[0]
            # The fit takes up this share of the noise too.
            luck = taps.shape[1] / (length * self.width)
            left = np.sum(abs(y[at] - fit) ** 2) / (1 - luck) + 1e-30
            found.append(max(np.sum(abs(fit) ** 2) / left - luck, 1e-3))
        return float(10 * np.log10(np.median(found)))


def _ideal_outputs(x: np.ndarray, wanted: Sender, others: list[Sender]) -> list[np.ndarray]:
    """MVDR on the true channels, in each frame and bin: with a gain of 1, and with white noise."""
    spectra = signal.stft(x, nperseg=BINS, return_onesided=False)[2].T
    rest = np.tile(np.eye(len(x), dtype=complex), (MOMENTS, BINS, 1, 1))
    for each in others:
        power = signal.welch(each.sent, nperseg=BINS, return_onesided=False, detrend=False)[1]
        h = each.response() * np.sqrt(power)[:, None]
        rest += h[..., None] * h[..., None, :].conj()
    h = wanted.response()
    weights = np.linalg.solve(rest, h[..., None])[..., 0].conj()
    y, gain = np.sum(weights * spectra, axis=2), np.sum(weights * h, axis=2).real
    return [
        signal.istft((y / scale).T, nperseg=BINS, input_onesided=False)[1][:COUNT]
        for scale in (gain, np.sqrt(gain))
    ]


def draw(seed: int, recordings: Mapping[str, np.ndarray] | None = None) -> Mixture:
    """Two to five antennas, with errors of 5 % and 5 degrees, and up to three interferers.

    Five stand in a circle, and fewer in a line. No two sources are Gaussian with like spectra,
    which nothing but a calibrated array could tell apart.
    """
    rng, recordings = np.random.default_rng(seed), recordings or {}
    size = int(rng.integers(2, 6))
    errors = (1 + 0.05 * rng.normal(size=size)) * np.exp(0.087j * rng.normal(size=size))
    words, gaussian_widths = [f"M {size}"], list[float]()

    def steering(degrees: np.ndarray) -> np.ndarray:
        angles, n = np.radians(degrees)[..., None], np.arange(size)
        circle = RADIUS * np.cos(angles - 2 * np.pi * n / size)
        return errors * np.exp(2j * np.pi * (circle if size == 5 else n * np.sin(angles) / 2))

    def sender(azimuth: float, power_db: float, centre: float, width: float, role: str) -> Sender:
        is_taken = any(0.4 < each / width < 2.5 for each in gaussian_widths)
        kinds = ["qpsk", "fm"] + ["gaussian"] * (not is_taken) + ["hopper"] * (role == "other")
        kind, real = str(rng.choice(kinds)), rng.random() < 0.3
        name = [*recordings, kind][int(rng.random() * len(recordings))]
        kind = name if real and kind in ("qpsk", "fm") else kind
        gaussian_widths.extend([width] * (kind == "gaussian"))
        own = np.random.default_rng(rng.integers(2**32))
        sent = waveform(own, kind, width, recordings) * np.exp(2j * np.pi * centre * TIME)
        echoes, fades = rng.random() < 0.4, rng.random() < (0.35 if role == "wanted" else 0.12)
        if packets := role == "other" and rng.random() < 0.2:
            sent *= TIME % rng.integers(3000, 9000) < 800
        delays = np.r_[0, rng.uniform(1, min(2 / width, 20), int(echoes) * rng.integers(1, 3))]
        paths = steering(azimuth + np.r_[0, rng.uniform(-60, 60, len(delays) - 1)])
        paths[1:] *= 0.35 * np.exp(2j * np.pi * rng.random((len(delays) - 1, 1)))
        gains = paths[:, :, None].repeat(MOMENTS, axis=2)
        if fades:
            doppler = rng.uniform(0.2, 1) * (3e-5 * width if role == "wanted" else 3e-6)
            shifts = doppler * np.cos(2 * np.pi * rng.random((12, 1)))
            rays = white(rng, 12, 1) * np.exp(2j * np.pi * shifts * np.linspace(0, COUNT, MOMENTS))
            gains[0] += 0.13 * steering(azimuth + rng.uniform(-25, 25, 12)).T @ rays
        habits = "fading " * fades + "echoing " * echoes + "pulsed " * packets
        words.append(f"{habits}{kind} {width:.2f} at {power_db:.0f} dB")
        return Sender(sent * 10 ** (power_db / 20), delays, gains)

    width = float(rng.choice([0.06, 0.2, 0.6]))
    centre, snr_db = rng.uniform(-0.1, 0.1), rng.uniform(3, 25)
    wanted = sender(rng.uniform(-7, 7), snr_db + 10 * np.log10(width), centre, width, "wanted")
    places, others = [75, 145, 215, 285] if size == 5 else [-62, -38, 38, 62], []
    for place in rng.permutation(places)[: min(rng.choice([0, 1, 1, 2, 2, 2, 3, 3]), size - 1)]:
        wide = float(rng.choice([0.05, 0.2, 0.7]))
        near = np.clip(centre + width * rng.uniform(-0.4, 0.4), wide / 2 - 0.48, 0.48 - wide / 2)
        others.append(sender(place + rng.uniform(-4, 4), rng.uniform(10, 30), near, wide, "other"))
    x = sum((each.image() for each in (wanted, *others)), white(rng, size, COUNT))
    lookahead = int(rng.choice([65536, 65536, 65536, 19200]))
    mixture = Mixture(
        "", x, 1 + len(others), lookahead, wanted.sent, centre, width, int(wanted.delays.max())
    )
    mixture.ideal_db = max(map(mixture.sinr_db, _ideal_outputs(x, wanted, others)))
    if rng.random() < 0.3:
        x, mixture.count = x + 3 * white(rng, size, 1), mixture.count + 1
        words.append("DC offsets")
    mixture.words = ", ".join(words + ["short lookahead"] * (lookahead < 65536))
    mixture.x, mixture.sent = x.astype(np.complex64), wanted.sent.astype(np.complex64)
    return mixture
