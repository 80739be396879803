"""Stations that come by two fading paths, and how well they are heard. The tests use them too."""

from __future__ import annotations

import warnings
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from gnuradio import rbsdp
from gnuradio.rbsdp.sim.waveforms import waveform
from scipy import fft, linalg, signal

RATE, SECONDS, PIECES, SETTLING = 96_000, 3, 12, 4
# The seconds between the two paths, and the Doppler spread in Hz (ITU-R F.1487).
QUIET, MODERATE, DISTURBED = (0.5e-3, 0.1), (1e-3, 0.5), (2e-3, 1.0)


class Station(NamedTuple):
    kind: str
    centre: int
    width: int


BAND = (
    Station("voice", -36_000, 9000),
    Station("ssb", -25_000, 2700),
    Station("morse", -19_000, 200),
    Station("ofdm", -9000, 9600),
    Station("qpsk", 4000, 2700),
    Station("ssb", 12_000, 2700),
    Station("voice", 24_000, 9000),
    Station("morse", 38_000, 200),
)


@dataclass(frozen=True)
class Sky:
    """Each station is 10 to 30 dB over the noise in its channel. `antennas` is for `Scene`."""

    path: tuple[float, float] = MODERATE
    noises: Sequence[rbsdp.Emitter] = ()
    antennas: dict[str, Any] = field(default_factory=dict)
    size: int = 2
    stations: Sequence[Station] = BAND

    def draw(self, seed: int) -> tuple[np.ndarray, list[np.ndarray]]:
        """The antennas' samples, and each station's as it was sent, about frequency 0."""
        rng, time = np.random.default_rng(seed), np.arange(RATE * SECONDS)
        emitters = [
            rbsdp.Emitter(
                rng.uniform(-80, 80),
                rng.uniform(10, 30) + 10 * np.log10(width / RATE),
                kind,
                frequency=centre / RATE,
                width=width / RATE,
                sky=(self.path[0] * RATE, self.path[1] / RATE),
            )
            for kind, centre, width in self.stations
        ]
        others, antennas = [*emitters[1:], *self.noises], {"shared_noise": 0.3, **self.antennas}
        scene = rbsdp.Scene(rbsdp.Array.ula(self.size), emitters[0], others, **antennas)
        x = rbsdp.SampleStream(rbsdp.Truth(scene, seed), seed).read(len(time))[0]
        return x, [waveform(each, [seed, n + 1], time) for n, each in enumerate(emitters)]

    def sinrs_db(self, x: np.ndarray, y: np.ndarray, sent: list[np.ndarray]) -> np.ndarray:
        """For each station: on its better antenna, with the best single weights, and in `y`."""
        spectra, rows = fft.fft(np.vstack([x, y])), []
        for station, wave in zip(self.stations, sent):
            heard, own = _channel(spectra, station), _channel(fft.fft(wave), station, 0)
            fits, totals = _moments(heard, own, self.path[0] * station.width)
            shares = [np.einsum("pii->pi", each).real for each in (fits, totals)]
            *antennas, output = _in_db(shares[0] / shares[1])
            pairs = zip(fits[:, :-1, :-1], totals[:, :-1, :-1])
            single = _in_db(np.array([linalg.eigvalsh(*pair)[-1] for pair in pairs]))
            rows.append((max(antennas), single, output))
        return np.array(rows)


def _channel(spectra: np.ndarray, station: Station, centre: int | None = None) -> np.ndarray:
    count = station.width * SECONDS
    first = (station.centre if centre is None else centre) * SECONDS
    return fft.ifft(spectra[..., first + fft.fftfreq(count, 1 / count).round().astype(int)])


