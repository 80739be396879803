"""One draw of a scene's random errors, with its exact covariances."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..core.geometry.array import Array
from ..core.geometry.spectra import decibels
from .band_noise import BandNoise
from .draws import complex_normal
from .scene import Emitter, Scene
from .sky import SkyPaths

_FAN_NODES, _FAN_WEIGHTS = np.polynomial.hermite_e.hermegauss(15)
# A receiver's pass band ripples by this much for each sample of skew.
RIPPLE = 0.3
# So many scattered rays make a fading source's gains nearly Gaussian (Clarke, 1968).
FADING_RAYS = 12


def _amplitudes(decibels_each: Sequence[float], size: int) -> np.ndarray:
    return 10 ** (np.array(decibels_each or [0.0] * size) / 20)


class Truth:
    """One draw of a `scene`'s random errors, fixed by `seed`: a number or a NumPy generator.

    `time` is in samples, and matters only for what moves, fades or drifts. Keyed ones count as on.
    The covariances leave out all that changes with frequency; `response` and `noise_covariance`
    have it. They count a sky wave's two paths as independent, which holds for a signal much wider
    than one over their delay. They have lightning's mean over many flashes, and no single flash.
    """

    def __init__(self, scene: Scene, seed: Any = 0) -> None:
        rng = np.random.default_rng(seed)
        self.scene, self.array = scene, scene.array
        size = len(scene.array)
        gains = 1 + scene.gain_error * rng.normal(size=size)
        self.hardware = np.diag(
            gains * np.exp(1j * np.radians(scene.phase_error) * rng.normal(size=size))
        )
        self.noise_powers = 10 ** (scene.noise_spread_db * rng.uniform(-1, 1, size) / 10)
        shifts = scene.position_error * rng.normal(size=(size, 3))
        if scene.position_error:
            self.array = Array(scene.array.positions + shifts)
        if scene.coupling:
            positions = scene.array.positions
            gaps = np.linalg.norm(positions[:, None] - positions, axis=-1) + np.diag(
                [np.inf] * size
            )
            self.hardware = self.hardware @ (
                np.eye(size) + scene.coupling * (gaps < 1.01 * gaps.min())
            )
        levels = _amplitudes(scene.levels_db, size)
        self.hardware *= (levels * _amplitudes(scene.sensitivities_db, size))[:, None]
        self.noise_powers *= levels**2
        # A seed for each source, so that changing one leaves the others as they were.
        root = int(rng.integers(2**62))
        self._rays = [
            _Rays(emitter, size, [root, index]) for index, emitter in enumerate(scene.emitters)
        ]
        # None where the noise is white, and each antenna's own.
        self.band_noise: BandNoise | None = None
        if scene.shared_noise or any(scene.noise_slopes_db):
            self.band_noise = BandNoise(
                self.noise_powers,
                np.array(scene.noise_slopes_db or [0.0] * size),
                scene.shared_noise,
                np.random.default_rng([root, 0, 2]),
            )
        self._delays, self._ripple_delays = (
            scene.skew * rng.normal(size=(size, 1)),
            rng.uniform(1, 3, (size, 1)),
        )
        self._ripples = RIPPLE * scene.skew * complex_normal(rng, size, 1)
        self._drifts = scene.drift * rng.normal(size=size) if scene.drift else np.zeros(size)

    def changes(self, index: int) -> bool:
        """Whether source `index`'s vector depends on the time."""
        emitter = self.scene.emitters[index]
        return bool(emitter.speed or emitter.doppler or emitter.sky or self.scene.drift)

    def drift(self, time: ArrayLike) -> np.ndarray:
        """(M,), or (M, n) for n times: how far each receiver's phase has turned."""
        return np.exp(2j * np.pi * np.multiply.outer(self._drifts, np.asarray(time)))

    def dispersion(self, index: int, frequencies: np.ndarray) -> np.ndarray:
        """(M, n): what multiplies source `index`'s direct path at `frequencies`, in cycles a
        sample.
        """
        emitter = self.scene.emitters[index]
        if emitter.azimuth is None:
            return self._receivers(frequencies)
        return self._receivers(frequencies) * self._squint(
            self.azimuth(index), emitter.elevation, frequencies
        )

    def echoes(self, index: int, frequencies: np.ndarray, only: int | None = None) -> np.ndarray:
        """(M, n): source `index`'s delayed paths, or `only` one, at `frequencies` (cycles a
        sample) and time 0.
        """
        emitter, total = (
            self.scene.emitters[index],
            np.zeros((len(self.array), len(frequencies)), complex),
        )
        paths = list(zip(emitter.echoes, self._rays[index].echo_phases))
        for (azimuth, delay, db), phase in paths if only is None else [paths[only]]:
            path = self.array.steering([azimuth]) * self._squint(azimuth, 0.0, frequencies)
            total += (
                10 ** ((emitter.power_db + db) / 20)
                * path
                * np.exp(1j * phase - 2j * np.pi * frequencies * delay)
            )
        total *= self._rays[index].antennas[:, None]
        return self._receivers(frequencies) * (self.hardware @ total)

    def echo_turns(self, index: int, time: np.ndarray) -> np.ndarray:
        """(echoes, n): what multiplies each of source `index`'s delayed paths at `time`."""
        return np.exp(2j * np.pi * np.outer(self._rays[index].echo_dopplers, time))

    def response(self, index: int, frequencies: np.ndarray, time: int = 0) -> np.ndarray:
        """(M, n): what source `index` gives each element at `frequencies` (cycles a sample)."""
        emitter, columns = self.scene.emitters[index], self.mixing(index, time)
        if emitter.waveform == "lightning":
            raise ValueError("lightning has no one response, since each flash has its own place")
        direct = columns[:, :1]
        if emitter.sky:
            direct = direct + columns[:, 1:] * np.exp(-2j * np.pi * frequencies * emitter.sky[0])
        echoes = np.zeros((len(self.array), len(frequencies)), complex)
        for k, turn in enumerate(self.echo_turns(index, np.array([time]))):
            echoes += self.echoes(index, frequencies, k) * turn
        return direct * self.dispersion(index, frequencies) + echoes * self.drift(time)[:, None]

    def _receivers(self, frequencies: np.ndarray) -> np.ndarray:
        ripple = 1 + self._ripples * np.exp(-2j * np.pi * frequencies * self._ripple_delays)
        return ripple * np.exp(-2j * np.pi * frequencies * self._delays)

    def _squint(self, azimuth: float, elevation: float, frequencies: np.ndarray) -> Any:
        if not self.scene.bandwidth:
            return 1
        return np.exp(
            1j
            * np.outer(
                self.array.centred_phases(azimuth, elevation), self.scene.bandwidth * frequencies
            )
        )

    def azimuth(self, index: int = 0, time: ArrayLike = 0) -> Any:
        """The true azimuth of source `index`; 0 is the wanted signal."""
        return self._rays[index].azimuth(np.asarray(time))

    def mixing(self, index: int, time: ArrayLike = 0) -> np.ndarray:
        """(M, r), or (M, r, n) for n times: a column for each independent waveform of a source.

        A sky wave has one for each path, and lightning one for each antenna.
        """
        vectors = self._rays[index].vectors(self.array, np.asarray(time))
        mixed = np.tensordot(self.hardware, vectors, 1)
        return mixed * self.drift(time)[:, None] if self.scene.drift else mixed

    def noise_covariance(self, frequency: float | None = None) -> np.ndarray:
        """Of the noise alone: over the band, or its density at a `frequency` in cycles a sample."""
        if self.band_noise:
            return self.band_noise.covariance(frequency)
        return np.diag(self.noise_powers)

    def _noise_columns(self) -> np.ndarray:
        if self.band_noise:
            return np.linalg.cholesky(self.band_noise.covariance())
        return np.diag(np.sqrt(self.noise_powers))

    def signal_covariance(self, time: int = 0) -> np.ndarray:
        columns = self.mixing(0, time)
        return columns @ columns.conj().T

    def interference_covariance(self, time: int = 0) -> np.ndarray:
        """Of the interferers and the noise."""
        noise = self._noise_columns()
        columns = np.hstack([noise, *(self.mixing(k, time) for k in range(1, len(self._rays)))])
        return columns @ columns.conj().T

    def covariance(self, time: int = 0) -> np.ndarray:
        return self.signal_covariance(time) + self.interference_covariance(time)

    def sample_covariance(self, snapshots: int, rng: np.random.Generator) -> np.ndarray:
        """Of this many snapshots at time 0, with every waveform Gaussian."""
        columns = np.hstack([self._noise_columns(), *map(self.mixing, range(len(self._rays)))])
        samples = columns @ complex_normal(rng, columns.shape[1], snapshots)
        return samples @ samples.conj().T / snapshots

    def sinr_db(self, weights: ArrayLike, time: int = 0) -> Any:
        """The output SINR of one set of weights, or of each row."""
        rows = np.asarray(weights)
        signal = np.sum(abs(rows.conj() @ self.mixing(0, time)) ** 2, axis=-1)
        return decibels(
            signal / np.sum(rows.conj() @ self.interference_covariance(time) * rows, axis=-1).real
        )

    def optimum_db(self, time: int = 0) -> float:
        columns = self.mixing(0, time)
        gains = columns.conj().T @ np.linalg.solve(self.interference_covariance(time), columns)
        return float(decibels(np.linalg.eigvalsh(gains)[-1]))

    def input_sinr_db(self, time: int = 0) -> float:
        """At one element, on average."""
        ratio = np.trace(self.signal_covariance(time)) / np.trace(
            self.interference_covariance(time)
        )
        return float(decibels(ratio.real))


