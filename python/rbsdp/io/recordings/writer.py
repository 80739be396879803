"""Writes samples as they come: raw, as WAV or as SigMF, to a file or a pipe."""

from __future__ import annotations

import hashlib
import sys
import tarfile
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from io import BytesIO
from pathlib import Path
from typing import IO, cast

import numpy as np

from ..files import replacing
from ..levelling import Leveller, noise_power
from ..stream import Stream
from .sigmf_reader import DATA, META

FLOATS, INTEGERS = (".cf32", ".cfile", ".fc32"), {".cu8": "u1", ".cs16": "<i2"}
STANDARD_OUTPUT = Path("-")
KINDS = ".cf32, .cu8, .cs16, .wav, .sigmf-data, .sigmf-meta or .sigmf"

# Takes (n,) samples, or (channels, n).
Writer = Callable[[np.ndarray], None]


def is_pipe(path: Path) -> bool:
    return path == STANDARD_OUTPUT or path.is_fifo()


def output_files(path: Path) -> list[Path]:
    """What an output of this name consists of; the samples come first."""
    suffix = path.suffix.lower()
    if is_pipe(path) and suffix in (".wav", ".sigmf", DATA, META):
        raise ValueError(f"cannot write {path}: a pipe takes raw samples, as .cf32, .cu8 or .cs16")
    if is_pipe(path) or suffix in (*FLOATS, *INTEGERS, ".wav", ".sigmf"):
        return [path]
    if suffix not in (DATA, META, ""):
        raise ValueError(f"cannot write {path}: the name must end in {KINDS}")
    return [path if suffix == each else path.with_suffix(each) for each in (DATA, META)]


@contextmanager
def writing(
    path: Path, source: Stream, channels: int = 1, form: str | None = None
) -> Iterator[Writer]:
    """A function that takes the samples piece by piece. `form` stands for a pipe's suffix."""
    data, *meta = output_files(path)
    suffix = (is_pipe(path) and form) or path.suffix.lower()
    if suffix == ".wav" and not source.sample_rate:
        raise ValueError(f"cannot write {path}: a WAV file needs a rate, so give --sample-rate")
    with _opened(data) as file:
        if suffix == ".wav":
            yield from _wav(file, source, channels)
        elif meta or suffix == ".sigmf":
            yield from _sigmf(file, path, meta, source, channels)
        elif suffix in INTEGERS:
            yield from _integers(file, INTEGERS[suffix])
        else:
            yield lambda samples: _put(file, _interleaved(samples).data)


@contextmanager
def _opened(path: Path) -> Iterator[IO[bytes]]:
    if path == STANDARD_OUTPUT:
        assert sys.__stdout__ is not None
        yield cast("IO[bytes]", sys.__stdout__.buffer)
    elif path.is_fifo():
        with open(path, "wb") as file:
            yield file
    else:
        with replacing(path) as draft, open(draft, "w+b") as file:
            yield file


def _put(file: IO[bytes], data: bytes | memoryview) -> None:
    file.write(data)
    file.flush()


def _interleaved(samples: np.ndarray) -> np.ndarray:
    return np.ascontiguousarray(samples.T, "<c8").ravel()


def _integers(file: IO[bytes], dtype: str) -> Iterator[Writer]:
    leveller = Leveller(dtype)

    def write(samples: np.ndarray) -> None:
        if samples.size:
            first = np.atleast_2d(samples)[0]
            leveller.measure(first, noise_power(first))
            _put(file, leveller.convert(_interleaved(samples)))

    yield write
    if leveller.clipped:
        warnings.warn(f"clipping: {leveller.clipped} values did not fit the output", stacklevel=1)


def _wav(file: IO[bytes], source: Stream, channels: int) -> Iterator[Writer]:
    """I and Q as floats, which need no level. Past 4 GiB it must be RF64."""
    import soundfile

    kind = "RF64" if source.is_live or 8 * channels * source.length > 2**32 - 2**16 else "WAV"
    rate = round(source.sample_rate or 0)
    with soundfile.SoundFile(
        file.fileno(), "w", rate, 2 * channels, "FLOAT", format=kind, closefd=False
    ) as wav:
        yield lambda samples: wav.write(_interleaved(samples).view("<f4").reshape(-1, 2 * channels))


def _sigmf(
    file: IO[bytes], path: Path, meta: list[Path], source: Stream, channels: int
) -> Iterator[Writer]:
    digest = hashlib.sha512()

    def write(samples: np.ndarray) -> None:
        file.write(stored := _interleaved(samples).data)
        digest.update(stored)

    # A tar entry's header goes first, so the samples need no second copy. Its size follows.
    start = 0 if meta else file.write(_entry(path.stem, DATA, 0).tobuf(tarfile.GNU_FORMAT))
    yield write
    text, size = _metadata(source, channels, digest.hexdigest()), file.tell() - start
    if not meta:
        file.write(bytes(-file.tell() % tarfile.BLOCKSIZE))
        with tarfile.open(fileobj=file, mode="w") as archive:
            archive.addfile(_entry(path.stem, META, len(text)), BytesIO(text))
        file.seek(0)
        file.write(_entry(path.stem, DATA, size).tobuf(tarfile.GNU_FORMAT))
    file.flush()
    # Until the samples follow, the checksum shows that this describes no whole recording.
    if meta:
        with replacing(meta[0]) as meta_draft:
            meta_draft.write_bytes(text)


def _entry(name: str, suffix: str, size: int) -> tarfile.TarInfo:
    entry = tarfile.TarInfo(f"{name}/{name}{suffix}")
    entry.size = size
    return entry


def _metadata(source: Stream, channels: int, sha512: str) -> bytes:
    from sigmf import SigMFFile

    fields = {"core:datatype": "cf32_le", "core:sha512": sha512, "core:recorder": "gr-rbsdp"}
    rate = {"core:sample_rate": source.sample_rate} if source.sample_rate else {}
    metadata = SigMFFile(global_info={**fields, **rate, "core:num_channels": channels})
    for start in sorted({0, *source.tunings}):
        metadata.add_capture(
            start, {"core:frequency": source.tunings[start]} if start in source.tunings else {}
        )
    return (metadata.dumps() + "\n").encode()
