"""Some channels of a recording, and those that lie in a file as plain numbers."""

from __future__ import annotations

import bisect
import itertools
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import dataclass, field
from pathlib import Path
from typing import IO, NamedTuple

import numpy as np

Reader = Callable[[int, int], np.ndarray]

RAW_TYPES = {
    ".cfile": "<f4",
    ".cf32": "<f4",
    ".fc32": "<f4",
    ".cs16": "<i2",
    ".sc16": "<i2",
    ".cs8": "i1",
    ".cu8": "u1",
    ".sc16q11": "<i2",
    ".bin": "<i2",
}
BLADERF, BLADERF_SCALE = (".sc16q11", ".bin"), 2048


@dataclass
class Part:
    """`read(start, count)` gives (channels, count). Each mapping is from sample numbers:

    tunings: to Hz.
    references: to whether a calibration signal is on from there.
    timeline: to the same sample's number in a count that all the files share.
    """

    paths: list[Path]
    channels: int
    length: int
    read: Reader
    sample_rate: float | None = None
    tunings: dict[int, float] = field(default_factory=dict)
    references: dict[int, bool] = field(default_factory=dict)
    timeline: dict[int, int] = field(default_factory=dict)
    first_channel: int | None = None
    is_real: bool = False
    usually_pairs: bool = False
    is_surely_real: bool = False
    timeline_is_a_clock: bool = False
    reference_direction: tuple[float, float] | None = None


class Span(NamedTuple):
    read: Reader
    start: int
    length: int


def stitched(spans: list[Span]) -> Reader:
    """Reads the spans as if they followed one another."""
    edges = [0, *itertools.accumulate(span.length for span in spans)]

    def read(start: int, count: int) -> np.ndarray:
        first, pieces = min(bisect.bisect_right(edges, start), len(spans)) - 1, []
        for span, edge in ((spans[n], edges[n]) for n in range(first, len(spans))):
            skip = max(start - edge, 0)
            pieces.append(
                span.read(span.start + skip, min(span.length, start + count - edge) - skip)
            )
            if edge + span.length >= start + count:
                break
        return pieces[0] if len(pieces) == 1 else np.hstack(pieces)

    return read


def to_float(values: np.ndarray, middle: float | None = None) -> np.ndarray:
    """Integers are scaled to +-1, unsigned ones about `middle`."""
    if values.dtype.kind in "iu":
        half = 2.0 ** (8 * values.itemsize - 1)
        middle = half * (values.dtype.kind == "u") if middle is None else middle
        exact = np.float32 if values.itemsize <= 2 else float
        values = (values.astype(exact) - middle) * (1 / half)
    return values.astype(np.float32, copy=False)


def whole_snapshots(size: int, component: np.dtype, channels: int, real: bool = False) -> int:
    length, extra = divmod(size, (2 - real) * component.itemsize * channels)
    if extra or size < 0:
        cause = "it is truncated" + (
            f", or does not have {channels} channels" if channels > 1 else ""
        )
        raise ValueError(f"its {size} bytes are not a whole number of samples: {cause}")
    return length


def _bytes_at(file: IO[bytes], place: int, count: int) -> bytes:
    file.seek(place)
    if len(data := file.read(count)) < count:
        raise ValueError("it ends early: it is truncated")
    return data


def binary_reader(
    file: IO[bytes],
    offset: int,
    component: np.dtype,
    channels: int,
    stride: int = 0,
    real: bool = False,
) -> Reader:
    """Channels are interleaved, or else begin `stride` samples apart."""
    size = (2 - real) * component.itemsize

    def samples(start: int, count: int) -> np.ndarray:
        values = to_float(
            np.frombuffer(_bytes_at(file, offset + size * start, size * count), component)
        )
        return values if real else values.view(np.complex64)

    def read(start: int, count: int) -> np.ndarray:
        if stride:
            return np.array([samples(start + n * stride, count) for n in range(channels)])
        return samples(start * channels, count * channels).reshape(count, channels).T

    return read


def open_binary(path: Path, resources: ExitStack) -> IO[bytes]:
    return resources.enter_context(open(path, "rb"))


def raw_samples(data: bytes, form: str) -> np.ndarray:
    """Complex64, from one of RAW_TYPES."""
    values = np.frombuffer(data, RAW_TYPES[form])
    if form in BLADERF:
        return (values / np.float32(BLADERF_SCALE)).astype(np.float32).view(np.complex64)
    # An RTL-SDR's zero lies between two codes.
    return to_float(values, 127.5 if form == ".cu8" else 0.0).view(np.complex64)


def open_raw(path: Path, resources: ExitStack, channels: int | None) -> Part:
    if channels is None:
        raise ValueError("a raw file does not say how many channels it has; give their number")
    file, form = open_binary(path, resources), path.suffix.lower()
    length = whole_snapshots(path.stat().st_size, np.dtype(RAW_TYPES[form]), channels)
    size = 2 * np.dtype(RAW_TYPES[form]).itemsize * channels

    def read(start: int, count: int) -> np.ndarray:
        return (
            raw_samples(_bytes_at(file, size * start, size * count), form)
            .reshape(count, channels)
            .T
        )

    return Part([path], channels, length, read)
