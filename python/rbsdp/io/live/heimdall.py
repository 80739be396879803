"""A KrakenSDR or KerberosSDR."""

from __future__ import annotations

import queue
import time
from urllib.parse import parse_qs, urlsplit

from ..heimdall.client import Frame
from ..heimdall.radio import CONTROL_PORT, DATA_PORT, Radio
from ..notices import warn
from ..tuners import R820T_GAINS
from .base import WAIT_SECONDS, Chunk, Live, Settings

# A radio that has just been retuned calibrates for some seconds before its first frame.
CONNECT_SECONDS, FIRST_FRAME_SECONDS = 3.0, 60.0
# Each change of gain makes the Suite calibrate again.
SUITE_GAIN_SECONDS = 20.0


class Heimdall(Live):
    """`name` is heimdall://HOST[:PORT][?control=PORT]. It waits for the first frame."""

    gain_range, gain_interval = (0.0, R820T_GAINS[-1] / 10), 2.0

    def __init__(self, name: str, settings: Settings) -> None:
        address = urlsplit(name)
        try:
            port = address.port or DATA_PORT
            control = int(parse_qs(address.query)["control"][0]) if address.query else None
        except (ValueError, KeyError):
            address = urlsplit("")
        if not address.hostname:
            raise ValueError(
                f"{name} is not understood; give heimdall://HOST[:PORT][?control=PORT]"
            )
        self._told: list[str] = []
        self._warn = self._told.append
        self._radio = Radio(
            address.hostname,
            port,
            control or min(port + CONTROL_PORT - DATA_PORT, 65535),
            settings.channels,
            lambda text: self._warn(text),
        )
        super().__init__(0)
        if settings.frequency:
            self.tune(settings.frequency)
        if settings.gain_db is not None:
            self.set_gain(settings.gain_db)
        self.resources.callback(self._radio.stop)
        try:
            self._radio.start()
            self._first: Frame | None = self._first_frame()
        except BaseException:
            self.close()
            raise
        header = self._first.header
        self.num_channels, self.tunings[0] = header.channels, float(header.frequency)
        self.sample_rate, self.gain_db = float(header.sample_rate), header.gain_tenths / 10
        if self._radio.is_suite:
            self.sample_rate = self._radio.suite_rate() or settings.sample_rate or self.sample_rate
            self.gain_interval = SUITE_GAIN_SECONDS

    @property
    def trouble(self) -> str:
        return f"the radio is {self._radio.trouble}"

    def _first_frame(self) -> Frame:
        began, shown = time.monotonic(), 0
        while True:
            try:
                frame = self._radio.frames.get(timeout=WAIT_SECONDS)
            except queue.Empty:
                patience = FIRST_FRAME_SECONDS if self._radio.has_answered else CONNECT_SECONDS
                if time.monotonic() > began + patience and self._told:
                    raise ValueError(self._told[-1].replace(" Still trying.", "")) from None
                frame = None
            for text in self._told[shown:] if self._radio.has_answered else []:
                shown += 1
                warn(text)
            if frame:
                self._warn = warn
                return frame

    def receive(self) -> Chunk | None:
        frame, self._first = self._first, None
        try:
            frame = frame or self._radio.frames.get(timeout=WAIT_SECONDS)
        except queue.Empty:
            return None
        if frame.header.channels != self.num_channels:
            raise ValueError("the radio has changed its number of channels")
        header, self.gain_db = frame.header, frame.header.gain_tenths / 10
        return Chunk(
            frame.samples, float(header.frequency), frame.after_gap, bool(header.overdrive)
        )

    def tune(self, hertz: float) -> None:
        self._radio.tune(hertz)

    def set_gain(self, gain_db: float) -> None:
        self._radio.set_gain(min(max(gain_db, 0), 50))
