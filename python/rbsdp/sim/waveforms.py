"""Waveforms of unit power. Each is a function of time alone, so any stretch can be made again."""

from __future__ import annotations

from collections.abc import Sequence
from functools import lru_cache

import numpy as np
from scipy import fft

from .draws import PAGE, paged, white_noise
from .scene import MIN_WIDTH, Emitter

ROLL_OFF, SYMBOLS_EACH_SIDE = 0.35, 8
SWEEP_SAMPLES = 3000
# A note lasts this many samples, over the width.
NOTE_SAMPLES, NOTE_CYCLES = 3000, np.array([112, 140, 168, 224])
QUADRANTS = np.exp(0.5j * np.pi * (np.arange(4) + 0.5))


def symbols(key: Sequence[int], numbers: np.ndarray) -> np.ndarray:
    return QUADRANTS[paged(key, numbers, lambda rng: rng.integers(4, size=PAGE))]


def waveform(emitter: Emitter, key: Sequence[int], time: np.ndarray) -> np.ndarray:
    """At consecutive sample numbers, about frequency 0."""
    width = emitter.width
    if emitter.waveform == "tone":
        return np.ones(len(time), complex)
    if emitter.waveform == "qpsk":
        return (
            _shaped_qpsk(key, time, width)
            if width
            else symbols(key, time // emitter.samples_per_symbol)
        )
    if emitter.waveform in _PERIODIC:
        make, period = _PERIODIC[emitter.waveform]
        return make(key, time, width or 1.0, emitter.period or period)
    return _KINDS[emitter.waveform](key, time, width or 1.0)


def _shaped_qpsk(key: Sequence[int], time: np.ndarray, width: float) -> np.ndarray:
    """With root-raised-cosine pulses."""
    places = time * width / (1 + ROLL_OFF)
    numbers = np.rint(places).astype(int)[:, None] + np.arange(
        -SYMBOLS_EACH_SIDE, SYMBOLS_EACH_SIDE + 1
    )
    table = np.linspace(0, SYMBOLS_EACH_SIDE + 1, 4001) + 1e-6
    pulse = np.sin(np.pi * table * (1 - ROLL_OFF)) + 4 * ROLL_OFF * table * np.cos(
        np.pi * table * (1 + ROLL_OFF)
    )
    pulse /= np.pi * table * (1 - (4 * ROLL_OFF * table) ** 2)
    return np.sum(
        symbols(key, numbers) * np.interp(abs(places[:, None] - numbers), table, pulse), axis=1
    )


def _ofdm(key: Sequence[int], time: np.ndarray, width: float) -> np.ndarray:
    """With at least 32 carriers, and a cyclic prefix of a quarter."""
    size = 1 << int(np.ceil(np.log2(max(32 / width, 64))))
    active = abs(fft.fftfreq(size)) < width / 2
    frames, places = np.divmod(time, size * 5 // 4)
    numbers = np.arange(frames[0] * size, (frames[-1] + 1) * size).reshape(-1, size)
    bodies = fft.ifft(symbols(key, numbers) * active) * size / np.sqrt(active.sum())
    return bodies[frames - frames[0], (places - size // 4) % size]


def _filtered_noise(key: Sequence[int], time: np.ndarray, taps: np.ndarray) -> np.ndarray:
    from scipy.signal import fftconvolve

    return fftconvolve(white_noise(key, time[0], len(time) + len(taps) - 1), taps, "valid")


@lru_cache(32)
def _low_pass(width: float) -> np.ndarray:
    half = int(20 / width)
    return np.sinc(width * np.arange(-half, half + 1)) * np.kaiser(2 * half + 1, 7)


def gaussian(key: Sequence[int], time: np.ndarray, width: float) -> np.ndarray:
    taps = _low_pass(width)
    return _filtered_noise(key, time, taps / np.linalg.norm(taps))


def _fm(key: Sequence[int], time: np.ndarray, width: float) -> np.ndarray:
    """Noise up to an eighth of the width modulates it, with that much rms deviation."""
    taps = _low_pass(width / 4)
    scale = 2 * np.pi * width / 8 * np.sqrt(2) / np.linalg.norm(np.diff(taps))
    return np.exp(1j * _filtered_noise(key, time, taps * scale).real)


def _sweep(key: Sequence[int], time: np.ndarray, width: float) -> np.ndarray:
    share = time % SWEEP_SAMPLES / SWEEP_SAMPLES
    return np.exp(1j * np.pi * width * SWEEP_SAMPLES * share * (share - 1))


def _notes(time: np.ndarray, width: float) -> tuple[np.ndarray, np.ndarray]:
    """Four notes in turn, for listening to, and their frequencies. Each lasts whole cycles."""
    length = int(NOTE_SAMPLES / width)
    frequencies = NOTE_CYCLES[time // length % len(NOTE_CYCLES)] / length
    return np.sin(2 * np.pi * frequencies * (time % length)), frequencies


def _tune(key: Sequence[int], time: np.ndarray, width: float) -> np.ndarray:
    sound, frequencies = _notes(time, width)
    return np.exp(1j * width / 4 / frequencies * sound)


def _am(key: Sequence[int], time: np.ndarray, width: float) -> np.ndarray:
    """The notes, at half depth."""
    return (1 + _notes(time, width)[0] / 2 + 0j) / np.sqrt(9 / 8)


def _keyed(
    key: Sequence[int], time: np.ndarray, length: int, share: float, edge: float
) -> np.ndarray:
    """On in a random `share` of the slots of that `length`. Each `edge` is a share of a slot."""
    slots, places = np.divmod(time, length)
    now, before = (
        paged([*key, 9], slots - n, lambda rng: rng.random(PAGE)) < share for n in (0, 1)
    )
    rise = np.sin(np.pi / 2 * np.minimum((places + 1) / (edge * length), 1)) ** 2
    return (rise * now + (1 - rise) * before) / np.sqrt(share)


def _ssb(key: Sequence[int], time: np.ndarray, width: float) -> np.ndarray:
    """Noise in syllables, which last 0.15 s if the width is 2.7 kHz."""
    return gaussian(key, time, width) * _keyed(key, time, int(400 / width), 0.7, 0.3)


def _voice(key: Sequence[int], time: np.ndarray, width: float) -> np.ndarray:
    """AM with such syllables."""
    sound = gaussian(key, time, width).real * _keyed(key, time, int(1300 / width), 0.7, 0.3)
    return (1 + 0.4 * sound + 0j) / np.sqrt(1.08)


def _morse(key: Sequence[int], time: np.ndarray, width: float) -> np.ndarray:
    """A dot lasts 60 ms if the width is 200 Hz."""
    return _keyed(key, time, int(12 / width), 0.5, 0.2) + 0j


def _buzz(key: Sequence[int], time: np.ndarray, width: float, period: int) -> np.ndarray:
    """A few sparks in a fifth of each period, as near each peak of the mains."""
    sparks = paged([*key, 9], time, lambda rng: rng.random(PAGE)) < min(30 / period, 1)
    scale = np.sqrt(min(30 / period, 1) * -(-period // 5) / period)
    return gaussian(key, time, width) * sparks * (time % period < period / 5) / scale


def _clicks(key: Sequence[int], time: np.ndarray, width: float, period: int) -> np.ndarray:
    length = max(period // 500, 1)
    return gaussian(key, time, width) * (time % period < length) * np.sqrt(period / length)


def _frames(key: Sequence[int], time: np.ndarray, width: float, period: int) -> np.ndarray:
    """Bursts in three slots of ten, as from a network over the mains."""
    return gaussian(key, time, width) * _keyed(key, time, period, 0.3, 0.02)


def _harmonics(key: Sequence[int], time: np.ndarray, width: float, period: int) -> np.ndarray:
    """Of a clock that jitters and wanders, so that each is a hump a fifth as wide as their gap."""
    reach = max(int(width * period / 2 - 0.2), 0)
    wander = 3000 * np.sin(2 * np.pi * time / (4e5 * period))
    lines = np.arange(-reach, reach + 1)[:, None]
    cycle = np.exp(2j * np.pi * (lines * np.arange(period) / period + 0.37 * lines**2)).sum(axis=0)
    jitter = _fm(key, time, max(0.3 / period, MIN_WIDTH))
    return cycle[time % period] * jitter * np.exp(1j * wander) / np.sqrt(2 * reach + 1)


# Each has the samples of its usual period, which suit 192 kS/s.
_PERIODIC = {
    "buzz": (_buzz, 1920),
    "clicks": (_clicks, 38400),
    "frames": (_frames, 480),
    "harmonics": (_harmonics, 8),
}
_KINDS = {
    "ssb": _ssb,
    "voice": _voice,
    "morse": _morse,
    "tune": _tune,
    "am": _am,
    "gaussian": gaussian,
    "ofdm": _ofdm,
    "fm": _fm,
    "sweep": _sweep,
}
