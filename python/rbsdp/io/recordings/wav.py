"""WAV files whose channels are I0, Q0, I1, Q1 and so on."""

from __future__ import annotations

import os
import struct
from contextlib import ExitStack
from pathlib import Path

import numpy as np

from .parts import Part


def open_wav(path: Path, resources: ExitStack) -> Part:
    import soundfile

    with open(path, "rb") as file:
        head = file.read(28).ljust(28)
    # libsndfile reads a truncated file as a shorter one. Recorders that stream leave 0 or 2^32 - 1.
    (stated,) = (
        struct.unpack_from("<Q", head, 20)
        if head[:4] == b"RF64"
        else struct.unpack_from("<I", head, 4)
    )
    if head[:4] in (b"RIFF", b"RF64") and stated != 2**32 - 1 and stated + 7 > path.stat().st_size:
        raise ValueError(f"it is truncated: its header promises {stated + 8} bytes")
    try:
        sound = resources.enter_context(soundfile.SoundFile(os.fsencode(path)))
    except RuntimeError:
        raise ValueError("it is not a WAV file, or its header is damaged") from None
    if sound.channels % 2:
        raise ValueError(
            f"it has an odd number of real channels, {sound.channels}, so they are not I/Q pairs"
        )

    def read(start: int, count: int) -> np.ndarray:
        sound.seek(start)
        return sound.read(count, "float32", always_2d=True).view(np.complex64).T

    return Part([path], sound.channels // 2, sound.frames, read, float(sound.samplerate))
