"""SigMF recordings, collections and archives."""

from __future__ import annotations

import hashlib
import posixpath
import re
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import IO, Any

import numpy as np

from ...core import checks
from .parts import Part, Reader, Span, binary_reader, stitched, whole_snapshots
from .sigmf_metadata import Metadata, geometry, stream_names
from .sigmf_store import ARCHIVES, DAMAGE, Archive, Folder

META, DATA, COLLECTION = ".sigmf-meta", ".sigmf-data", ".sigmf-collection"
# Past this, checking would keep the user waiting for longer than it is worth.
MAX_HASHED_BYTES = 2**30


def is_sigmf(path: Path) -> bool:
    if path.name.lower().endswith((META, DATA, COLLECTION, *ARCHIVES)):
        return True
    return not path.exists() and Path(f"{path}{META}").exists()


def open_sigmf(path: Path, resources: ExitStack) -> list[Part]:
    with _undamaged():
        store, streams, _, listing = _contents(path, resources)
        return [_part(store, name, metadata, listing) for name, metadata in streams]


def read_geometry(path: Path, *others: Path) -> np.ndarray:
    """Element positions in metres, from the files of one recording."""
    with ExitStack() as resources, _undamaged():
        _, streams, collection, _ = _contents(path, resources)
        streams += [stream for other in others for stream in _contents(other, resources)[1]]
    return geometry([metadata for _, metadata in streams], collection)


def has_geometry(path: Path) -> bool:
    """False too for a file with some other fault, which opening it will name."""
    try:
        return len(read_geometry(path)) > 0 and read_frequency(path) is not None
    except ValueError:
        return False


def read_frequency(path: Path) -> float | None:
    with ExitStack() as resources, _undamaged():
        _, metadata = _contents(path, resources)[1][0]
    return next(iter(metadata.tunings.values()), None)


@contextmanager
def _undamaged() -> Iterator[None]:
    try:
        yield
    except DAMAGE:
        raise ValueError("the archive is damaged or truncated") from None


def _contents(
    path: Path, resources: ExitStack
) -> tuple[Folder, list[tuple[str, Metadata]], Any, list[Path]]:
    """The store, each recording's name and metadata, the collection object, and its file."""
    store: Folder
    if path.name.lower().endswith(ARCHIVES):
        store = Archive(path, resources)
        entries = store.named(COLLECTION) or store.named(META)
        if len(entries) != 1:
            raise ValueError(
                f"it holds {len(entries)} recordings or collections, not one"
                if entries
                else "it holds no metadata: it is truncated, or is not SigMF"
            )
        entry = entries[0]
    else:
        store = Folder(path.parent, resources)
        entry = (
            path.name if path.name.lower().endswith((META, DATA, COLLECTION)) else path.name + META
        )
    base, suffix = posixpath.splitext(entry)
    if suffix.lower() != COLLECTION:
        return store, [(base, Metadata(store.json(base + META)))], {}, []
    collection = store.json(entry).get("collection")
    names = [re.sub(r"\.sigmf-(meta|data)$", "", name) for name in stream_names(collection)]
    bases = [posixpath.join(posixpath.dirname(entry), name) for name in names]
    return (
        store,
        [(base, Metadata(store.json(base + META))) for base in bases],
        collection,
        [store.path(entry)],
    )


def _part(store: Folder, base: str, metadata: Metadata, listing: list[Path]) -> Part:
    from sigmf.sigmffile import dtype_info

    real = metadata.datatype.startswith("r")
    # Without a byte order, the package would take this machine's.
    datatype = metadata.datatype if "_" in metadata.datatype else metadata.datatype + "_le"
    component = dtype_info(datatype)["component_dtype"]
    name = (
        posixpath.join(posixpath.dirname(base), metadata.dataset)
        if metadata.dataset
        else base + DATA
    )
    file, size = store.open(name)
    payload = size - sum(metadata.headers.values()) - metadata.trailing_bytes
    length = whole_snapshots(payload, component, metadata.channels, real)
    if metadata.sha512 and size <= MAX_HASHED_BYTES and _sha512(file) != metadata.sha512.lower():
        raise ValueError(f"{name} does not match its checksum: it is truncated or was changed")
    checks.whole("the last capture's start", max(metadata.headers), 0, length)
    starts = [start for start, size in metadata.headers.items() if size or not start]
    spans, skipped = [], 0
    for start, end in zip(starts, [*starts[1:], length]):
        skipped += metadata.headers[start]
        spans.append(
            Span(
                binary_reader(file, skipped, component, metadata.channels, real=real),
                start,
                end - start,
            )
        )
    if real and any(metadata.phase_offsets.values()):
        raise ValueError("spatial:phase_offset needs complex samples; use a calibration instead")
    return Part(
        [*listing, store.path(base + META), store.path(name)],
        metadata.channels,
        length,
        _aligned(stitched(spans), metadata.phase_offsets),
        metadata.sample_rate,
        metadata.tunings,
        metadata.references,
        metadata.timeline,
        metadata.first_channel,
        real,
        reference_direction=metadata.reference_direction,
    )


def _sha512(file: IO[bytes]) -> str:
    digest = hashlib.sha512()
    while data := file.read(2**20):
        digest.update(data)
    return digest.hexdigest()


def _aligned(read: Reader, offsets: dict[int, float]) -> Reader:
    """Takes each capture's `spatial:phase_offset` out."""
    starts = np.array(list(offsets))
    turns = np.exp(-1j * np.radians([0, *offsets.values()])).astype(np.complex64)
    plain = not any(offsets.values())

    def read_aligned(start: int, count: int) -> np.ndarray:
        with _undamaged():
            samples = read(start, count)
        return (
            samples
            if plain
            else samples * turns[np.searchsorted(starts, start + np.arange(count), "right")]
        )

    return read_aligned
