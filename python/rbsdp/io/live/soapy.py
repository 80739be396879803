"""Any radio with a SoapySDR driver and two or more channels."""

from __future__ import annotations

import threading

import numpy as np

from .base import USUAL_RATE, WAIT_SECONDS, Device, Settings, antennas_for, channels_to_use

# A LimeSDR aligns its channels only as a stream starts, and starts with no rate or antenna.
LIME_STREAM, LIME_ANTENNA = {"alignPhase": "true"}, "LNAW"


class Soapy(Device):
    def __init__(self, arguments: str, settings: Settings) -> None:
        try:
            import SoapySDR
        except ImportError:
            raise ValueError(
                "soapy: needs SoapySDR for Python (apt install python3-soapysdr)"
            ) from None
        self._library, self._rx, name = SoapySDR, SoapySDR.SOAPY_SDR_RX, f"soapy:{arguments}"
        if settings.subdev:
            raise ValueError("--subdev is for uhd: radios")
        try:
            self._device = device = SoapySDR.Device(arguments)
        except RuntimeError as error:
            raise ValueError(
                f"{name}: no such device, or its driver is not installed ({error}); "
                "`SoapySDRUtil --info` lists the drivers"
            ) from None
        count = channels_to_use(name, device.getNumChannels(self._rx), settings.channels)
        self._channels, self._stream, self._reading = list(range(count)), None, threading.Lock()
        self._is_lime = "lime" in f"{arguments} {device.getDriverKey()}".lower()
        try:
            self._set_up(settings)
            super().__init__(
                name, count, device.getSampleRate(self._rx, 0), device.getFrequency(self._rx, 0)
            )
            self._start(settings)
        except (RuntimeError, ValueError) as error:
            if hasattr(self, "resources"):
                self.close()
            raise ValueError(f"{name}: {error}") from None
        self.begin()

    def _set_up(self, settings: Settings) -> None:
        device, rx = self._device, self._rx
        rate = settings.sample_rate or (USUAL_RATE if self._is_lime else None)
        antenna = settings.antenna or (LIME_ANTENNA if self._is_lime else None)
        for channel in self._channels if rate else []:
            device.setSampleRate(rx, channel, rate)
        rates = {device.getSampleRate(rx, channel) for channel in self._channels}
        if len(rates) > 1 or not min(rates) > 0:
            raise ValueError("its channels have no common rate; give --sample-rate")
        for channel, socket in enumerate(antennas_for(antenna, len(self._channels))):
            if socket not in (known := list(device.listAntennas(rx, channel))):
                raise ValueError(f"it has no antenna {socket}; choose from {', '.join(known)}")
            device.setAntenna(rx, channel, socket)
        if settings.bias_tee:
            keys = [each.key for each in device.getSettingInfo() if "bias" in each.key.lower()]
            if not (keys := [each for each in keys if "tx" not in each.lower()]):
                raise ValueError("its driver has no bias tee")
            for key in keys:
                device.writeSetting(key, "true")
        if settings.frequency:
            self.tune(settings.frequency)

    def _start(self, settings: Settings) -> None:
        device, rx, extra = self._device, self._rx, LIME_STREAM if self._is_lime else {}
        # One stream for all the channels keeps them in step through an overflow.
        self._stream = device.setupStream(rx, self._library.SOAPY_SDR_CF32, self._channels, extra)
        self.resources.callback(device.closeStream, self._stream)
        # Each channel's own AGC would move alone. A bladeRF takes a gain only from here on.
        automatic = [each for each in self._channels if device.hasGainMode(rx, each)]
        for channel in automatic:
            device.setGainMode(rx, channel, False)
        limits = device.getGainRange(rx, 0)
        self.gain_range, self.gain_db = (limits.minimum(), limits.maximum()), device.getGain(rx, 0)
        if settings.gain_db is not None or automatic:
            self.set_gain(self.gain_db if settings.gain_db is None else settings.gain_db)
        self._activate()
        self.resources.callback(device.deactivateStream, self._stream)

    def _activate(self) -> None:
        if code := self._device.activateStream(self._stream):
            raise RuntimeError(
                f"its stream did not start (error {code}); is another program using it?"
            )

    def fill(self, samples: np.ndarray) -> tuple[int, bool]:
        done, library = 0, self._library
        while done < samples.shape[1]:
            rows = list(samples[:, done:])
            with self._reading:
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
        if self._is_lime and self._stream is not None:
            # Tuning its channels in turn while it streams can split their oscillator.
            with self._reading:
                self._device.deactivateStream(self._stream)
                try:
                    self._set_frequency(hertz)
                finally:
                    self._activate()
        else:
            self._set_frequency(hertz)

    def _set_frequency(self, hertz: float) -> None:
        for channel in self._channels:
            self._device.setFrequency(self._rx, channel, hertz)
        found = [self._device.getFrequency(self._rx, channel) for channel in self._channels]
        self.tuned = found[0]
        if np.ptp(found) > 1 or abs(found[0] - hertz) > 1e-3 * hertz:
            places = " and ".join(f"{each / 1e6:.6g}" for each in dict.fromkeys(found))
            raise ValueError(f"it tuned to {places} MHz, and not to {hertz / 1e6:.6g}")

    def set_gain(self, gain_db: float) -> None:
        for channel in self._channels:
            self._device.setGain(self._rx, channel, gain_db)
        self.gain_db = self._device.getGain(self._rx, 0)
