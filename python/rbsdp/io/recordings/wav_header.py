"""The header of the WAV files that we write. libsndfile cannot give one a frequency."""

from __future__ import annotations

import struct

PCM, FLOAT = 1, 3


def wav_header(channels: int, is_float: bool, rate: float, hertz: float | None, size: int) -> bytes:
    """For `size` bytes of I and Q. Its length never changes, and past 4 GiB it is RF64."""

    def chunk(name: bytes, body: bytes) -> bytes:
        return name + struct.pack("<I", len(body)) + body

    width = 4 if is_float else 2
    frame, rate = 2 * channels * width, round(rate)
    form = FLOAT if is_float else PCM, 2 * channels, rate, min(rate * frame, 2**32 - 1), frame
    chunks = chunk(b"fmt ", struct.pack("<HHIIHH", *form, 8 * width))
    if hertz and 0 < hertz < 2**32 - 1:
        # As SDRuno writes it: two times, the centre and the rate.
        chunks += chunk(b"auxi", struct.pack("<32xII124x", round(hertz), rate))
    total = 4 + 36 + len(chunks) + 8 + size
    if total < 2**32 - 2**16:
        first, last = b"RIFF" + struct.pack("<I", total), struct.pack("<I", size)
        return first + b"WAVE" + chunks + chunk(b"JUNK", bytes(28)) + b"data" + last
    sizes, unknown = (
        chunk(b"ds64", struct.pack("<QQQI", total, size, size // frame, 0)),
        b"\xff" * 4,
    )
    return b"RF64" + unknown + b"WAVE" + sizes + chunks + b"data" + unknown
