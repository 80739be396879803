"""Frame headers and control messages, as bytes."""

from __future__ import annotations

import struct
from typing import Any, NamedTuple

from ...core import checks
from ..tuners import R820T_GAINS

HEADER_BYTES, CONTROL_BYTES = 1024, 128
SYNC_WORD, VERSION = 0x2BF7B95A, 7
MAX_CHANNELS, MAX_PAYLOAD_BYTES = 32, 2**28
FIRST_REQUEST, NEXT_REQUEST, DONE = b"streaming", b"IQDownload", b"FNSD"
GOODBYE = b"q"
GAIN_SLOTS = CONTROL_BYTES // 4 - 1
# Above this, the controller crashes and ignores every later command.
MAX_HERTZ = 2**32 - 1
_DATA_FRAME, _CALIBRATION_FRAME, TRACKING = 0, 3, 6
_FIELDS = struct.Struct("<II20xI8xQ8xQI4xQ4xI16xII124xIIII768xI")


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
    gain_tenths: int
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
    def is_calibration(self) -> bool:
        return self.frame_type == _CALIBRATION_FRAME or bool(self.noise_source)

    @property
    def is_aligned_data(self) -> bool:
        tracking = self.delay_synchronised and self.sync_state == TRACKING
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


def frequency_command(hertz: int) -> bytes:
    return command(b"FREQ", struct.pack("<Q", hertz))


def gain_steps(gain_db: Any, channels: int | None) -> list[int]:
    """One gain, or one a channel, each as the tuner's nearest step. It takes no others."""
    gains = checks.finite_array("gain_db", gain_db).ravel()
    if (
        len(gains) not in (1, channels)
        or len(gains) > GAIN_SLOTS
        or not 0 <= gains.min() <= gains.max() <= 50
    ):
        raise ValueError(
            f"gain_db must be one value or {channels}, from 0 to 50, "
            f"for up to {GAIN_SLOTS} channels"
        )
    return [R820T_GAINS[n] for n in abs(10 * gains[:, None] - R820T_GAINS).argmin(axis=1)]


def gain_command(steps: list[int]) -> bytes:
    """The server reads one for each of its own channels, so the last fills the message."""
    return command(
        b"GAIN", struct.pack(f"<{GAIN_SLOTS}I", *steps, *steps[-1:] * (GAIN_SLOTS - len(steps)))
    )
