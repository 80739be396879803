"""What a recording and a radio have in common, and the cuts that can be made in either."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path
from typing import TypeVar

import numpy as np

from ..core import checks
from .resampling import PASS_BAND, Resampler

Self = TypeVar("Self", bound="Stream")


class Stream:
    """Samples on `num_channels`. `sample_rate` and `frequency` are None if unknown.

    length: how many there are. If it `is_live`, how many have come so far.
    tunings: maps the samples at which a frequency begins to that frequency.
    references: maps those at which a calibration signal comes on or goes off to whether it is on.
    overflows: how often samples were lost, as they are unless it `can_wait` for its reader.
    """

    is_live, can_wait = False, True

    def __init__(self, num_channels: int, sample_rate: float | None = None) -> None:
        self.num_channels, self.sample_rate = num_channels, sample_rate
        self.length = self.overflows = 0
        self.tunings: dict[int, float] = {}
        self.references: dict[int, bool] = {}
        self.paths: list[Path] = []
        self.resources = ExitStack()

    @property
    def frequency(self) -> float | None:
        """The first."""
        return next(iter(self.tunings.values()), None)

    @property
    def origin(self) -> Stream:
        """The stream before any cut."""
        return self

    def pieces(self) -> Iterator[tuple[int, np.ndarray]]:
        """(start, samples) from the beginning. A new frequency or reference begins a piece."""
        raise NotImplementedError

    def tune(self, hertz: float) -> None:
        """Only a radio can."""

    def stop(self) -> None:
        """Ends a live stream at its next piece. A signal handler may call this."""

    def close(self) -> None:
        self.resources.close()

    def __enter__(self: Self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


class Excerpt(Stream):
    """The first `seconds` of a stream, or the `bandwidth` around `offset` Hz at a lower rate."""

    def __init__(
        self, source: Stream, seconds: float | None, offset: float, bandwidth: float | None
    ) -> None:
        if not (rate := source.sample_rate):
            raise ValueError("--seconds, --offset and --bandwidth need --sample-rate")
        self._source, self._offset = source, checks.number("--offset", offset, -rate / 2, rate / 2)
        self._decimation = 1
        if bandwidth is not None:
            checks.number("--bandwidth", bandwidth, rate / 2**16, rate)
            self._decimation = max(int(PASS_BAND * rate / bandwidth), 1)
        super().__init__(source.num_channels, rate / self._decimation)
        self._limit = np.inf if seconds is None else max(round(seconds * rate), 1)
        self.is_live, self.can_wait, self.paths = source.is_live, source.can_wait, source.paths
        self.resources.callback(source.close)
        if not self.is_live:
            self.length = round(min(source.length, self._limit) / self._decimation)
        if source.frequency is not None:
            self.tunings[0] = source.frequency + offset

    def pieces(self) -> Iterator[tuple[int, np.ndarray]]:
        source, done = self._source, 0
        rate = source.sample_rate or 1.0
        resampler = Resampler(rate, rate / self._decimation, self.num_channels)
        for start, samples in source.pieces():
            samples = samples[:, : int(min(samples.shape[1], self._limit - start))]
            if start in source.tunings:
                self.tunings[done] = source.tunings[start] + self._offset
            if start in source.references:
                self.references[done] = source.references[start]
            if self._offset:
                turns = (start + np.arange(samples.shape[1])) * (self._offset / rate) % 1
                samples = samples * np.exp(-2j * np.pi * turns).astype(np.complex64)
            piece, self.overflows = resampler.process(samples), source.overflows
            self.length = max(self.length, done + piece.shape[1])
            yield done, piece
            done += piece.shape[1]
            if start + samples.shape[1] >= self._limit:
                break
        piece = resampler.finish()
        self.length = done + piece.shape[1]
        yield done, piece

    @property
    def origin(self) -> Stream:
        return self._source.origin

    def tune(self, hertz: float) -> None:
        self._source.tune(hertz - self._offset)

    def stop(self) -> None:
        self._source.stop()
