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
_CALIBRATED, _STALE = 4, 1 << 9


def sizes(fields: bytes) -> tuple[int, int]:
    """The bytes of the tuners' settings that follow the `fields`, and those of the samples."""
    channels, length, *_ = FIELDS.unpack(fields)
    if not 0 < channels <= MAX_CHANNELS or 8 * channels * length > MAX_PAYLOAD_BYTES:
        raise ValueError(f"a packet claims {channels} channels of {length} samples")
    return TUNER.size * channels, 2 * channels * length


def as_header(fields: bytes, tuners: bytes, sequence: int, unix_ms: int) -> Header:
    """The same facts, as Heimdall would give them."""
    channels, length, phase_state, noise_source, _, _, retuning = FIELDS.unpack(fields)
    # The higher bits are flags, such as a KerberosSDR's.
    (hertz, gain_db), ready = (
        TUNER.unpack_from(tuners),
        int(phase_state & 0xFF == _CALIBRATED and not retuning),
    )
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
        gain_tenths=round(10 * gain_db) if 0 <= gain_db < 100 else 0,
        delay_synchronised=ready,
        iq_synchronised=ready,
        sync_state=TRACKING,
        noise_source=noise_source,
        version=VERSION,
    )


def is_stale(fields: bytes) -> bool:
    return bool(FIELDS.unpack(fields)[2] & _STALE)


def samples(data: bytes) -> np.ndarray:
    """Its zero is 128, where a dongle's is 127.5."""
    return ((np.frombuffer(data, "u1") - np.float32(128)) / np.float32(128)).view(np.complex64)


def news(line: bytes) -> tuple[float | None, str | None]:
    """The sample rate that a line from its control port gives, and its refusal."""
    try:
        said = json.loads(line)
        if said.get("status") == "error":
            return None, ascii(str(said.get("message", "no reason"))[:200])
        rate = float(said.get("settings", said)["sample_rate"])
    except (ValueError, KeyError, TypeError, AttributeError, RecursionError):
        return None, None
    return rate if 1e3 <= rate <= 1e9 else None, None


def command(name: str, value: float) -> bytes:
    """`name` is "frequency", in Hz, or "gain", in dB."""
    return json.dumps({"command": f"set_{name}", name: value}).encode() + b"\n"
