"""Frame headers and control messages, as bytes."""

from __future__ import annotations

import struct
from typing import Any, NamedTuple

import numpy as np

from ...core import checks

HEADER_BYTES, CONTROL_BYTES = 1024, 128
SYNC_WORD, VERSION = 0x2BF7B95A, 7
MAX_CHANNELS, MAX_PAYLOAD_BYTES = 32, 2**28
FIRST_REQUEST, NEXT_REQUEST, DONE = b"streaming", b"IQDownload", b"FNSD"
GOODBYE = b"q"
# Above this, the controller crashes and ignores every later command.
MAX_HERTZ = 2**32 - 1
_DATA_FRAME, _TRACKING = 0, 6
_FIELDS = struct.Struct("<II20xI8xQ8xQI4xQ4xI16xI128xIIII768xI")
# The steps of the R820T tuner, in tenths of a dB. The firmware takes no others.
_GAINS = np.array(
    [0, 9, 14, 27, 37, 77, 87, 125, 144, 157, 166, 197, 207, 229, 254]
    + [280, 297, 328, 338, 364, 372, 386, 402, 421, 434, 439, 445, 480, 496]
)


class Header(NamedTuple):
    sync_word: int
    frame_type: int
    channels: int
    frequency: int
    sample_rate: int
    length: int
    unix_ms: int
    sequence: int
    overdrive: int
    delay_synchronised: int
    iq_synchronised: int
    sync_state: int
    noise_source: int
    version: int

    @property
    def payload_bytes(self) -> int:
        return 8 * self.channels * self.length

    @property
    def seconds(self) -> float:
        return self.length / self.sample_rate if self.sample_rate else 0.0

    @property
    def start_time(self) -> tuple[int, float]:
        """Of the first sample, in Unix seconds and a fraction. The stamp is the last one's."""
        whole, rest = divmod(self.unix_ms, 1000)
        carry, fraction = divmod(rest / 1000 - self.seconds * (1 - 1 / max(self.length, 1)), 1)
        return max(whole + int(carry), 0), fraction

    @property
    def is_aligned_data(self) -> bool:
        tracking = self.delay_synchronised and self.sync_state == _TRACKING
        return bool(
            self.frame_type == _DATA_FRAME and tracking and not self.noise_source and self.length
        )


def parse_header(data: bytes) -> Header:
    header = Header(*_FIELDS.unpack(data))
    if header.sync_word != SYNC_WORD:
        raise ValueError("a frame does not begin with Heimdall's sync word")
    if header.version != VERSION:
        raise ValueError(f"the header has version {header.version}, and only {VERSION} is known")
    if header.channels > MAX_CHANNELS or header.payload_bytes > MAX_PAYLOAD_BYTES:
        raise ValueError(
            f"a header claims {header.channels} channels of {header.length} samples; the limits "
            f"are {MAX_CHANNELS} channels and {MAX_PAYLOAD_BYTES >> 20} MiB a frame"
        )
    return header


def command(name: bytes, payload: bytes = b"") -> bytes:
    return (name + payload).ljust(CONTROL_BYTES, b"\0")


def frequency_command(hertz: Any) -> bytes:
    return command(
        b"FREQ", struct.pack("<Q", round(checks.number("frequency", hertz, 1e6, MAX_HERTZ)))
    )


def gain_command(gain_db: Any, channels: int) -> bytes:
    """One gain, or one a channel, each taken to the tuner's nearest step."""
    gains = checks.finite_array("gain_db", gain_db).ravel()
    if (
        len(gains) not in (1, channels)
        or gains.min() < 0
        or gains.max() > 50
        or 4 + 4 * channels > CONTROL_BYTES
    ):
        raise ValueError(
            f"gain_db must be one value or {channels}, from 0 to 50, for up to 31 channels"
        )
    steps = _GAINS[abs(10 * np.resize(gains, channels)[:, None] - _GAINS).argmin(axis=1)]
    return command(b"GAIN", steps.astype("<u4").tobytes())
