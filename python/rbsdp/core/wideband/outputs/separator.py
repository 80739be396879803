"""Follows every source, and gives each an output."""

from __future__ import annotations

import sys
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ... import checks
from ...geometry.array import Array, require_array
from ..engine import LOOKAHEAD, MAX_OUTPUTS, bins_for, run_on_matrix, sample_matrix
from ..filterbank import synthesise
from ..grid.linalg import likeness, unit
from ..grid.noise import Block
from ..grid.subspaces import SAME_VECTOR
from ..model.source import are_steady, nulls
from ..sources.track import SourceTracker, Track
from .base import Output, Result
from .beams import (
    beam_on,
    combined,
    idle_beam,
    is_better_combined,
    stacked,
    sure_others,
    with_offset,
)
from .bearing import Aim
from .preamble import Preamble
from .status import element_faults, is_inseparable, is_unsettled, source_keys


class Separation(Output):
    """`ports` holds the track on each output, or None."""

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
        self._array, self._shape = array, (count, int(num_elements), bins)
        self._aim = None if array is None else Aim.anywhere(array, sample_rate, bins)
        self._preamble = None if preamble is None else Preamble(preamble, lookahead // 4)
        self.retune(None)

    def first_weights(self) -> np.ndarray:
        """Exact zeros would upset a decoder's level tracker, so output 0 starts as one element."""
        weights = np.zeros(self._shape, np.complex64)
        weights[0, 0] = not self._preamble
        return weights

    def retune(self, shift: float | None) -> None:
        self.ports: list[Track | None] = [None] * self._shape[0]
        self._tracker = SourceTracker()
        self._weights = self.first_weights()
        self._carried = list(np.zeros_like(self._weights))
        if self._array and shift is not None:
            self._aim = Aim.anywhere(self._array.shifted(shift), self._sample_rate, self._shape[2])

    def process(self, block: Block) -> Result:
        before = [each if each and each.source else None for each in self.ports]
        self._tracker.update(block)
        sources = self._tracker.sources
        self._assign(self._tracker.heard, block)
        self._is_steady = bool(sources) and are_steady(sources)
        beams = [self._beam(port, block, before[port]) for port in range(len(self.ports))]
        result = stacked(beams, self._is_steady)
        self._weights = result.weights
        wants_offset = [bool(each and each.is_offset) for each in self.ports]
        return with_offset(result, self._tracker.offset, wants_offset)

    def _beam(self, port: int, block: Block, before: Track | None) -> Result:
        track, sources, last = self.ports[port], self._tracker.sources, self._weights[port]
        if not track:
            spectra, weights = np.zeros_like(block.x[0]), np.zeros_like(last)
            if port == 0 and not self._preamble:
                element = block.live.argmax()
                spectra[:] = block.x[element] * (block.gains[element] * np.sqrt(block.floor))
                weights[element] = 1
            return Result(spectra, weights)
        if not (source := track.source):
            return Result(*idle_beam(last, block, nulls(sources)))
        if is_better_combined(source, sources):
            middle = block.gains * source.middle
            toward, self._is_steady = middle[:, None].repeat(last.shape[1], axis=1), False
            others = sure_others(source, sources)
            result, self._carried[port] = combined(block, others, toward, self._carried[port])
            return result
        rest, everywhere = nulls(sources, but=source), slice(0, last.shape[1])
        spectra, weights = beam_on(source, block, rest, everywhere, last, track is before)
        self._carried[port] = unit(weights * block.gains[:, None])
        return Result(spectra, weights)

    def _assign(self, heard: list[Track], block: Block) -> None:
        """A source keeps its output. A new one takes a free output, or else the DC offset's, or the
        longest silent one's.
        """
        self.ports = [each if each in heard + self._tracker.silent else None for each in self.ports]
        if self._preamble and (not self.ports[0] or self.ports[0].silence):
            matches = [self._preamble.match(_samples(each, block)) for each in heard]
            if any(matches):
                sender = heard[int(np.argmax(matches))]
                self.ports = [
                    sender,
                    *(None if each is sender else each for each in self.ports[1:]),
                ]

        def idleness(port: int) -> float:
            track = self.ports[port]
            return np.inf if track is None else sys.maxsize if track.is_offset else track.silence

        # Every output passes the whole band, so a second station from one place adds little.
        for track in sorted(
            heard, key=lambda each: 2 * each.is_offset + _has_a_louder_twin(each, heard)
        ):
            port = max(range(bool(self._preamble), len(self.ports)), key=idleness, default=None)
            if port is None or track in self.ports or (track.is_offset and self.ports[port]):
                continue
            if idleness(port):
                self.ports[port] = track

    def describe(self, block: Block | None) -> dict[str, Any]:
        status: dict[str, Any] = {"method": "separator", "faults": []}
        if block:
            status |= _described(
                self._tracker.heard, self.ports, self._aim, block, self._sample_rate
            )
            status["faults"] += ["no preamble"] * bool(self._preamble and not self.ports[0])
        return status


def _described(
    tracks: Sequence[Track],
    ports: Sequence[Track | None],
    aim: Aim | None,
    block: Block,
    sample_rate: float | None,
) -> dict[str, Any]:
    heard, sources = (
        [each for each in tracks if each.source],
        [each.source for each in tracks if each.source],
    )
    outputs = [ports.index(each) if each in ports else -1 for each in heard]
    bearings = [aim.bearing(each, block) for each in heard] if aim else None
    status = source_keys(sources, outputs, bearings, block, sample_rate)
    mixed = [
        port for each, port in zip(sources, outputs) if port >= 0 and is_inseparable(each, sources)
    ]
    status["inseparable_outputs"] = np.array(sorted(mixed), float)
    status["faults"] = element_faults(block) + ["inseparable"] * bool(mixed)
    status["faults"] += ["unsettled"] * any(
        port >= 0 and is_unsettled(each, sources) for each, port in zip(sources, outputs)
    )
    return status


def _has_a_louder_twin(track: Track, heard: list[Track]) -> bool:
    """Whether one before it in the list has the same vector."""
    vectors = [each.source.middle for each in heard[: heard.index(track) + 1] if each.source]
    return any(likeness(each, vectors[-1]) > 1 - SAME_VECTOR / 3 for each in vectors[:-1])


def _samples(track: Track, block: Block) -> np.ndarray:
    assert track.source is not None
    spectra = np.zeros(block.x.shape[1:], np.complex64)
    spectra[:, track.bins] = track.source.signal
    return synthesise(spectra)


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
    return run_on_matrix(separation, samples, lookahead, remove_dc)


class OneSource(Output):
    """The separator's output number `source`, alone."""

    def __init__(self, separation: Separation, source: int) -> None:
        self._separation = separation
        self.source = checks.whole("source", source, 0, len(separation.ports) - 1)

    def first_weights(self) -> np.ndarray:
        return self._separation.first_weights()[[self.source]]

    def retune(self, shift: float | None) -> None:
        self._separation.retune(shift)

    def process(self, block: Block) -> Result:
        result, port = self._separation.process(block), [self.source]
        constant = None if result.constant is None else result.constant[port]
        return Result(
            result.spectra[port],
            result.weights[port],
            np.asarray(result.samples)[port],
            result.is_steady,
            constant,
        )

    def describe(self, block: Block | None) -> dict[str, Any]:
        status = self._separation.describe(block)
        if block and self.source not in status["source_outputs"]:
            status["faults"].append("no such source")
        return status
