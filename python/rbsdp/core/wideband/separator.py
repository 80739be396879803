"""Follows every source, and gives each an output."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .. import checks
from ..geometry.array import Array, require_array
from .aim import Aim
from .analysis import Analysis
from .canceller import Evidence, cancel
from .census import census, source_keys
from .components import across_band, spectrally_distinct
from .discovery import Finding, overlap
from .engine import LOOKAHEAD, MAX_OUTPUTS, Engine, bins_for, sample_matrix
from .filterbank import combine, synthesise
from .linalg import energy
from .preamble import Preamble
from .statistics import Statistics
from .track import Track

# This many sources beyond the outputs are followed, so that one may be found to send the preamble.
SPARE_TRACKS = 4


class Separation:
    """`outputs` holds the track on each output, or None."""

    def __init__(
        self,
        num_elements: int,
        num_outputs: int,
        array: Array | None,
        preamble: ArrayLike | None,
        sample_rate: float | None,
        lookahead: int,
    ) -> None:
        bins, count = (
            bins_for(lookahead, num_elements),
            checks.whole("num_outputs", num_outputs, 1, MAX_OUTPUTS),
        )
        if array is not None and len(require_array(array)) != num_elements:
            raise ValueError(
                f"the array has {len(array)} elements, but num_elements is {num_elements}"
            )
        self._sample_rate = (
            None if sample_rate is None else checks.positive("sample_rate", sample_rate)
        )
        self._array, self.weights = array, np.zeros((count, bins, int(num_elements)), complex)
        self._aim = None if array is None else Aim.anywhere(array, sample_rate, bins)
        self._preamble = None if preamble is None else Preamble(preamble, lookahead // 4)
        self.retune(None)

    def tracks(self) -> list[Track]:
        return self._tracks

    def retune(self, shift: float | None) -> None:
        self.outputs: list[Track | None] = [None] * len(self.weights)
        self._tracks: list[Track] = []
        self._mixtures: set[Track] = set()
        if self._array and shift is not None:
            self._aim = Aim.anywhere(
                self._array.shifted(shift), self._sample_rate, self.weights.shape[1]
            )

    def learn(self, analysis: Analysis) -> None:
        block, memory = analysis.block, analysis.memory
        for finding in analysis.news:
            self._adopt(finding, analysis)
        for track in self._tracks:
            track.update(analysis)
        kept: list[Track] = []
        for track in sorted(self._tracks, key=lambda each: self._rank(each, block)):
            if not any(track.repeats(each, memory) for each in kept):
                kept.append(track)
        self._assign(kept, analysis.spectra)
        spare = [each for each in kept if each not in self.outputs and not each.silence]
        self._tracks = [*filter(None, self.outputs), *spare[: SPARE_TRACKS * bool(self._preamble)]]
        self._mixtures &= set(self._tracks)
        self.weights = np.array(
            [_everywhere(each, memory) if each else 0 * self.weights[0] for each in self.outputs]
        )

    def _rank(self, track: Track, block: Statistics) -> tuple[Any, ...]:
        return track in self._mixtures, track not in self.outputs, -track.power(block).sum()

    def _adopt(self, finding: Finding, analysis: Analysis) -> None:
        block, (wide, narrow) = analysis.block, (each.stop - each.start for each in finding[:2])
        # A slice of a signal's band has a Gaussian envelope.
        if wide > 3 * narrow and not finding.vectors:
            vectors = across_band(analysis.spectra, block, finding.bins, finding.probe)
            finding = finding._replace(vectors=vectors, rest=finding.space.rest(vectors))
        distinct, mixed = spectrally_distinct(finding.rest, block, finding.probe)
        for n, vector in enumerate([*finding.vectors, *distinct, *mixed]):
            is_mixture = n >= len(finding.vectors) + len(distinct)
            rivals = [
                each
                for each in self._tracks
                if overlap(each.bins, finding.probe) and (is_mixture or each not in self._mixtures)
            ]
            if any(each.is_like(vector, finding) for each in rivals) or (
                is_mixture and len(rivals) >= finding.space.rank
            ):
                continue
            if len(self._tracks) >= len(self.outputs) + 3 * SPARE_TRACKS:
                return
            # The gain is set through weights that null the others, as the vector is unsure along
            # them.
            root = finding.space.root
            weights = root / energy(root.T) @ finding.space.direction(vector)
            neighbours = [each for each in finding.vectors if each is not vector]
            turns = np.ones((block.bins, block.size), complex)
            self._tracks.append(
                Track(vector, finding.bins, finding.probe, turns, None, neighbours, weights)
            )
            self._mixtures |= {self._tracks[-1]} if is_mixture else set()

    def _assign(self, tracks: list[Track], spectra: np.ndarray) -> None:
        """A source keeps its output. A new one takes a free output, or the longest silent one's."""
        self.outputs = [each if each in tracks else None for each in self.outputs]
        if self._preamble and (not self.outputs[0] or self.outputs[0].silence):
            matches = [
                self._preamble.match(synthesise(combine(each.weights, spectra))) for each in tracks
            ]
            if any(matches):
                sender = tracks[int(np.argmax(matches))]
                self.outputs = [
                    sender,
                    *(None if each is sender else each for each in self.outputs[1:]),
                ]

        def dispensable(port: int) -> float:
            track = self.outputs[port]
            return np.inf if track is None else track.silence + 0.5 * (track in self._mixtures)

        for track in tracks:
            port = max(
                range(bool(self._preamble), len(self.outputs)), key=dispensable, default=None
            )
            if (
                port is not None
                and track not in self.outputs
                and not track.silence
                and dispensable(port) > 0.5 * (track in self._mixtures)
            ):
                self.outputs[port] = track

    def describe(self, analysis: Analysis | None) -> dict[str, Any]:
        status: dict[str, Any] = {"method": "separator", "faults": []}
        if not analysis:
            return status
        heard = [(n, each) for n, each in enumerate(self.outputs) if each and not each.silence]
        status |= source_keys(census(analysis, self._aim, heard), analysis, self._sample_rate)
        status["inseparable_outputs"] = np.array(
            [n for n, each in heard if each in self._mixtures], float
        )
        if len(status["inseparable_outputs"]):
            status["faults"].append("inseparable")
        if any(
            each.is_overloaded(analysis.block)
            for _, each in heard
            if each not in self._mixtures and each.information > 1
        ):
            status["faults"].append("too many sources")
        if self._preamble and not self.outputs[0]:
            status["faults"].append("no preamble")
        return status


def _everywhere(track: Track, memory: Statistics) -> np.ndarray:
    """Its weights, carried on beyond where it is heard, so that its weak skirts come through."""
    weights, response = track.weights.copy(), track.response
    for bins in slice(0, track.bins.start), slice(track.bins.stop, memory.bins):
        if bins.stop > bins.start:
            weights[bins] = cancel(Evidence.of(memory, bins), response[bins, :, None]).weights
    return weights


def separate(
    x: ArrayLike,
    num_outputs: int,
    *,
    preamble: ArrayLike | None = None,
    lookahead: int = LOOKAHEAD,
    remove_dc: bool = False,
) -> np.ndarray:
    """What `separator` puts out: complex64 of shape (`num_outputs`, n).

    x: complex samples of shape (M, n).
    preamble: samples of a known waveform. Output 0 is kept for the source that sends it.
    lookahead: the samples that are studied before any of them is filtered.
    remove_dc: whether to take each channel's DC offset out.
    """
    samples = sample_matrix(x)
    separation = Separation(len(samples), num_outputs, None, preamble, None, lookahead)
    return Engine(separation, lookahead, remove_dc).run_whole(samples)
