"""Descriptions of what an array hears, and of what is wrong with the array."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

from ..core import checks
from ..core.geometry.array import Array, MeasuredArray, require_array

WAVEFORMS: tuple[str, ...] = ("gaussian", "tone", "qpsk", "ofdm", "fm", "sweep", "tune", "am")
WAVEFORMS += ("voice", "ssb", "morse", "buzz", "clicks", "frames", "harmonics", "lightning")
MIN_WIDTH, MAX_ECHO_DELAY, MAX_SKY_DELAY = 0.0005, 200, 2**17
# The keywords of a `Scene` that give a number of dB for each antenna, and their limits.
_FOR_EACH_ANTENNA = {"levels_db": 100, "sensitivities_db": 100, "noise_slopes_db": 40}


def _decibels_each(name: str, values: Sequence[float], limit: float) -> tuple[float, ...]:
    given = checks.finite_array(name, values)
    if given.ndim != 1 or (abs(given) > limit).any():
        raise ValueError(
            f"{name} must be a list of dB from -{limit} to {limit}, one for each antenna, "
            f"not {values!r}"
        )
    return tuple(given.tolist())


@dataclass(frozen=True)
class Emitter:
    """A source, `power_db` above the noise at one element. Angles are degrees.

    azimuth: None for a source that fits no direction, such as a spur or DC offsets.
    waveform: one of `WAVEFORMS`. `samples_per_symbol` is for "qpsk".
    elevation: above the XY plane.
    frequency: the carrier's offset, in cycles a sample.
    look_error: the true azimuth is uniform within this much of `azimuth`.
    wavefront: the standard deviation, in radians, of the phase added from element to element.
    paths: scattered copies, coherent with the direct path, with `spread` as standard deviation.
    spread: without `paths`, the standard deviation of a Gaussian fan of incoherent ones.
    speed: degrees a sample. With `swing`, it turns back that far either side of `azimuth`.
    burst: (on, off) in samples, for a source that is keyed or pulsed.
    width: the band that it fills, in cycles a sample. With one, QPSK has root-raised-cosine pulses.
    echoes: (azimuth, delay in samples, dB against the direct path) for each delayed copy.
    doppler: with one, in cycles a sample, it fades: scattered rays and echoes turn at up to that.
    rice_db: the direct ray's power over those rays'. They come from within `spread`, or all round.
    period: the samples between the bursts of "buzz", "clicks" and "frames", or in one cycle of the
        clock whose "harmonics" they are. For "lightning" it is the mean time between flashes.
    sky: (delay in samples, Doppler spread in cycles a sample) makes it a sky wave. It comes by two
        paths, a whole number of samples apart, and each fades by itself in two polarisations.
    antennas_db: how much more of this source each antenna hears, as one that stands near it does.

    Each flash of "lightning" comes from a new place, whatever the azimuth.
    """

    azimuth: float | None
    power_db: float
    waveform: str = "gaussian"
    elevation: float = 0.0
    frequency: float = 0.0
    samples_per_symbol: int = 1
    look_error: float = 0.0
    wavefront: float = 0.0
    paths: int = 0
    spread: float = 0.0
    speed: float = 0.0
    swing: float = 0.0
    burst: tuple[int, int] | None = None
    width: float | None = None
    echoes: Sequence[tuple[float, float, float]] = ()
    doppler: float = 0.0
    rice_db: float = 6.0
    period: int | None = None
    sky: tuple[float, float] | None = None
    antennas_db: Sequence[float] = ()

    def __post_init__(self) -> None:
        if self.azimuth is not None:
            checks.number("azimuth", self.azimuth)
        checks.number("a source's power in dB", self.power_db, -300, 200)
        checks.one_of("waveform", self.waveform, WAVEFORMS)
        checks.number("elevation", self.elevation, -90, 90)
        checks.number("frequency", self.frequency, -0.5, 0.5)
        checks.number("speed", self.speed)
        checks.number("doppler", self.doppler, 0, 0.01)
        checks.number("rice_db", self.rice_db, -100, 100)
        for name, low in ("samples_per_symbol", 1), ("paths", 0):
            object.__setattr__(self, name, checks.whole(name, getattr(self, name), low, 4096))
        for name in "look_error", "wavefront", "spread", "swing":
            checks.number(name, getattr(self, name), 0)
        if self.period is not None:
            most = 512 if self.waveform == "harmonics" else 2**30
            object.__setattr__(self, "period", checks.whole("period", self.period, 2, most))
        if self.width is not None:
            checks.number("width", self.width, MIN_WIDTH, 1)
        echoes = checks.finite_array("echoes", self.echoes)
        if echoes.size and (echoes.shape[1:] != (3,) or abs(echoes[:, 1]).max() > MAX_ECHO_DELAY):
            raise ValueError(
                f"echoes must be a list of (azimuth, delay, dB), with delays up to {MAX_ECHO_DELAY}"
            )
        object.__setattr__(self, "echoes", tuple(map(tuple, echoes.tolist())))
        if self.burst is not None:
            on, off = self.burst
            burst = checks.whole("burst", on, 1), checks.whole("burst", off, 0)
            object.__setattr__(self, "burst", burst)
        antennas_db = _decibels_each("antennas_db", self.antennas_db, 100)
        object.__setattr__(self, "antennas_db", antennas_db)
        if self.sky is not None:
            self._check_sky()
        if self.waveform == "lightning":
            self._refuse("lightning", "sky", "echoes", "doppler", "spread")

    def _check_sky(self) -> None:
        sky = checks.finite_array("sky", self.sky)
        if sky.shape != (2,):
            raise ValueError(
                "sky must be (delay in samples, Doppler spread in cycles a sample), "
                f"not {self.sky!r}"
            )
        delay = checks.number("sky's delay in samples", sky.item(0), 1, MAX_SKY_DELAY)
        spread = checks.number("sky's Doppler spread in cycles a sample", sky.item(1), 0, 0.01)
        object.__setattr__(self, "sky", (round(delay), spread))
        self._refuse("a sky wave", "echoes", "doppler", "spread")

    def _refuse(self, kind: str, *names: str) -> None:
        for name in names:
            if getattr(self, name):
                raise ValueError(f"{kind} has paths of its own, so it takes no {name}")


@dataclass(frozen=True)
class Scene:
    """A `wanted` signal, `interferers` and unit noise, on an `array` with random errors.

    gain_error (0.05 is 5 %), phase_error (degrees), position_error (wavelengths): standard
    deviations for each element.
    coupling: the share of its signal that an element passes to its nearest neighbours.
    noise_spread_db: each channel's noise power is uniform within this many dB of 1.
    skew: the standard deviation of each receiver's delay, in samples. It ripples the pass band too.
    bandwidth: the sample rate over the carrier frequency; 0 gives the whole band one wavelength.
    drift: the standard deviation of each receiver's frequency error, in cycles a sample.
    levels_db: each antenna's level, for its sources and its noise alike.
    sensitivities_db: how much more of every source each antenna hears, over its own noise.
    noise_slopes_db: how much each antenna's noise rises from the band's lower edge to its upper.
    shared_noise: the coherence of the noise between any two antennas, from 0 to under 1.
    """

    array: Array
    wanted: Emitter
    interferers: Sequence[Emitter] = ()
    gain_error: float = 0.0
    phase_error: float = 0.0
    position_error: float = 0.0
    coupling: complex = 0.0
    noise_spread_db: float = 0.0
    skew: float = 0.0
    bandwidth: float = 0.0
    drift: float = 0.0
    levels_db: Sequence[float] = ()
    sensitivities_db: Sequence[float] = ()
    noise_slopes_db: Sequence[float] = ()
    shared_noise: float = 0.0

    def __post_init__(self) -> None:
        require_array(self.array)
        if not all(isinstance(emitter, Emitter) for emitter in self.emitters):
            raise ValueError("the wanted signal and each interferer must be an Emitter")
        for name in "gain_error", "phase_error", "position_error", "noise_spread_db":
            checks.number(name, getattr(self, name), 0, 360)
        checks.number(
            "the size of coupling",
            abs(checks.finite_array("coupling", self.coupling, complex)),
            0,
            1,
        )
        checks.number("drift", self.drift, 0, 0.01)
        checks.number("skew", self.skew, 0, 10)
        checks.number("bandwidth", self.bandwidth, 0, 1)
        if isinstance(self.array, MeasuredArray) and (
            self.position_error or self.coupling or self.bandwidth
        ):
            raise ValueError("position_error, coupling and bandwidth need a geometry, not a table")
        checks.number("shared_noise", self.shared_noise, 0, 0.9999)
        for name, limit in _FOR_EACH_ANTENNA.items():
            object.__setattr__(self, name, _decibels_each(name, getattr(self, name), limit))
            self._require_one_each(name, getattr(self, name))
        for emitter in self.emitters:
            self._require_one_each("antennas_db", emitter.antennas_db)

    def _require_one_each(self, name: str, values: Sequence[float]) -> None:
        if len(values) not in (0, len(self.array)):
            raise ValueError(
                f"{name} must have one value for each of the {len(self.array)} antennas, "
                f"not {len(values)}"
            )

    @property
    def emitters(self) -> tuple[Emitter, ...]:
        return self.wanted, *self.interferers
