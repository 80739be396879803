"""Writes one channel, as raw complex64 or as SigMF."""

from __future__ import annotations

import hashlib
import tarfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from io import BytesIO
from pathlib import Path

import numpy as np

from ..files import replacing
from .recording import Recording
from .sigmf_reader import DATA, META

RAW = (".cf32", ".cfile", ".fc32")


def output_files(path: Path) -> list[Path]:
    """What an output of this name consists of; the samples come first."""
    suffix = path.suffix.lower()
    if suffix in (*RAW, ".sigmf"):
        return [path]
    if suffix not in (DATA, META, ""):
        raise ValueError(
            f"cannot write {path}: the name must end in .cf32, .sigmf-data, .sigmf-meta or .sigmf"
        )
    return [path if suffix == each else path.with_suffix(each) for each in (DATA, META)]


@contextmanager
def writing(path: Path, source: Recording) -> Iterator[Callable[[np.ndarray], None]]:
    """A function that takes the samples, as many as `source` has, piece by piece."""
    data, *meta = output_files(path)
    archived, digest = path.suffix.lower() == ".sigmf", hashlib.sha512()
    with replacing(data) as draft, open(draft, "wb") as file:

        def write(samples: np.ndarray) -> None:
            stored = samples.astype("<c8", copy=False).data
            file.write(stored)
            if meta or archived:
                digest.update(stored)

        # A tar entry's header goes first, so the samples need no second copy.
        if archived:
            file.write(_entry(path.stem, DATA, 8 * source.length).tobuf())
        yield write
        text = _metadata(source, digest.hexdigest()) if meta or archived else b""
        if archived:
            file.write(bytes(-file.tell() % tarfile.BLOCKSIZE))
            with tarfile.open(fileobj=file, mode="w") as archive:
                archive.addfile(_entry(path.stem, META, len(text)), BytesIO(text))
        file.flush()
        # Until the samples follow, the checksum shows that this describes no whole recording.
        if meta:
            with replacing(meta[0]) as meta_draft:
                meta_draft.write_bytes(text)


def _entry(name: str, suffix: str, size: int) -> tarfile.TarInfo:
    entry = tarfile.TarInfo(f"{name}/{name}{suffix}")
    entry.size = size
    return entry


def _metadata(source: Recording, sha512: str) -> bytes:
    from sigmf import SigMFFile

    fields = {"core:datatype": "cf32_le", "core:sha512": sha512, "core:recorder": "gr-rbsdp"}
    rate = {"core:sample_rate": source.sample_rate} if source.sample_rate else {}
    metadata = SigMFFile(global_info={**fields, **rate})
    for start in sorted({0, *source.tunings}):
        metadata.add_capture(
            start, {"core:frequency": source.tunings[start]} if start in source.tunings else {}
        )
    return (metadata.dumps() + "\n").encode()