class _Rays:
    """The paths by which one source reaches the elements."""

    def __init__(self, emitter: Emitter, size: int, key: Sequence[int]) -> None:
        rng = np.random.default_rng(key)
        self.emitter, self.antennas = emitter, _amplitudes(emitter.antennas_db, size)
        self.sky = SkyPaths(emitter.sky[1], size, [*key, 1]) if emitter.sky else None
        self.look_error = emitter.look_error * rng.uniform(-1, 1)
        self.distortion = np.exp(1j * np.cumsum(emitter.wavefront * rng.normal(size=size)))
        self.directionless = complex_normal(rng, size).astype(complex)
        self.offsets, self.amplitudes = np.zeros(1), np.ones((1, 1))
        if emitter.paths:
            self.offsets = np.r_[0, np.sqrt(3) * emitter.spread * rng.uniform(-1, 1, emitter.paths)]
            self.amplitudes = np.exp(2j * np.pi * np.r_[0, rng.random(emitter.paths)])[:, None]
        elif emitter.spread and not emitter.doppler:
            order = np.argsort(-_FAN_WEIGHTS)
            self.offsets = emitter.spread * _FAN_NODES[order]
            self.amplitudes = np.diag(np.sqrt(_FAN_WEIGHTS[order]))
        self.echo_phases = 2 * np.pi * rng.random(len(emitter.echoes))
        self.echo_dopplers, self.dopplers = (
            emitter.doppler * np.cos(2 * np.pi * rng.random(count))
            for count in (len(emitter.echoes), FADING_RAYS)
        )
        self.scatter = (emitter.spread or 180) * rng.normal(size=FADING_RAYS)
        self.scatter_phases = np.exp(2j * np.pi * rng.random(FADING_RAYS))

    def azimuth(self, time: np.ndarray) -> np.ndarray:
        travel, swing = self.emitter.speed * time, self.emitter.swing
        if swing:
            travel = abs((travel - swing) % (4 * swing) - 2 * swing) - swing
        return (
            (np.nan if self.emitter.azimuth is None else self.emitter.azimuth)
            + self.look_error
            + travel
        )

    def vectors(self, array: Array, time: np.ndarray) -> np.ndarray:
        if self.emitter.waveform == "lightning":
            vectors = np.multiply.outer(np.eye(len(array)), np.ones(time.shape))
        elif self.emitter.azimuth is None:
            vectors = np.multiply.outer(self.directionless[:, None], np.ones(time.shape))
        else:
            # A source that stands still has one direction for all the times.
            instants = time if self.emitter.speed else np.zeros((1,) * time.ndim)
            paths = array.steering(
                np.add.outer(self.offsets, self.azimuth(instants)), self.emitter.elevation
            )
            vectors = np.einsum("m,mp...,pr->mr...", self.distortion, paths, self.amplitudes)
        energy = np.sum(abs(vectors) ** 2, axis=(0, 1)) / len(array)
        vectors = vectors / np.sqrt(energy)
        if self.emitter.doppler:
            direct = 1 / (1 + 10 ** (-self.emitter.rice_db / 10))
            rays = array.steering((self.emitter.azimuth or 0) + self.scatter) * self.scatter_phases
            turns = np.exp(2j * np.pi * np.multiply.outer(self.dopplers, time))
            scattered = np.tensordot(rays, turns, 1)[:, None] * np.sqrt((1 - direct) / FADING_RAYS)
            vectors = np.sqrt(direct) * vectors + scattered
        amplitudes = self.antennas * 10 ** (self.emitter.power_db / 20)
        vectors = vectors * amplitudes.reshape(-1, *[1] * (vectors.ndim - 1))
        return vectors * self.sky.gains(time) if self.sky else vectors
