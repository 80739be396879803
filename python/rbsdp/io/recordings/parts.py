"""Some channels of a recording, and those that lie in a file as plain numbers."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import dataclass, field
from pathlib import Path
from typing import IO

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
}
REAL_VALUED = "it holds real values, and beamforming needs complex (I/Q) samples"


@dataclass
class Part:
    """`read(start, count)` gives (channels, count). `tunings` maps sample numbers to Hz."""

    paths: list[Path]
    channels: int
    length: int
    read: Reader
    sample_rate: float | None = None
    tunings: dict[int, float] = field(default_factory=dict)


def whole_snapshots(size: int, component: np.dtype, channels: int) -> int:
    length, extra = divmod(size, 2 * component.itemsize * channels)
    if extra or size < 0:
        cause = "it is truncated" + (
            f", or does not have {channels} channels" if channels > 1 else ""
        )
        raise ValueError(f"its {size} bytes are not a whole number of samples: {cause}")
    return length


def binary_reader(
    file: IO[bytes],
    offset: int,
    component: np.dtype,
    channels: int,
    stride: int = 0,
    middle: float | None = None,
) -> Reader:
    """Channels are interleaved, or else begin `stride` samples apart.

    Integers are scaled to +-1, unsigned ones about `middle`.
    """
    half = 2.0 ** (8 * component.itemsize - 1)
    if middle is None:
        middle = half if component.kind == "u" else 0.0

    def samples(start: int, count: int) -> np.ndarray:
        file.seek(offset + 2 * component.itemsize * start)
        data = file.read(2 * component.itemsize * count)
        if len(data) < 2 * component.itemsize * count:
            raise ValueError("it ends early: it is truncated")
        values = np.frombuffer(data, component)
        if component.kind != "f":
            values = (values - middle) / half
        return values.astype(np.float32, copy=False).view(np.complex64)

    def read(start: int, count: int) -> np.ndarray:
        if stride:
            return np.array([samples(start + n * stride, count) for n in range(channels)])
        return samples(start * channels, count * channels).reshape(count, channels).T

    return read


def open_binary(path: Path, resources: ExitStack) -> IO[bytes]:
    return resources.enter_context(open(path, "rb"))


def open_raw(path: Path, resources: ExitStack, channels: int | None) -> Part:
    if channels is None:
        raise ValueError("a raw file does not say how many channels it has; give their number")
    file, component = open_binary(path, resources), np.dtype(RAW_TYPES[path.suffix.lower()])
    length = whole_snapshots(path.stat().st_size, component, channels)
    # An RTL-SDR's zero lies between two codes.
    middle = 127.5 if component.kind == "u" else 0.0
    return Part(
        [path], channels, length, binary_reader(file, 0, component, channels, middle=middle)
    )
