"""Lists the sources of a whole recording."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .. import checks
from ..geometry.array import Array, require_array
from ..geometry.spectra import decibels
from .aim import Aim
from .analysis import Analysis
from .census import Sighting, census
from .components import SAME_VECTOR, Whitened
from .discovery import overlap, runs
from .engine import LOOKAHEAD, Engine, bins_for, sample_matrix
from .filterbank import combine
from .linalg import likeness, solve
from .track import Track

MAX_SOURCES, MAX_SPANS = 200, 1000
# A source is off in frames where its beam gets under this share of what it typically gets when on.
OFF_SHARE = 0.1
# A DC offset is listed from this share of the noise power, plus so many times what luck gives.
LEAST_DC, DC_EVIDENCE = 0.01, 10.0


@dataclass
class _Record:
    first: Sighting
    carrier: float
    low: float = 0.0
    high: float = 0.0
    energy: float = 0.0
    samples: int = 0
    direction: Any = 0
    spans: list[list[int]] = field(default_factory=list)


class Scan:
    """A steering with no outputs. It looks for sources in every block, and merges the sightings."""

    def __init__(self, channels: int, array: Array | None, sample_rate: float | None) -> None:
        self._bins = bins_for(LOOKAHEAD, channels)
        self._array = None if array is None else require_array(array)
        self._sample_rate = (
            None if sample_rate is None else checks.positive("sample_rate", sample_rate)
        )
        self.weights = np.zeros((0, self._bins, channels), complex)
        self.engine = Engine(self, LOOKAHEAD, remove_dc=True)
        self._records: list[_Record] = []
        self.blocks, self._noise, self._shift, self._mean_by_luck = 0, 0.0, 0.0, 0.0
        # The sum of each band's covariance, at the first frequency.
        self.bands: Any = 0
        self.retune(0.0)

    def tracks(self) -> list[Track]:
        return []

    def describe(self, analysis: Analysis | None) -> dict[str, Any]:
        return {"faults": []}

    def retune(self, shift: float | None) -> None:
        if shift is not None:
            self._shift = shift
            self.aim = (
                Aim.anywhere(self._array.shifted(shift), self._sample_rate, self._bins)
                if self._array
                else None
            )

    def learn(self, analysis: Analysis) -> None:
        scale = analysis.level**2
        self.blocks += 1
        self._noise += (analysis.block.floor.mean() * scale - self._noise) / self.blocks
        # The mean of n samples has 1 / n of the spectrum's density at its centre.
        centre = analysis.block.bands[len(analysis.block.bands) // 2 - 1 :][:2]
        density = np.einsum("bii->bi", centre).real.mean() * scale
        self._mean_by_luck = density / min(self.engine.taken, LOOKAHEAD)
        if not self._shift:
            self.bands = self.bands + analysis.block.bands * scale
        for sighting in census(analysis, self.aim, []):
            space = Whitened.within(analysis.block, sighting.bins)
            record = next(
                (each for each in self._records if self._is_same(each, sighting, space)), None
            )
            if not record and len(self._records) < MAX_SOURCES:
                self._records.append(record := _Record(sighting, self._shift))
            if record:
                self._note(record, sighting, scale, _frames_on(sighting, analysis))
        analysis.search_soon()

    def _is_same(self, record: _Record, sighting: Sighting, space: Whitened) -> bool:
        alike = space.same_source(record.first.vector, sighting.vector)
        return bool(
            alike and record.carrier == self._shift and overlap(record.first.bins, sighting.bins)
        )

    def _note(self, record: _Record, sighting: Sighting, scale: float, on: np.ndarray) -> None:
        hop, (start, end) = self._bins // 2, self.engine.studied
        energy = sighting.power * scale * len(on) * hop
        record.energy, record.samples = record.energy + energy, record.samples + int(on.sum()) * hop
        share = energy / record.energy
        record.low += share * (sighting.low - record.low)
        record.high += share * (sighting.high - record.high)
        azimuth, elevation = np.radians(sighting.direction)
        record.direction += energy * np.array([np.exp(1j * azimuth), elevation])
        for each in runs(on):
            first = start + each.start * hop + hop // 2 * bool(each.start)
            last = end if each.stop == len(on) else start + each.stop * hop + hop // 2
            if record.spans and (first <= record.spans[-1][1] or len(record.spans) == MAX_SPANS):
                record.spans[-1][1] = last
            else:
                record.spans.append([first, last])

    def sources(self) -> list[dict[str, Any]]:
        """Strongest first. `scan` lists the keys."""
        rate, found = self._sample_rate or 1.0, []
        for each in self._records:
            row = {
                "kind": "signal",
                "low": each.low * rate + each.carrier,
                "high": each.high * rate + each.carrier,
            }
            if self._array:
                row["azimuth"] = float(np.angle(each.direction[0], deg=True))
                row["elevation"] = float(np.degrees(each.direction[1].real / each.energy))
            power = decibels(each.energy / max(each.samples, 1) / self._noise)
            found.append({**row, "power_db": float(power), "on": each.spans})
        offset = np.mean(abs(self.engine.offsets) ** 2)
        is_carrier = any(
            each.low < 0 < each.high
            and likeness(each.first.vector, self.engine.offsets) > SAME_VECTOR
            for each in self._records
        )
        least = LEAST_DC * self._noise + DC_EVIDENCE * self._mean_by_luck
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


def _frames_on(sighting: Sighting, analysis: Analysis) -> np.ndarray:
    block, bins = analysis.block, sighting.bins
    covariance, floor = block.flat(bins)[0], block.floor_in(bins)
    loading = floor + 0.01 * sighting.power * block.bins / (bins.stop - bins.start)
    weights = solve(covariance + loading * np.eye(block.size), sighting.vector)
    weights /= np.vdot(sighting.vector, weights)
    output = combine(np.tile(weights, (bins.stop - bins.start, 1)), analysis.spectra[:, :, bins])
    levels = np.maximum(
        np.mean(abs(output) ** 2, axis=1) - floor * np.vdot(weights, weights).real, 0
    )
    return levels >= OFF_SHARE * np.sum(levels**2) / (levels.sum() + 1e-300)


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
    scanner.engine.run_whole(samples)
    return scanner.sources()
