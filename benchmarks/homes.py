"""Stations under a home's noise, and how well they come through it. The tests use them too."""

from __future__ import annotations

import warnings
from typing import Any

import numpy as np
from gnuradio import rbsdp
from gnuradio.rbsdp.sim.waveforms import waveform

from mixtures import white

RATE, SECONDS = 96_000, 2.5
TIME = np.arange(int(RATE * SECONDS))
STATIONS = {-36e3: ("voice", 9e3), -17e3: ("ssb", 2.7e3), 9e3: ("morse", 200), 33e3: ("ssb", 2.7e3)}
PERIODS = {"buzz": 960, "clicks": 19200, "frames": 240, "harmonics": 5}


def wave(kind: str, seed: int, hertz: float = 0, width: float = RATE) -> np.ndarray:
    emitter = rbsdp.Emitter(0, 0, kind, width=width / RATE, period=PERIODS.get(kind))
    return waveform(emitter, [seed, 1], TIME) * np.exp(2j * np.pi * hertz / RATE * TIME)


def place(turn: float, size: int = 2) -> np.ndarray:
    """Places a quarter of a turn apart are well told apart."""
    return np.exp(2j * np.pi * turn * np.arange(size))[:, None]


def channel(x: np.ndarray, centre: float, width: float) -> np.ndarray:
    hertz = np.fft.fftfreq(x.shape[-1], 1 / RATE)
    return np.fft.ifft(np.fft.fft(x)[..., abs(hertz - centre) < width / 2])


def sinr_db(
    y: np.ndarray,
    sent: np.ndarray,
    centre: float,
    width: float,
    after: float = 1.0,
    until: float = SECONDS,
) -> float:
    """Each quarter of a second may have its own gain. All else is noise, clicks too."""
    ys, sents = (
        np.array_split(channel(z, centre, width), int(4 * SECONDS))[int(4 * after) : int(4 * until)]
        for z in (y, sent)
    )
    fit = sum(abs(np.vdot(s, each)) ** 2 / np.vdot(s, s).real for s, each in zip(sents, ys))
    return 10 * np.log10(fit / (sum(np.vdot(each, each).real for each in ys) - fit))


class Home:
    """Each station is 20 dB over the noise in its channel, and well away from place 0."""

    def __init__(self, seed: int, size: int = 2) -> None:
        rng = np.random.default_rng(seed)
        self.sent = {
            f: 10 * np.sqrt(width / RATE) * wave(kind, 10 * seed + n, f, width)
            for n, (f, (kind, width)) in enumerate(STATIONS.items())
        }
        self.places = {f: place(rng.uniform(0.25, 0.75), size) for f in STATIONS}
        self.quiet = sum(self.places[f] * self.sent[f] for f in STATIONS) + white(
            rng, size, len(TIME)
        )

    def sinrs(self, y: np.ndarray, *span: float) -> np.ndarray:
        return np.array([sinr_db(y, self.sent[f], f, w, *span) for f, (_, w) in STATIONS.items()])

    def shortfalls(
        self, y: np.ndarray, x: np.ndarray, *span: float, nulled: bool = True
    ) -> np.ndarray:
        """Against weights that are told the places, and that null place 0 for good."""
        axis = place(0, len(x)) * nulled / np.sqrt(len(x))
        best = [
            self.sinrs((h - axis @ (axis.T @ h))[:, 0].conj() @ x, *span)[n]
            for n, h in enumerate(self.places.values())
        ]
        return best - self.sinrs(y, *span)


def cleaned(x: np.ndarray, cancel: str = "noise", **keywords: Any) -> np.ndarray:
    return rbsdp.combine(x, cancel, sample_rate=RATE, **{"latency": 0.1, **keywords})


def main() -> None:
    """The median station's SINR in eight homes. The noise is 30 dB over the receivers' own."""
    warnings.simplefilter("ignore", rbsdp.FaultWarning)
    print("| Noise | One antenna | A perfect fixed null | Combiner |\n|---|---|---|---|")
    names = "Hiss", "Mains buzz", "A fence's clicks", "A switching supply", "Powerline network"
    for name, kind in zip(names, ("gaussian", "buzz", "clicks", "harmonics", "frames")):
        rows = []
        for seed in range(8):
            home = Home(seed)
            x = home.quiet + 10**1.5 * place(0) * wave(kind, seed)
            rows.append([home.sinrs(y) for y in (x[0], x[0] - x[1], cleaned(x))])
        cells = " | ".join(f"{each:.1f}" for each in np.median(rows, axis=(0, 2)))
        print(f"| {name} | {cells} |", flush=True)


if __name__ == "__main__":
    main()
