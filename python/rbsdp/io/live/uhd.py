"""A USRP with two or more channels."""

from __future__ import annotations

import time

import numpy as np

from .base import USUAL_RATE, WAIT_SECONDS, Device, Settings, antennas_for, channels_to_use

# The channels start, and retune, at one instant this far ahead, and so stay in step.
LEAD_SECONDS = 0.1
# UHD's own buffer lasts a few milliseconds.
USB_FRAMES = 512
# A radio that starts faster than this, as an X310 does, is slowed.
FASTEST = 10e6
SHARED_OSCILLATOR = "twinrx", "n310", "n3xx"


class Usrp(Device):
    def __init__(self, arguments: str, settings: Settings) -> None:
        try:
            import uhd
        except ImportError:
            raise ValueError("uhd: needs UHD for Python (apt install python3-uhd)") from None
        self._uhd, name = uhd, f"uhd:{arguments}"
        if settings.bias_tee:
            raise ValueError(f"{name} has no bias tee")
        if "num_recv_frames" not in arguments:
            arguments = ",".join(filter(None, [arguments, f"num_recv_frames={USB_FRAMES}"]))
        try:
            self._usrp = usrp = uhd.usrp.MultiUSRP(arguments)
            self._set_up(name, settings)
            super().__init__(name, len(self._channels), usrp.get_rx_rate(0), usrp.get_rx_freq(0))
            limits = usrp.get_rx_gain_range(0)
            self.gain_range, self.gain_db = (limits.start(), limits.stop()), usrp.get_rx_gain(0)
            form = uhd.usrp.StreamArgs("fc32", "sc16")
            form.channels = self._channels
            self._streamer, self._metadata = usrp.get_rx_stream(form), uhd.types.RXMetadata()
            self._start()
        except (RuntimeError, LookupError) as error:
            raise ValueError(f"{name}: {error}") from None
        stop = uhd.types.StreamCMD(uhd.types.StreamMode.stop_cont)
        self.resources.callback(self._streamer.issue_stream_cmd, stop)
        self.begin()

    def _set_up(self, name: str, settings: Settings) -> None:
        usrp = self._usrp
        if settings.subdev:
            usrp.set_rx_subdev_spec(self._uhd.usrp.SubdevSpec(settings.subdev))
        count = channels_to_use(name, usrp.get_rx_num_channels(), settings.channels)
        self._channels = list(range(count))
        boards = " ".join([usrp.get_mboard_name(0), *map(usrp.get_rx_subdev_name, self._channels)])
        needy = [each for each in SHARED_OSCILLATOR if each in boards.lower()]
        if needy or usrp.get_num_mboards() > 1:
            what = "shared oscillators" if needy else "a shared clock and time"
            raise ValueError(
                f"{name} is coherent only with {what}, which this command cannot set up; use a "
                "USRP Source in GRC, as examples/usrp.grc does"
            )
        rate = settings.sample_rate or (USUAL_RATE if usrp.get_rx_rate(0) > FASTEST else None)
        for channel in self._channels if rate else []:
            usrp.set_rx_rate(rate, channel)
        for channel, socket in enumerate(antennas_for(settings.antenna, count)):
            if socket not in (known := list(usrp.get_rx_antennas(channel))):
                raise ValueError(f"{name} has no antenna {socket}; choose from {', '.join(known)}")
            usrp.set_rx_antenna(socket, channel)
        if settings.frequency:
            self.tune(settings.frequency)
        if settings.gain_db is not None:
            self.set_gain(settings.gain_db)

    def _start(self) -> None:
        start = self._uhd.types.StreamCMD(self._uhd.types.StreamMode.start_cont)
        start.stream_now, start.time_spec = False, self._soon()
        self._streamer.issue_stream_cmd(start)

    def _soon(self) -> object:
        return self._uhd.types.TimeSpec(self._usrp.get_time_now().get_real_secs() + LEAD_SECONDS)

    def fill(self, samples: np.ndarray) -> tuple[int, bool]:
        count = self._streamer.recv(samples, self._metadata, WAIT_SECONDS)
        codes, code = self._uhd.types.RXMetadataErrorCode, self._metadata.error_code
        # It restarts itself after an overflow, often too late.
        if code == codes.late:
            self._start()
            return 0, True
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
        # The samples until that instant are still the old frequency's.
        time.sleep(LEAD_SECONDS)
        self.tuned = self._usrp.get_rx_freq(0)

    def set_gain(self, gain_db: float) -> None:
        for channel in self._channels:
            self._usrp.set_rx_gain(gain_db, channel)
        self.gain_db = self._usrp.get_rx_gain(0)
