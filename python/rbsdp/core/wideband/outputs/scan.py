"""Lists the sources of a whole recording."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.ndimage import uniform_filter1d

from ... import checks
from ...geometry.array import Array, require_array
from ...geometry.spectra import decibels
from ..engine import LOOKAHEAD, Engine, bins_for, run_whole, sample_matrix
from ..grid.linalg import likeness, runs, squared
from ..grid.noise import BANDS, Block
from ..model.source import SourceModel
from ..sources.track import SourceTracker, Track
from .base import Output, Result
from .bearing import Aim
from .prior import follow_with_model
from .status import element_faults, noise_power, occupied, sighting

MAX_SOURCES, MAX_SPANS = 200, 1000
# A source is off in frames where its beam gets under this share of what it typically gets when on.
OFF_SHARE = 0.1
# A DC offset is listed from this share of the noise power, plus so many times what chance gives.
LEAST_DC, DC_EVIDENCE = 0.01, 10.0


@dataclass
class _Record:
    carrier: float
    low: float = 0.0
    high: float = 0.0
    energy: float = 0.0
    samples: int = 0
    direction: Any = 0
    spans: list[list[int]] = field(default_factory=list)


class Scan(Output):
    """An output with no samples, which keeps a record of each source."""

    def __init__(self, elements: int, array: Array | None, sample_rate: float | None) -> None:
        self._shape = 0, elements, bins_for(LOOKAHEAD, elements)
        self._array = None if array is None else require_array(array)
        self._sample_rate = (
            None if sample_rate is None else checks.positive("sample_rate", sample_rate)
        )
        self.engine = Engine(self, LOOKAHEAD, remove_dc=True)
        self._records: dict[Track, _Record] = {}
        self.blocks, self._noise, self._shift, self._mean_by_chance = 0, 0.0, 0.0, 0.0
        self._is_full = False
        # The sum of each band's covariance, at the first frequency.
        self.bands: Any = 0
        self.retune(0.0)

    def first_weights(self) -> np.ndarray:
        return np.zeros(self._shape, np.complex64)

    def describe(self, block: Block | None) -> dict[str, Any]:
        faults = element_faults(block) if block else []
        return {"faults": faults + ["too many sources to list"] * self._is_full}

    def retune(self, shift: float | None) -> None:
        self._tracker = SourceTracker(MAX_SOURCES)
        if shift is not None:
            self._shift, self.aim = shift, None
            if self._array:
                self.aim = Aim.anywhere(
                    self._array.shifted(shift), self._sample_rate, self._shape[2]
                )

    def process(self, block: Block) -> Result:
        self.blocks += 1
        self._noise += (noise_power(block) - self._noise) / self.blocks
        bands = block.raw_bands()
        # The mean of n samples has 1 / n of the spectrum's density at its centre.
        density = np.einsum("bii->bi", bands[len(bands) // 2 - 1 :][:2]).real.mean()
        self._mean_by_chance = density / min(self.engine.taken, LOOKAHEAD)
        if not self._shift:
            self.bands = self.bands + bands.repeat(BANDS // len(bands), axis=0)
        follow_with_model(self._tracker, block, [self.aim] if self.aim else [])
        for track, source in zip(self._tracker.heard, self._tracker.sources):
            self._note(self._records.setdefault(track, _Record(self._shift)), track, source, block)
        while len(self._records) > MAX_SOURCES:
            self._is_full = True
            del self._records[min(self._records, key=lambda each: self._records[each].energy)]
        return Result(np.zeros((0, *block.x.shape[1:]), np.complex64), self.first_weights())

    def _note(self, record: _Record, track: Track, source: SourceModel, block: Block) -> None:
        hop, seen, on = self._shape[2] // 2, sighting(source, block), _frames_on(source, block)
        energy = seen.power * len(on) * hop
        record.energy, record.samples = record.energy + energy, record.samples + int(on.sum()) * hop
        share = energy / (record.energy + 1e-300)
        record.low += share * (seen.low - record.low)
        record.high += share * (seen.high - record.high)
        if self.aim:
            azimuth, elevation = np.radians(self.aim.bearing(track, block).direction)
            record.direction += energy * np.array([np.exp(1j * azimuth), elevation])
        for each in runs(on):
            first, last = (
                self.engine.first_frame + edge * hop - hop // 2 for edge in (each.start, each.stop)
            )
            first, last = max(first, 0), min(last, self.engine.taken)
            if record.spans and (first <= record.spans[-1][1] or len(record.spans) == MAX_SPANS):
                record.spans[-1][1] = last
            else:
                record.spans.append([first, last])

    def sources(self) -> list[dict[str, Any]]:
        """Strongest first. `scan` lists the keys."""
        rate, found = self._sample_rate or 1.0, []
        for each in self._records.values():
            # Taking a signal's chance mean for an offset leaves a faint carrier.
            if (
                each.low < 0 < each.high
                and each.energy < DC_EVIDENCE * self._mean_by_chance * each.samples
            ):
                continue
            row = {
                "kind": "signal",
                "low": each.low * rate + each.carrier,
                "high": each.high * rate + each.carrier,
            }
            if self._array:
                row["azimuth"] = float(np.angle(each.direction[0], deg=True))
                row["elevation"] = float(
                    np.degrees(each.direction[1].real / (each.energy + 1e-300))
                )
            power = decibels(each.energy / max(each.samples, 1) / self._noise)
            found.append({**row, "power_db": float(power), "on": each.spans})
        offset = np.mean(abs(self.engine.offsets) ** 2)
        is_carrier = any(
            each.low < 0 < each.high
            and likeness(track.look.vectors.mean(axis=1), self.engine.offsets) > 0.9
            for track, each in self._records.items()
        )
        least = LEAST_DC * self._noise + DC_EVIDENCE * self._mean_by_chance
        if self.blocks and offset > least and not is_carrier:
            power = decibels(offset / self._noise)
            found.append(
                {
                    "kind": "DC offset",
                    "low": 0.0,
                    "high": 0.0,
                    "power_db": float(power),
                    "on": [[0, self.engine.taken]],
                }
            )
        return sorted(found, key=lambda row: -row["power_db"])


def _frames_on(source: SourceModel, block: Block) -> np.ndarray:
    """Each frame is judged with enough neighbours that noise and modulation do not decide."""
    bins = occupied(source)
    noise = source.noise[:, bins].mean()
    levels = squared(source.signal[:, bins]).mean(axis=1) - noise
    span = int(
        20 * (noise / max(levels.max(), 1e-3 * noise) + OFF_SHARE) / (bins.stop - bins.start)
    )
    levels = np.maximum(uniform_filter1d(levels, 2 * min(span, 8) + 1), 0)
    least = OFF_SHARE * np.sum(levels**2, dtype=float) / (levels.sum() + 1e-30)
    on = levels >= max(
        least, min(5 * least, 4 * noise / np.sqrt((bins.stop - bins.start) * (span + 1)))
    )
    # Frames that lack samples are like their neighbours.
    return on[np.arange(len(on)).clip(*np.arange(len(on))[block.whole][[0, -1]])]


def scan(
    x: ArrayLike, array: Array | None = None, sample_rate: float | None = None
) -> list[dict[str, Any]]:
    """The sources in `x`, complex samples of shape (M, n), strongest first. Each has:

    kind: "signal" or "DC offset".
    azimuth, elevation: in degrees, if there is an `array`.
    low, high: the frequencies that hold 98 % of its power, from the centre: in Hz given a
        `sample_rate`, and otherwise in cycles a sample.
    power_db: at one element while it is on, over the noise of the whole band.
    on: the first and last sample of each stretch in which it is on, to within about 512.
    """
    samples = sample_matrix(x, None if array is None else len(require_array(array)))
    scanner = Scan(len(samples), array, sample_rate)
    run_whole(scanner.engine, samples)
    return scanner.sources()
