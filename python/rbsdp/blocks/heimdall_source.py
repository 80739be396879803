"""A KrakenSDR or KerberosSDR as a source."""

from __future__ import annotations

import queue
from typing import Any

import numpy as np
import pmt

from ..core import checks
from ..core.samples import silence_bad_snapshots
from ..io.heimdall import protocol
from ..io.heimdall.client import Frame
from ..io.heimdall.radio import Radio
from . import tags
from .control import ControlledBlock, forgiving

GAP = pmt.intern("gap")
WAIT_SECONDS = 0.05


class heimdall_source(ControlledBlock):
    """A KrakenSDR or KerberosSDR, through Heimdall or the KrakenSDR Suite. One output a channel.

    num_channels: as many as the radio sends.
    host, port, control_port: where it listens. The last is used only to set the next two. With
        the defaults, the Suite's ports are tried as well.
    frequency: in Hz, up to 2**32 - 1.
    gain_db: in dB, from 0 to 50: one value, or one a channel.
    """

    def __init__(
        self,
        num_channels: int = 5,
        host: str = "127.0.0.1",
        port: int = 5000,
        control_port: int = 5001,
        frequency: float | None = None,
        gain_db: Any = None,
    ) -> None:
        super().__init__(
            [], [1] * checks.whole("num_channels", num_channels, 1, protocol.MAX_CHANNELS)
        )
        self._channels = int(num_channels)
        self._radio = Radio(host, port, control_port, self._channels, self.log.warn)
        self._previous: protocol.Header | None = None
        if frequency is not None:
            self._radio.tune(frequency)
        if gain_db is not None:
            self._radio.set_gain(gain_db)
        self.accept_commands(
            {"freq": self.set_frequency, "frequency": self.set_frequency, "gain": self.set_gain_db}
        )
        self.enlarge_buffers(self._channels)

    @forgiving
    def set_frequency(self, frequency: float | None) -> None:
        """`frequency` is in Hz."""
        if frequency is not None:
            self._radio.tune(frequency)

    @forgiving
    def set_gain_db(self, gain_db: Any) -> None:
        """`gain_db` is one value in dB, or one a channel."""
        if gain_db is not None:
            self._radio.set_gain(gain_db)

    def start(self) -> bool:
        self._samples = np.empty((self._channels, 0), np.complex64)
        self._restarted = self._previous is not None
        self._radio.start()
        return super().start()

    def stop(self) -> bool:
        self._radio.stop()
        return super().stop()

    def process(self, inputs: list[np.ndarray], outputs: list[np.ndarray]) -> int:
        if not self._samples.size:
            try:
                frame = self._radio.frames.get(timeout=WAIT_SECONDS)
            except queue.Empty:
                return 0
            self._tag(frame)
            self._samples = frame.samples
        piece, self._samples = np.hsplit(self._samples, [len(outputs[0])])
        for output, row in zip(outputs, silence_bad_snapshots(piece)):
            output[: len(row)] = row
        return piece.shape[1]

    def _tag(self, frame: Frame) -> None:
        header, previous, found = frame.header, self._previous, []
        gap, self._restarted = frame.after_gap or self._restarted, False
        if not previous or header.frequency != previous.frequency:
            found.append((tags.FREQUENCY, pmt.from_double(header.frequency)))
        if not previous or header.sample_rate != previous.sample_rate:
            found.append((tags.RATE, pmt.from_double(header.sample_rate)))
        if not previous or gap:
            seconds, rest = header.start_time
            found.append(
                (tags.TIME, pmt.make_tuple(pmt.from_uint64(seconds), pmt.from_double(rest)))
            )
        if gap:
            found.append((GAP, pmt.PMT_T))
        if header.overdrive:
            found.append((tags.OVERDRIVE, pmt.from_long(header.overdrive)))
        for key, value in found:
            tags.mark(self, range(self._channels), 0, key, value)
        self._previous = header
