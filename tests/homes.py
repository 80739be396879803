"""Stations under a home's noise, with all that a test needs to know of them."""

import numpy as np
from gnuradio import rbsdp
from gnuradio.rbsdp.sim.waveforms import waveform

from scenes import db, noise

RATE, SECONDS = 96_000, 2.5
TIME = np.arange(int(RATE * SECONDS))
STATIONS = {-36e3: ("voice", 9e3), -17e3: ("ssb", 2.7e3), 9e3: ("morse", 200), 33e3: ("ssb", 2.7e3)}
PERIODS = {"buzz": 960, "clicks": 19200, "frames": 240, "harmonics": 5}


def wave(kind, seed, hertz=0, width=RATE):
    emitter = rbsdp.Emitter(0, 0, kind, width=width / RATE, period=PERIODS.get(kind))
    return waveform(emitter, [seed, 1], TIME) * np.exp(2j * np.pi * hertz / RATE * TIME)


def place(turn, size=2):
    """Places a quarter of a turn apart are well told apart."""
    return np.exp(2j * np.pi * turn * np.arange(size))[:, None]


def channel(x, centre, width):
    hertz = np.fft.fftfreq(x.shape[-1], 1 / RATE)
    return np.fft.ifft(np.fft.fft(x)[..., abs(hertz - centre) < width / 2])


def sinr_db(y, sent, centre, width, after=1.0, until=SECONDS):
    """Each quarter of a second may have its own gain. All else is noise, clicks too."""
    y, sent = (
        np.array_split(channel(z, centre, width), int(4 * SECONDS))[int(4 * after) : int(4 * until)]
        for z in (y, sent)
    )
    fit = sum(abs(np.vdot(s, each)) ** 2 / np.vdot(s, s).real for s, each in zip(sent, y))
    return db(fit / (sum(np.vdot(each, each).real for each in y) - fit))


class Home:
    """Each station is 20 dB over the noise in its channel, and well away from place 0."""

    def __init__(self, seed, size=2):
        rng = np.random.default_rng(seed)
        self.sent = {
            f: 10 * np.sqrt(width / RATE) * wave(kind, 10 * seed + n, f, width)
            for n, (f, (kind, width)) in enumerate(STATIONS.items())
        }
        self.places = {f: place(rng.uniform(0.25, 0.75), size) for f in STATIONS}
        self.quiet = sum(self.places[f] * self.sent[f] for f in STATIONS) + noise(
            rng, size, len(TIME)
        )

    def sinrs(self, y, *span):
        return np.array([sinr_db(y, self.sent[f], f, w, *span) for f, (_, w) in STATIONS.items()])

    def shortfalls(self, y, x, *span, nulled=True):
        """Against weights that are told the places, and that null place 0 for good."""
        axis = place(0, len(x)) * nulled / np.sqrt(len(x))
        best = [
            self.sinrs((h - axis @ (axis.T @ h))[:, 0].conj() @ x, *span)[n]
            for n, h in enumerate(self.places.values())
        ]
        return best - self.sinrs(y, *span)


def cleaned(x, cancel="noise", **keywords):
    return rbsdp.combine(x, cancel, sample_rate=RATE, **{"latency": 0.1, **keywords})
