"""A USRP with two or more channels."""

from __future__ import annotations

import numpy as np

from .base import WAIT_SECONDS, Device, Settings, channels_to_use

# The channels start, and retune, at one instant this far ahead, and so stay in step.
LEAD_SECONDS = 0.1


class Usrp(Device):
    def __init__(self, arguments: str, settings: Settings) -> None:
        try:
            import uhd
        except ImportError:
            raise ValueError("uhd: needs UHD for Python (apt install python3-uhd)") from None
        self._uhd, name = uhd, f"uhd:{arguments}"
        try:
            self._usrp = usrp = uhd.usrp.MultiUSRP(arguments)
            self._channels = list(
                range(channels_to_use(name, usrp.get_rx_num_channels(), settings.channels))
            )
            for channel in self._channels if settings.sample_rate else []:
                usrp.set_rx_rate(settings.sample_rate, channel)
            if settings.frequency:
                self.tune(settings.frequency)
            if settings.gain_db is not None:
                self.set_gain(settings.gain_db)
            super().__init__(name, len(self._channels), usrp.get_rx_rate(0), usrp.get_rx_freq(0))
            form = uhd.usrp.StreamArgs("fc32", "sc16")
            form.channels = self._channels
            self._streamer, self._metadata = usrp.get_rx_stream(form), uhd.types.RXMetadata()
            start = uhd.types.StreamCMD(uhd.types.StreamMode.start_cont)
            start.stream_now, start.time_spec = False, self._soon()
            self._streamer.issue_stream_cmd(start)
        except (RuntimeError, LookupError) as error:
            raise ValueError(f"{name}: {error}") from None
        stop = uhd.types.StreamCMD(uhd.types.StreamMode.stop_cont)
        self.resources.callback(self._streamer.issue_stream_cmd, stop)
        self.begin()

    def _soon(self) -> object:
        return self._uhd.types.TimeSpec(self._usrp.get_time_now().get_real_secs() + LEAD_SECONDS)

    def fill(self, samples: np.ndarray) -> tuple[int, bool]:
        count = self._streamer.recv(samples, self._metadata, WAIT_SECONDS)
        codes, code = self._uhd.types.RXMetadataErrorCode, self._metadata.error_code
        if code not in (codes.none, codes.timeout, codes.overflow, codes.alignment):
            raise RuntimeError(self._metadata.strerror())
        return count, code in (codes.overflow, codes.alignment)

    def tune(self, hertz: float) -> None:
        self._usrp.set_command_time(self._soon())
        try:
            for channel in self._channels:
                self._usrp.set_rx_freq(self._uhd.types.TuneRequest(hertz), channel)
        finally:
            self._usrp.clear_command_time()
        self.tuned = self._usrp.get_rx_freq(0)

    def set_gain(self, gain_db: float) -> None:
        for channel in self._channels:
            self._usrp.set_rx_gain(gain_db, channel)