def _moments(heard: np.ndarray, sent: np.ndarray, delay: float) -> tuple[np.ndarray, np.ndarray]:
    """In each quarter of a second in which the station is on: the covariance of what a short and
    slowly changing filter of `sent` explains, and that of all.
    """
    reach, length = int(np.ceil(delay)) + 2 * (len(sent) > 1000), len(sent) // PIECES
    slope, fits, totals = np.linspace(-1, 1, length)[:, None], [], []
    for start in range(SETTLING * length, (PIECES - 1) * length, length):
        taps = sent[start + np.arange(length)[:, None] - np.arange(-reach, reach + 1)]
        if np.mean(abs(taps) ** 2) > 0.2 * np.mean(abs(sent) ** 2):
            basis = linalg.orth(np.hstack([taps, taps * slope, taps * slope**2]), 1e-4)
            piece = heard[:, start : start + length]
            parts, total = piece @ basis.conj(), piece @ piece.conj().T
            # The fit takes its share of the noise with it.
            left = (total - parts @ parts.conj().T) / (1 - basis.shape[1] / length)
            fits.append(total - left)
            totals.append(total)
    return np.array(fits), np.array(totals)


def _in_db(shares: np.ndarray) -> np.ndarray:
    """The SINR that three pieces in four exceed."""
    return np.quantile(10 * np.log10(np.clip(shares / (1 - shares), 0.1, 1e4)), 0.25, axis=0)


def envelope_db(y: np.ndarray, sent: np.ndarray, station: Station, delay: float) -> float:
    """The same for AM's sound after an envelope detector, in which a faded carrier distorts."""

    def sound(spectrum: np.ndarray, centre: int) -> np.ndarray:
        samples = _channel(spectrum, station, centre)
        envelope = signal.resample(abs(signal.resample(samples, 2 * len(samples))), len(samples))
        is_audible = abs(fft.fftfreq(len(samples), 1 / station.width)) > 50
        return fft.ifft(fft.fft(envelope) * is_audible)

    heard, own = sound(fft.fft(y), station.centre), sound(fft.fft(sent), 0)
    fits, totals = _moments(heard[None], own, delay * station.width)
    return float(_in_db((fits / totals).real.ravel()))


def listened(x: np.ndarray, rate: float = RATE, **keywords: Any) -> np.ndarray:
    return rbsdp.combine(x, "noise", sample_rate=rate, **{"latency": 0.1, **keywords})


def table(sky: Sky, seeds: range) -> np.ndarray:
    draws = (sky.draw(seed) for seed in seeds)
    return np.vstack([sky.sinrs_db(x, listened(x), sent) for x, sent in draws])


LIGHTNING = rbsdp.Emitter(None, 8, "lightning", period=RATE // 3)
# The second path of a pulse is 20 dB down.
FENCE = tuple(rbsdp.Emitter(at, db, "clicks", period=19_200) for at, db in ((35, 30), (-50, 10)))
SKIES = {
    "A quiet path": Sky(QUIET),
    "A moderate path": Sky(),
    "A disturbed path": Sky(DISTURBED),
    "One antenna is 15 dB louder and 4 dB deafer": Sky(
        antennas={"levels_db": [0, 15], "sensitivities_db": [0, -4], "noise_slopes_db": [0, 10]}
    ),
    "Lightning": Sky(noises=[LIGHTNING]),
    "A fence, by two paths": Sky(noises=FENCE),
    "Local hiss, 15 dB over the band's noise": Sky(noises=[rbsdp.Emitter(35, 15)]),
}


def main() -> None:
    warnings.simplefilter("ignore", rbsdp.FaultWarning)
    print("| Scene | Better antenna | Best single weights | Combiner | Harmed |")
    print("|---" * 5 + "|")
    for name, sky in SKIES.items():
        rows = table(sky, range(12))
        cells = " | ".join(f"{each:.1f}" for each in np.median(rows, axis=0))
        harmed = np.sum(rows[:, 2] < rows[:, 0] - 1)
        print(f"| {name} | {cells} | {harmed} of {len(rows)} |", flush=True)


if __name__ == "__main__":
    main()
