"""Stands in for UHD's Python module: two channels with a tone at 100.05 MHz, and one overflow."""

import enum
import time
from types import SimpleNamespace

import numpy as np

Code = enum.Enum("Code", "none timeout overflow alignment late")
Mode = enum.Enum("Mode", "start_cont stop_cont")


class MultiUSRP:
    made = []

    def __init__(self, arguments):
        if "absent" in arguments:
            raise RuntimeError("LookupError: KeyError: No devices found")
        self.count, self.commands = 1 if "single" in arguments else 2, []
        self.rates, self.frequencies = (
            [2e8 if "fast" in arguments else 1e6] * self.count,
            [1e8] * self.count,
        )
        self.arguments, self.antennas, self.subdev, self.gain = (
            arguments,
            [None] * self.count,
            None,
            0.0,
        )
        self.timed, self.sample = False, 0
        self.made.append(self)

    def get_rx_num_channels(self):
        return self.count

    def get_num_mboards(self):
        return 1

    def get_mboard_name(self, board):
        return "B210"

    def get_rx_subdev_name(self, channel):
        return "TwinRX RX0" if "TwinRX" in self.arguments else "FE-RX2"

    def set_rx_subdev_spec(self, spec):
        self.subdev = spec

    def get_rx_antennas(self, channel):
        return ["TX/RX", "RX2"]

    def set_rx_antenna(self, name, channel):
        self.antennas[channel] = name

    def get_rx_gain_range(self, channel):
        return SimpleNamespace(start=lambda: 0.0, stop=lambda: 76.0)

    def get_rx_gain(self, channel):
        return self.gain

    def set_rx_rate(self, rate, channel):
        self.rates[channel] = rate

    def get_rx_rate(self, channel):
        return self.rates[channel]

    def set_rx_freq(self, request, channel):
        assert self.timed, "channels that are tuned one after another lose their phase"
        self.frequencies[channel] = request

    def get_rx_freq(self, channel):
        return self.frequencies[channel]

    def get_time_now(self):
        return SimpleNamespace(get_real_secs=time.monotonic)

    def set_command_time(self, _):
        self.timed = True

    def clear_command_time(self):
        self.timed = False

    def get_rx_stream(self, form):
        assert form.channels == [0, 1]
        return self

    def issue_stream_cmd(self, command):
        assert command.mode is Mode.stop_cont or not command.stream_now, "two channels need a time"
        self.commands.append(command.mode)

    def recv(self, samples, metadata, timeout):
        if 20000 <= self.sample < 30000:
            metadata.error_code, self.sample = Code.overflow, 40000
            return 0
        # After the overflow it gives nothing more until it is started again.
        if "late" in self.arguments and self.sample >= 40000 and len(self.commands) < 2:
            metadata.error_code = Code.late
            return 0
        count = min(samples.shape[1], 2000)
        turns = (100.05e6 - self.frequencies[0]) / self.rates[0] * (self.sample + np.arange(count))
        samples[:, :count] = np.exp(1j * (2 * np.pi * turns + np.c_[[0, 1]]))
        metadata.error_code, self.sample = Code.none, self.sample + count
        time.sleep(count / self.rates[0])
        return count


usrp = SimpleNamespace(MultiUSRP=MultiUSRP, SubdevSpec=str, StreamArgs=lambda *_: SimpleNamespace())
types = SimpleNamespace(
    RXMetadata=SimpleNamespace,
    RXMetadataErrorCode=Code,
    StreamCMD=lambda mode: SimpleNamespace(mode=mode, stream_now=True),
    StreamMode=Mode,
    TimeSpec=float,
    TuneRequest=float,
)
