"""The samples of a scene."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy import fft

from ..core.geometry.spectra import decibels
from . import lightning
from .draws import complex_normal
from .scene import Emitter
from .truth import Truth
from .waveforms import waveform

BLOCK_SAMPLES = 8192
# A block is filtered with this many samples of its neighbours on either side.
MARGIN = 512


def measured_sinr_db(output: np.ndarray, clean: np.ndarray) -> float:
    """All of `output` that one complex gain times `clean` does not explain counts against it."""
    wanted = clean * (np.vdot(clean, output) / np.vdot(clean, clean))
    return float(decibels(np.sum(abs(wanted) ** 2) / np.sum(abs(output - wanted) ** 2)))


class SampleStream:
    """Made in blocks of fixed length, so that the samples do not depend on how they are read.

    `truth` is the scene, and may be replaced between reads. `seed` fixes the waveforms and noise.
    """

    def __init__(self, truth: Truth, seed: int = 0) -> None:
        self.truth, self._seed = truth, seed
        self._time = 0
        self._ready = np.empty((len(truth.array) + 1, 0), np.complex64)

    def read(self, count: int) -> tuple[np.ndarray, np.ndarray]:
        """The array's samples, (M, count), and the wanted waveform at unit power, (count,)."""
        parts = []
        while True:
            parts.append(self._ready[:, :count])
            self._ready = self._ready[:, count:]
            count -= parts[-1].shape[1]
            if not count:
                rows = parts[0] if len(parts) == 1 else np.hstack(parts)
                return rows[:-1], rows[-1]
            self._ready = self._next_block(self.truth)

    def _next_block(self, truth: Truth) -> np.ndarray:
        time = self._time + np.arange(BLOCK_SAMPLES)
        rng = np.random.default_rng([self._seed, self._time])
        rows = complex_normal(rng, len(truth.array) + 1, BLOCK_SAMPLES)
        if truth.band_noise:
            rows[:-1] = truth.band_noise.samples([self._seed, 0, 1], time)
        else:
            rows[:-1] *= np.sqrt(truth.noise_powers, dtype=np.float32)[:, None]
        for index in range(len(truth.scene.emitters)):
            sent = self._add_source(rows[:-1], truth, index, time, rng)
            if index == 0:
                rows[-1] = sent
        self._time += BLOCK_SAMPLES
        return rows

    def _add_source(
        self, rows: np.ndarray, truth: Truth, index: int, time: np.ndarray, rng: np.random.Generator
    ) -> np.ndarray:
        """Adds source `index` to the rows, and returns its waveform."""
        emitter = truth.scene.emitters[index]
        mixing = truth.mixing(index, time if truth.changes(index) else time[:1])
        mixing = mixing.astype(np.complex64)
        if emitter.sky or emitter.waveform == "lightning":
            return self._add_from_the_sky(rows, truth, index, mixing, time)
        waves = complex_normal(rng, mixing.shape[1], BLOCK_SAMPLES)
        if emitter.echoes or truth.scene.skew or truth.scene.bandwidth:
            return self._add_dispersed(rows, truth, index, mixing, time)
        if emitter.waveform != "gaussian" or emitter.width:
            waves[0] = waveform(emitter, [self._seed, index + 1], time)
        waves *= _carrier(emitter, time)
        for path, wave in enumerate(waves):
            rows += mixing[:, path] * wave
        return waves[0]

    def _add_from_the_sky(
        self, rows: np.ndarray, truth: Truth, index: int, mixing: np.ndarray, time: np.ndarray
    ) -> np.ndarray:
        """The same for a sky wave or lightning, whose waveforms are not independent draws."""
        emitter, key = truth.scene.emitters[index], [self._seed, index + 1]
        margin = MARGIN if truth.scene.skew or truth.scene.bandwidth else 0
        around = np.arange(time[0] - margin, time[-1] + margin + 1)
        inner = slice(margin, margin + len(time))
        if emitter.sky:
            delay = int(emitter.sky[0])
            longer = np.arange(around[0] - delay, around[-1] + 1)
            wave = waveform(emitter, key, longer).astype(np.complex64) * _quick_carrier(
                emitter, longer
            )
            sent, waves = wave[delay:], [wave[delay:], wave[:-delay]]
        else:
            period, carrier = emitter.period or lightning.PERIOD, _quick_carrier(emitter, around)
            heard, shared = lightning.lightning(key, around, len(rows), emitter.width or 1, period)
            sent, waves = shared * carrier, list(heard * carrier)
        dispersion = truth.dispersion(index, fft.fftfreq(len(around))) if margin else None
        for path, wave in enumerate(waves):
            if dispersion is not None:
                wave = fft.ifft(dispersion * fft.fft(wave))[:, inner]
            rows += mixing[:, path] * wave
        return sent[inner]

    def _add_dispersed(
        self, rows: np.ndarray, truth: Truth, index: int, mixing: np.ndarray, time: np.ndarray
    ) -> np.ndarray:
        """Adds a source that differs across the band to the rows, and returns its waveform."""
        emitter, inner = truth.scene.emitters[index], slice(MARGIN, -MARGIN)
        around = np.arange(time[0] - MARGIN, time[-1] + MARGIN + 1)
        frequencies = fft.fftfreq(len(around))
        dispersion = truth.dispersion(index, frequencies)
        for path in reversed(range(mixing.shape[1])):
            wave = waveform(
                emitter, [self._seed, index + 1, *[path] * bool(path)], around
            ) * _carrier(emitter, around)
            rows += mixing[:, path] * fft.ifft(dispersion * fft.fft(wave))[:, inner]
        if emitter.doppler or truth.scene.drift:
            for k, turns in enumerate(truth.echo_turns(index, time)):
                echo = fft.ifft(truth.echoes(index, frequencies, k) * fft.fft(wave))[:, inner]
                rows += echo * turns * truth.drift(time)
        elif emitter.echoes:
            rows += fft.ifft(truth.echoes(index, frequencies) * fft.fft(wave))[:, inner]
        return wave[inner]


def _carrier(emitter: Emitter, time: np.ndarray) -> np.ndarray | int:
    carrier = np.exp(2j * np.pi * (emitter.frequency * time % 1)) if emitter.frequency else 1
    return _keyed(carrier, emitter, time)


def _quick_carrier(emitter: Emitter, time: np.ndarray) -> np.ndarray:
    """The same to single precision, in which sines are far quicker."""
    cycles = emitter.frequency * time
    angles = (2 * np.pi * (cycles - np.rint(cycles))).astype(np.float32)
    return _keyed(np.cos(angles) + 1j * np.sin(angles), emitter, time)


def _keyed(carrier: Any, emitter: Emitter, time: np.ndarray) -> Any:
    return carrier * (time % sum(emitter.burst) < emitter.burst[0]) if emitter.burst else carrier
