"""WAV files. Recorders that stream, crash or pass 4 GiB leave a wrong length in the header."""

from __future__ import annotations

import os
import re
import struct
from contextlib import ExitStack
from io import BytesIO
from pathlib import Path
from typing import IO

import numpy as np

from .parts import Part, open_binary

SAMPLE_BYTES = {
    "PCM_U8": 1,
    "ULAW": 1,
    "ALAW": 1,
    "PCM_16": 2,
    "PCM_24": 3,
    "PCM_32": 4,
    "FLOAT": 4,
    "DOUBLE": 8,
}
# What recorders write for "not yet known" lies just under 2 or 4 GiB.
PLACEHOLDER_MARGIN = 2**16
MAX_CHUNKS = 1000


def open_wav(path: Path, resources: ExitStack) -> Part:
    import soundfile

    try:
        info = soundfile.info(os.fsencode(path))
    except RuntimeError:
        raise ValueError("it is not a WAV file, or its header is damaged") from None
    if info.subtype not in SAMPLE_BYTES:
        raise ValueError(f"it is compressed, as {info.subtype}; save it as PCM or floating point")
    file, frame = open_binary(path, resources), info.channels * SAMPLE_BYTES[info.subtype]
    order = ">" if file.read(4) == b"RIFX" else "<"
    hertz = _frequency(file, path.stat().st_size, order)
    offset, size = _samples(file, path.stat().st_size, order)
    form = info.samplerate, info.channels, "RAW", info.subtype, "BIG" if order == ">" else "LITTLE"
    keywords = dict(zip(("samplerate", "channels", "format", "subtype", "endian"), form))

    def read(start: int, count: int) -> np.ndarray:
        file.seek(offset + start * frame)
        data = BytesIO(file.read(count * frame))
        return soundfile.read(data, dtype="float32", always_2d=True, **keywords)[0].T

    return Part(
        [path],
        info.channels,
        size // frame,
        read,
        float(info.samplerate),
        {0: float(hertz)} if hertz else {},
        is_real=True,
        usually_pairs=True,
    )


def _chunk(file: IO[bytes], place: int, order: str) -> tuple[bytes, int]:
    file.seek(place)
    return struct.unpack(f"{order}4sI", file.read(8).ljust(8, b"\0"))


def _frequency(file: IO[bytes], end: int, order: str) -> int:
    """From an `auxi` chunk: after two times of 16 bytes, or in SDR Console's XML. 0 if unknown."""
    place = 12
    for _ in range(MAX_CHUNKS):
        name, size = _chunk(file, place, order)
        if name == b"auxi":
            data = file.read(min(size, 2**16))
            text = data.replace(b"\0", b"").lstrip(b"\xff\xfe\xef\xbb\xbf \r\n")
            if re.match(rb"<[?\w]{3}", text):
                found = re.search(rb'RadioCenterFreq="(\d{1,12})"', text)
                return int(found[1]) if found else 0
            return int.from_bytes(data[32:36], "little") if len(data) >= 36 else 0
        if (place := place + 8 + size + size % 2) >= end:
            break
    return 0


def _samples(file: IO[bytes], end: int, order: str) -> tuple[int, int]:
    """Where the samples begin, and their size in bytes."""
    place, long_size = 12, None
    for _ in range(MAX_CHUNKS):
        name, stated = _chunk(file, place, order)
        place += 8
        if name == b"ds64":
            long_size = int.from_bytes(file.read(16)[8:], "little")
        if name == b"data" or place >= end:
            break
        place += stated + stated % 2
    if name != b"data":
        raise ValueError("it has no samples: it is truncated, or its header is damaged")
    stated = stated if long_size is None else long_size
    for size in range(stated, end - place + 1, 2**32):
        if _only_chunks_follow(file, place + size + size % 2, end, order):
            return place, size
    if place + stated > end and -stated % 2**31 > PLACEHOLDER_MARGIN:
        raise ValueError(f"it is truncated: its header promises {place + stated} bytes")
    return place, end - place


def _only_chunks_follow(file: IO[bytes], place: int, end: int, order: str) -> bool:
    for _ in range(MAX_CHUNKS):
        if place >= end:
            return place <= end + 1
        name, size = _chunk(file, place, order)
        if not re.fullmatch(rb"[\w ]{4}", name):
            break
        place += 8 + size + size % 2
    return False
