"""The samples of a scene."""

from __future__ import annotations

import numpy as np
from scipy import fft

from ..core.geometry.spectra import decibels
from .scene import Emitter
from .truth import Truth, complex_normal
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
        rows[:-1] *= np.sqrt(truth.noise_powers, dtype=np.float32)[:, None]
        for index, emitter in enumerate(truth.scene.emitters):
            mixing = truth.mixing(index, time if truth.changes(index) else time[:1]).astype(
                np.complex64
            )
            waves = complex_normal(rng, mixing.shape[1], BLOCK_SAMPLES)
            if emitter.echoes or truth.scene.skew or truth.scene.bandwidth:
                waves[0] = self._add_dispersed(rows[:-1], truth, index, mixing, time)
            else:
                if emitter.waveform != "gaussian" or emitter.width:
                    waves[0] = waveform(emitter, [self._seed, index + 1], time)
                waves *= _carrier(emitter, time)
                for path, wave in enumerate(waves):
                    rows[:-1] += mixing[:, path] * wave
            if index == 0:
                rows[-1] = waves[0]
        self._time += BLOCK_SAMPLES
        return rows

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
    return carrier * (time % sum(emitter.burst) < emitter.burst[0]) if emitter.burst else carrier
