"""The channels of one or more files, side by side."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ...core import checks
from ..files import blaming
from ..stream import Stream
from .parts import Part

SAMPLES_A_PIECE = 2**18


class Recording(Stream):
    """`length` samples on `num_channels`. `sample_rate` and `frequency` are None if unknown.

    `tunings` maps the samples at which a frequency begins to that frequency, and `references` those
    at which a calibration signal comes on or goes off to whether it is on. `reference_direction` is
    that signal's azimuth and elevation, if known. `reading` says how real values were taken: as
    "I/Q pairs", or as "real samples" of which this is the analytic signal.
    """

    def __init__(
        self, parts: list[Part], num_channels: int | None, reading: str | None = None
    ) -> None:
        super().__init__(sum(part.channels for part in parts))
        self._parts, self.reading, self.length = parts, reading, parts[0].length
        self.references = next((part.references for part in parts if part.references), {})
        self.reference_direction = next(
            filter(None, (part.reference_direction for part in parts)), None
        )
        self.paths = [path for part in parts for path in part.paths]
        if num_channels not in (None, self.num_channels):
            raise ValueError(
                f"found {self.num_channels} channels, but the array has {num_channels} elements"
            )
        checks.whole("the number of channels", self.num_channels, 1, checks.MAX_ELEMENTS)
        for part in parts:
            if part.length != self.length:
                raise ValueError(
                    f"unequal lengths: {parts[0].paths[-1].name} has {self.length} samples and "
                    f"{part.paths[-1].name} has {part.length}"
                )
        if not self.length:
            raise ValueError("it is empty")
        rates = sorted({part.sample_rate for part in parts if part.sample_rate})
        if len(rates) > 1:
            raise ValueError(f"the sample rates differ: {rates[0]:.10g} and {rates[-1]:.10g}")
        tuned = [part.tunings for part in parts if part.tunings]
        if any(tunings != tuned[0] for tunings in tuned):
            raise ValueError("the channels were recorded at different frequencies")
        self.sample_rate = rates[0] if rates else None
        self.tunings = tuned[0] if tuned else {}

    def read(self, start: int = 0, count: int | None = None) -> np.ndarray:
        """Complex64 of shape (channels, count); shorter at the end, and all of it by default."""
        start = checks.whole("start", start, 0, self.length)
        count = min(
            self.length if count is None else checks.whole("count", count, 0), self.length - start
        )
        out, row = np.empty((self.num_channels, count), np.complex64), 0
        for part in self._parts:
            with blaming(part.paths[-1]), np.errstate(all="ignore"):
                out[row : row + part.channels] = part.read(start, count)
            row += part.channels
        return out

    def pieces(self) -> Iterator[tuple[int, np.ndarray]]:
        """(start, samples) for the whole recording. A new frequency or reference begins a piece."""
        edges = sorted(
            {
                0,
                self.length,
                *(start for start in [*self.tunings, *self.references] if start < self.length),
            }
        )
        step = SAMPLES_A_PIECE // self.num_channels
        for first, end in zip(edges, edges[1:]):
            for start in range(first, end, step):
                yield start, self.read(start, min(step, end - start))
