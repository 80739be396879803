"""A KrakenSDR or KerberosSDR."""

from __future__ import annotations

import queue
import time
from urllib.parse import parse_qs, urlsplit

from ..heimdall.client import Frame
from ..heimdall.radio import CONTROL_PORT, DATA_PORT, Radio
from ..notices import warn
from .base import WAIT_SECONDS, Chunk, Live, Settings

# A radio that has just been retuned calibrates for some seconds before its first frame.
CONNECT_SECONDS, FIRST_FRAME_SECONDS = 3.0, 60.0


class Heimdall(Live):
    """`name` is heimdall://HOST[:PORT][?control=PORT]. It waits for the first frame."""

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
        # The KrakenSDR Suite does not say its rate.
        self.sample_rate = float(
            settings.sample_rate
            if self._radio.is_suite and settings.sample_rate
            else header.sample_rate
        )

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
        return Chunk(frame.samples, float(frame.header.frequency), frame.after_gap)

    def tune(self, hertz: float) -> None:
        self._radio.tune(hertz)

    def set_gain(self, gain_db: float) -> None:
        self._radio.set_gain(min(max(gain_db, 0), 50))
