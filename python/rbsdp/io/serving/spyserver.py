"""The SpyServer protocol, as SDR++ reads it: 8 or 16 bits or floats, for several clients."""

from __future__ import annotations

import struct
from itertools import count

import numpy as np

from ..levelling import Leveller
from ..tuners import R820T_GAINS
from .client import MIN_RATE, Client

VERSION = 2 << 24 | 1700
HELLO, SETTING, PING = 0, 2, 3
STREAMING, GAIN_INDEX, FORMAT, FREQUENCY, DECIMATION = 1, 2, 100, 101, 102
DEVICE, STATE, PONG = 0, 1, 2
# Each format's type of value, and type of message.
FORMATS = {1: ("u1", 100), 2: ("<i2", 101), 4: ("", 103)}
RTL_SDR, MAX_COMMAND, MAX_BODY, MAX_HERTZ = 3, 256, 2**18, 2**32 - 1
HEAD = struct.Struct("<II")


class SpyServerClient(Client):
    protocol, most = "SpyServer", 8

    def greet(self) -> None:
        """The client speaks first."""
        self._sequence, self._is_greeted = count(), False
        self._stages = int(np.clip(np.log2(self.band.sample_rate / (4 * MIN_RATE)), 0, 12))
        self._set_format(2)

    @property
    def is_stale(self) -> bool:
        return super().is_stale or not self._is_greeted

    def _set_format(self, number: int) -> None:
        dtype, self._kind = FORMATS[number]
        self.leveller = Leveller(dtype, self.band.level_db, 128) if dtype else None

    def _message(self, kind: int, body: bytes, stream: int = 0) -> None:
        head = struct.pack("<5I", VERSION, kind, stream, next(self._sequence) % 2**32, len(body))
        self.send(head + body)

    def _numbers(self, kind: int, *values: float) -> None:
        self._message(kind, np.clip(np.round(values), 0, MAX_HERTZ).astype("<u4").tobytes())

    def send_samples(self, data: bytes) -> None:
        """The client divides the level out, so that it never sees it change."""
        level = int(np.clip(self.leveller.level_db or 0, 0, 2**15)) if self.leveller else 0
        for start in range(0, len(data), MAX_BODY):
            self._message(level << 16 | self._kind, data[start : start + MAX_BODY], 1)

    def _limits(self, may_tune: bool) -> tuple[float, float]:
        centre, half = self.band.centre, self.band.sample_rate / 2
        return (0, MAX_HERTZ) if may_tune or centre is None else (centre - half, centre + half)

    def band_changed(self) -> None:
        super().band_changed()
        if self._is_greeted:
            centre, may_tune = self.band.centre or 0, self.first and self.band.is_tunable
            gain = abs(np.array(R820T_GAINS) - 10 * self.band.gain_db).argmin()
            limits, own = self._limits(may_tune), centre + self.playout.offset
            self._numbers(STATE, may_tune, gain, centre, own, centre, *limits, *limits)

    def obey(self, data: bytes) -> bytes:
        settings = dict[int, int]()
        while len(data) >= HEAD.size:
            kind, size = HEAD.unpack_from(data)
            if size > MAX_COMMAND or not (self._is_greeted or kind == HELLO):
                raise ConnectionError("this is no SpyServer client")
            if len(data) < HEAD.size + size:
                break
            body, data = data[HEAD.size : HEAD.size + size], data[HEAD.size + size :]
            if kind == HELLO and not self._is_greeted:
                self._hello()
            elif kind == PING:
                self._message(PONG, body or bytes(4))
            elif kind == SETTING and size >= HEAD.size:
                settings.update([HEAD.unpack_from(body)])
        # The rate decides whether a frequency fits the band.
        for setting in sorted(settings, reverse=True):
            self._set(setting, settings[setting])
        return data

    def _hello(self) -> None:
        rate, self._is_greeted = self.band.sample_rate, True
        limits, top = self._limits(self.band.is_tunable), len(R820T_GAINS) - 1
        self._numbers(DEVICE, RTL_SDR, 0, rate, rate, self._stages, 1, top, *limits, 16, 0, 0)
        self.band_changed()

    def _set(self, setting: int, value: int) -> None:
        if setting == FORMAT and value in FORMATS:
            self._set_format(value)
        elif setting == DECIMATION and value <= self._stages:
            self.set_rate(self.band.sample_rate / 2**value)
        elif setting == FREQUENCY and value:
            self.tune(value, may_stay=True)
            self.band_changed()
        elif setting == GAIN_INDEX and value < len(R820T_GAINS):
            self.tell("gain", R820T_GAINS[value] / 10)
        elif setting == STREAMING and bool(value) != self.is_streaming:
            self.playout.flush()
            self.is_streaming = bool(value)
        elif setting in (FORMAT, DECIMATION):
            self.band.warn(f"ignored: {self.address} asked for a format or rate that we lack")
