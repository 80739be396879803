"""Scenes of real air, by name, and what the best possible weights get from one."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
from gnuradio import rbsdp
from gnuradio.rbsdp import Array, Emitter, Scene
from gnuradio.rbsdp.sim import air

LINE, CIRCLE = Array.ula(4), Array.uca(5, 0.4)
QPSK, OFDM = Emitter(4, 0, "qpsk", width=0.7), Emitter(4, 0, "ofdm", width=0.7)

# Azimuth, dB and centre. The first shares the wanted station's channel, and the last its sector.
STATIONS = (
    (140, 22, 0.101),
    (260, 30, 0.13),
    (45, 35, -0.07),
    (95, 18, -0.18),
    (190, 27, -0.41),
    (225, 30, 0.24),
    (310, 24, 0.33),
    (-3, 28, -0.29),
)


def jammer(
    azimuth: float, power_db: float = 30, waveform: str = "gaussian", **more: Any
) -> Emitter:
    return Emitter(azimuth, power_db, waveform, **{"width": 0.8, **more})


def scene(array: Array, wanted: Emitter, *others: Emitter, **more: Any) -> Scene:
    return Scene(array, wanted, others, **{"gain_error": 0.05, "phase_error": 5, **more})


SCENES = {
    "line of 2, one jammer": scene(Array.ula(2), QPSK, jammer(50)),
    "line of 4, two jammers": scene(LINE, QPSK, jammer(40), jammer(-35)),
    "line of 4, busy band": air.busy_band(LINE),
    "line of 4, pulsed jammer": scene(LINE, QPSK, jammer(-40, 40, burst=(500, 17000))),
    "line of 4, unequal receivers": scene(LINE, QPSK, jammer(40, 40), jammer(-45, 35), skew=0.1),
    "circle of 5, two jammers": scene(CIRCLE, QPSK, jammer(100), jammer(220)),
    "circle of 5, nine stations": scene(
        CIRCLE,
        Emitter(4, 0, "fm", frequency=0.1, width=0.0125),
        *(
            jammer(azimuth, db, "fm", frequency=centre, width=0.0125)
            for azimuth, db, centre in STATIONS
        ),
    ),
    "circle of 5, jammer with echoes": scene(
        CIRCLE, OFDM, jammer(120, 40, echoes=[(200, 1.7, -5), (290, 3.8, -9)])
    ),
    "circle of 5, coupling, OFDM under a sweep": scene(
        CIRCLE, OFDM, jammer(130, 30, "sweep"), coupling=0.15j
    ),
    "circle of 5, all Gaussian": scene(CIRCLE, jammer(4), jammer(100), jammer(220)),
    "line of 8, band 20 % of the carrier": scene(
        Array.ula(8), QPSK, jammer(35, 40), jammer(-50, 40), bandwidth=0.2
    ),
}


class Trial:
    """One draw of a scene. The SNR is at one element, within the wanted signal's band."""

    sector = air.SECTOR

    def __init__(self, built: Scene, snr_db: float, seed: int, count: int = 2**18) -> None:
        wanted = replace(built.wanted, power_db=snr_db + 10 * np.log10(built.wanted.width))
        self.truth = rbsdp.Truth(replace(built, wanted=wanted), seed)
        self.x, self.clean = rbsdp.SampleStream(self.truth, seed).read(count)
        self.array, self.sample_rate = built.array, None
        if built.bandwidth:
            self.array = Array.from_metres(built.array.positions * 0.299792458, 1e9)
            self.sample_rate = built.bandwidth * 1e9
        self._band = abs(np.fft.fftfreq(count) - wanted.frequency) < wanted.width / 2

    def in_band(self, y: np.ndarray) -> np.ndarray:
        return np.fft.ifft(np.fft.fft(y) * self._band)

    def sinr_db(self, y: np.ndarray, start: int = 8192) -> float:
        """In the wanted band, after one short filter for the whole run."""
        y, clean = self.in_band(y), self.in_band(self.clean)
        step = max(round(0.25 / self.truth.scene.wanted.width), 1)
        taps = np.transpose([np.roll(clean, step * k)[start:-999:3] for k in range(-4, 5)])
        y = y[start:-999:3]
        fit = taps @ np.linalg.lstsq(taps.conj().T @ taps, y @ taps.conj(), rcond=1e-12)[0]
        return float(10 * np.log10(np.sum(abs(fit) ** 2) / np.sum(abs(y - fit) ** 2)))

    def optimum_db(self) -> float:
        """With the true responses, and an interferer's power spread evenly over its band."""
        (wanted, *others), size = self.truth.scene.emitters, len(self.array)
        places = wanted.frequency + wanted.width * np.linspace(-0.5, 0.5, 101)
        rest = np.tile(np.eye(size, dtype=complex), (len(places), 1, 1))
        for index, each in enumerate(others, 1):
            h = (
                self.truth.response(index, places).T
                * (abs(places - each.frequency) <= each.width / 2)[:, None]
            )
            rest += h[:, :, None] * h.conj()[:, None] / each.width
        h = self.truth.response(0, places).T
        gains = np.sum(h.conj() * np.linalg.solve(rest, h[..., None])[..., 0], axis=1).real
        return float(-10 * np.log10(np.mean(wanted.width / gains)))
