"""The rtl_tcp protocol: eight bits, for one client at a time."""

from __future__ import annotations

import struct

from ..levelling import Leveller
from ..tuners import R820T_GAINS
from .client import Client

GREETING = b"RTL0" + struct.pack(">II", 5, len(R820T_GAINS))
FREQUENCY, RATE, MANUAL_GAIN, GAIN, CORRECTION, GAIN_INDEX = 1, 2, 3, 4, 5, 13
COMMAND = struct.Struct(">BI")


class RtlTcpClient(Client):
    protocol, most = "rtl_tcp", 1

    def greet(self) -> None:
        self.leveller, self.is_streaming = Leveller("u1", self.band.level_db), True
        self._hertz = self._ppm = 0
        self.send(GREETING)

    def send_samples(self, data: bytes) -> None:
        self.send(data)

    def obey(self, data: bytes) -> bytes:
        """Of several commands of one kind, only the last counts."""
        whole, latest = len(data) // COMMAND.size * COMMAND.size, dict[int, int]()
        for kind, value in COMMAND.iter_unpack(data[:whole]):
            latest.pop(kind, None)
            latest[kind] = value
        for kind, value in latest.items():
            signed = value - (value >> 31 << 32)
            if kind == RATE:
                self.set_rate(value)
            elif kind == MANUAL_GAIN:
                self.tell("automatic_gain", not value)
            elif kind == GAIN:
                self.tell("gain", signed / 10)
            elif kind == GAIN_INDEX and value < len(R820T_GAINS):
                self.tell("gain", R820T_GAINS[value] / 10)
            elif kind == FREQUENCY or (kind == CORRECTION and abs(signed) <= 1000):
                self._hertz, self._ppm = (
                    (value, self._ppm) if kind == FREQUENCY else (self._hertz, signed)
                )
                if self._hertz:
                    self.tune(round(self._hertz / (1 + self._ppm / 1e6)))
        return data[whole:]
