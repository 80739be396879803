"""Any radio with a SoapySDR driver and two or more channels."""

from __future__ import annotations

import numpy as np

from .base import WAIT_SECONDS, Device, Settings, channels_to_use

# Drivers that need this to keep their channels' phases.
STREAM_ARGUMENTS = {"lime": {"alignPhase": "true"}}


class Soapy(Device):
    def __init__(self, arguments: str, settings: Settings) -> None:
        try:
            import SoapySDR
        except ImportError:
            raise ValueError(
                "soapy: needs SoapySDR for Python (apt install python3-soapysdr)"
            ) from None
        self._library, name, rx = SoapySDR, f"soapy:{arguments}", SoapySDR.SOAPY_SDR_RX
        try:
            self._device = device = SoapySDR.Device(arguments)
        except RuntimeError as error:
            raise ValueError(
                f"{name}: no such device, or its driver is not installed ({error}); "
                "`SoapySDRUtil --info` lists the drivers"
            ) from None
        self._channels = list(
            range(channels_to_use(name, device.getNumChannels(rx), settings.channels))
        )
        try:
            for channel in self._channels if settings.sample_rate else []:
                device.setSampleRate(rx, channel, settings.sample_rate)
            if settings.frequency:
                self.tune(settings.frequency)
            if settings.gain_db is not None:
                self.set_gain(settings.gain_db)
            rate, frequency = device.getSampleRate(rx, 0), device.getFrequency(rx, 0)
            super().__init__(name, len(self._channels), rate, frequency)
            # One stream for all the channels keeps them in step through an overflow.
            extra = STREAM_ARGUMENTS.get(
                dict(SoapySDR.KwargsFromString(arguments)).get("driver", ""), {}
            )
            self._stream = device.setupStream(rx, SoapySDR.SOAPY_SDR_CF32, self._channels, extra)
            self.resources.callback(device.closeStream, self._stream)
            device.activateStream(self._stream)
        except RuntimeError as error:
            raise ValueError(f"{name}: {error}") from None
        self.resources.callback(device.deactivateStream, self._stream)
        self.begin()

    def fill(self, samples: np.ndarray) -> tuple[int, bool]:
        done, library = 0, self._library
        while done < samples.shape[1]:
            rows = list(samples[:, done:])
            count = self._device.readStream(
                self._stream, rows, len(rows[0]), timeoutUs=int(WAIT_SECONDS * 1e6)
            ).ret
            if count in (0, library.SOAPY_SDR_TIMEOUT, library.SOAPY_SDR_OVERFLOW):
                return done, count == library.SOAPY_SDR_OVERFLOW
            if count < 0:
                raise RuntimeError(library.errToStr(count))
            done += count
        return done, False

    def tune(self, hertz: float) -> None:
        for channel in self._channels:
            self._device.setFrequency(self._library.SOAPY_SDR_RX, channel, hertz)
        self.tuned = self._device.getFrequency(self._library.SOAPY_SDR_RX, 0)

    def set_gain(self, gain_db: float) -> None:
        for channel in self._channels:
            self._device.setGain(self._library.SOAPY_SDR_RX, channel, gain_db)
