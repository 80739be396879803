"""Writes samples as they come: raw, as WAV or as SigMF, to a file or a pipe."""

from __future__ import annotations

import hashlib
import os
import tarfile
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from io import BytesIO
from pathlib import Path

import numpy as np

from ..files import is_stream, replacing_all
from ..levelling import Leveller, finite
from ..stream import Stream
from .sigmf_reader import DATA, META
from .wav_header import wav_header

FLOATS, INTEGERS = (".cf32", ".cfile", ".fc32"), {".cu8": "u1", ".cs16": "<i2"}
STANDARD_OUTPUT = Path("-")
KINDS = ".cf32, .cu8, .cs16, .wav, .sigmf-data, .sigmf-meta or .sigmf"
# On a full disk, this many bytes of samples make way for what must follow them.
RESERVE = 2**15
# The level's times are reckoned at this rate, where none is known.
ASSUMED_RATE = 250e3


def is_pipe(path: Path) -> bool:
    return path == STANDARD_OUTPUT or is_stream(path)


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


def _form_of(path: Path, asked: str | None) -> str:
    suffix = path.suffix.lower()
    own = suffix if suffix in INTEGERS else ".cf32"
    if asked and (is_pipe(path) or (suffix == ".wav" and asked != ".cu8")):
        return asked
    if asked not in (None, own):
        warnings.warn(f"--output-format does not apply to {path}, which takes {own}", stacklevel=1)
    return own


class Writer:
    """Call it with (n,) samples, or (channels, n). `length` counts those of one channel."""

    def __init__(
        self,
        file: int,
        path: Path,
        source: Stream,
        channels: int,
        form: str,
        level_db: float | None,
    ) -> None:
        self._file, self._path, self._source, self._channels = file, path, source, channels
        self._kind = "" if is_pipe(path) else path.suffix.lower() or META
        self._leveller = Leveller(INTEGERS[form], level_db) if form in INTEGERS else None
        self._snapshot = 2 * channels * np.dtype(INTEGERS.get(form, "<f4")).itemsize
        self._digest = hashlib.sha512() if self._kind in (".sigmf", DATA, META) else None
        self.length, self._hid_noise = 0, False
        self._put(header := self._header())
        self._start = len(header)

    def _header(self) -> bytes:
        size, source = self.length * self._snapshot, self._source
        if self._kind == ".wav":
            rate = source.sample_rate or 0
            return wav_header(self._channels, not self._leveller, rate, source.frequency, size)
        # A tar entry's header goes first, so the samples need no second copy.
        is_archive = self._kind == ".sigmf"
        return _entry(self._path.stem, DATA, size).tobuf(tarfile.GNU_FORMAT) if is_archive else b""

    def _put(self, data: bytes | memoryview) -> None:
        rest = memoryview(data).cast("B")
        try:
            while rest:
                rest = rest[os.write(self._file, rest) :]
        except OSError as error:
            name = "standard output" if self._path == STANDARD_OUTPUT else str(self._path)
            raise OSError(error.errno, error.strerror, name) from None

    def __call__(self, samples: np.ndarray) -> None:
        if not samples.size:
            return
        data: bytes | memoryview = np.ascontiguousarray(samples.T, "<c8").ravel().data
        if self._leveller:
            samples = finite(samples)
            self._leveller.follow(
                samples, samples.shape[-1] / (self._source.sample_rate or ASSUMED_RATE)
            )
            data = self._leveller.convert(samples.T)
            self._hid_noise |= self._leveller.hides_noise
        self._put(data)
        if self._digest:
            self._digest.update(data)
        self.length += samples.shape[-1]

    def cut_short(self) -> None:
        """After a write that failed, perhaps halfway."""
        self.length = (os.lseek(self._file, 0, os.SEEK_END) - self._start) // self._snapshot
        if self._digest:
            self._digest, self.length = None, max(self.length - RESERVE // self._snapshot, 0)
        os.ftruncate(self._file, self._start + self.length * self._snapshot)
        os.lseek(self._file, 0, os.SEEK_END)

    def finish(self, meta: list[Path]) -> None:
        if meta or self._kind == ".sigmf":
            text = _metadata(
                self._source,
                self._channels,
                self.length,
                self._digest.hexdigest() if self._digest else None,
            )
            for path in meta:
                path.write_bytes(text)
        if self._kind == ".sigmf":
            with tarfile.open(fileobj=(rest := BytesIO()), mode="w") as archive:
                archive.addfile(_entry(self._path.stem, META, len(text)), BytesIO(text))
            self._put(bytes(-self.length * self._snapshot % tarfile.BLOCKSIZE) + rest.getvalue())
        if self._start:
            os.pwrite(self._file, self._header(), 0)
        if self._leveller and self._leveller.clipped:
            warnings.warn(
                f"clipping: {self._leveller.clipped} values did not fit the output", stacklevel=1
            )
        if self._hid_noise:
            warnings.warn(
                "the noise sank under the output's last "
                "bit, and weak signals with it; use more bits",
                stacklevel=1,
            )


@contextmanager
def writing(
    path: Path,
    source: Stream,
    channels: int = 1,
    form: str | None = None,
    level_db: float | None = None,
) -> Iterator[Writer]:
    """An earlier file is replaced only at the end, and never by an empty one. What a radio gave
    before a failure cannot be had again, and is kept.
    """
    settings = path, source, channels, _form_of(path, form), level_db
    if path.suffix.lower() == ".wav" and not source.sample_rate:
        raise ValueError(f"cannot write {path}: a WAV file needs a rate, so give --sample-rate")
    if is_pipe(path):
        is_own = path != STANDARD_OUTPUT
        with open(path if is_own else 1, "wb", 0, closefd=is_own) as file:
            yield (writer := Writer(file.fileno(), *settings))
            _require_samples(writer)
            writer.finish([])
        return
    failure = None
    with replacing_all(output_files(path)) as (draft, *meta), open(draft, "wb", 0) as file:
        writer = Writer(file.fileno(), *settings)
        try:
            yield writer
        except (OSError, ValueError) as error:
            if not source.is_live:
                raise
            if isinstance(failure := error, OSError):
                writer.cut_short()
            if not writer.length:
                raise
        _require_samples(writer)
        writer.finish(meta)
    if failure:
        cause = getattr(failure, "strerror", None) or failure
        raise ValueError(f"{cause}; {writer.length} samples are kept in {path}")


def _require_samples(writer: Writer) -> None:
    if not writer.length:
        raise ValueError("no samples came")


def _entry(name: str, suffix: str, size: int) -> tarfile.TarInfo:
    entry = tarfile.TarInfo(f"{name}/{name}{suffix}")
    entry.size = size
    return entry


def _metadata(source: Stream, channels: int, length: int, sha512: str | None) -> bytes:
    from sigmf import SigMFFile

    fields = {"core:datatype": "cf32_le", "core:recorder": "gr-rbsdp"}
    fields |= {"core:sha512": sha512} if sha512 else {}
    rate = {"core:sample_rate": source.sample_rate} if source.sample_rate else {}
    metadata = SigMFFile(global_info={**fields, **rate, "core:num_channels": channels})
    for start in sorted({0, *(each for each in source.tunings if each < length)}):
        metadata.add_capture(
            start, {"core:frequency": source.tunings[start]} if start in source.tunings else {}
        )
    return (metadata.dumps() + "\n").encode()
