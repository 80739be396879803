"""The packets and commands of the KrakenSDR Suite, the maker's second server."""

from __future__ import annotations

import json
import struct

import numpy as np

from .protocol import MAX_CHANNELS, MAX_PAYLOAD_BYTES, SYNC_WORD, TRACKING, VERSION, Header

MAGIC, DATA_PORT, CONTROL_PORT = b"MCHQ", 8091, 8092
FIELDS, TUNER = struct.Struct(">7I"), struct.Struct("<2f")
# Its packets do not give the rate, and this is its default.
SAMPLE_RATE = 2_400_000
_CALIBRATED = 4


def sizes(fields: bytes) -> tuple[int, int]:
    """The bytes of the tuners' settings that follow the `fields`, and those of the samples."""
    channels, length, *_ = FIELDS.unpack(fields)
    if not 0 < channels <= MAX_CHANNELS or 8 * channels * length > MAX_PAYLOAD_BYTES:
        raise ValueError(f"a packet claims {channels} channels of {length} samples")
    return TUNER.size * channels, 2 * channels * length


def as_header(fields: bytes, tuners: bytes, sequence: int, unix_ms: int) -> Header:
    """The same facts, as Heimdall would give them."""
    channels, length, phase_state, noise_source, _, _, retuning = FIELDS.unpack(fields)
    hertz, ready = TUNER.unpack_from(tuners)[0], int(phase_state == _CALIBRATED and not retuning)
    return Header(
        sync_word=SYNC_WORD,
        frame_type=0,
        channels=channels,
        frequency=round(hertz) if np.isfinite(hertz) else 0,
        sample_rate=SAMPLE_RATE,
        length=length,
        unix_ms=unix_ms,
        sequence=sequence,
        overdrive=0,
        delay_synchronised=ready,
        iq_synchronised=ready,
        sync_state=TRACKING,
        noise_source=noise_source,
        version=VERSION,
    )


def command(name: str, value: float) -> bytes:
    """`name` is "frequency", in Hz, or "gain", in dB."""
    return json.dumps({"command": f"set_{name}", name: value}).encode() + b"\n"
