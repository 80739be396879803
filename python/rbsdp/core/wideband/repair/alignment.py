"""Brings receivers into step that started apart, or that have I and Q swapped."""

from __future__ import annotations

from typing import Any

import numpy as np

from ...calibration.lags import whole_lags

# Delays of up to half of this are found, from this many samples.
SPAN = 32768
# The receivers are compared at the start, and then after this many samples.
INTERVAL = 2**20


class Alignment:
    """The early receivers are delayed to match the latest."""

    def __init__(self, elements: int) -> None:
        self._delays, self._mirrored = np.zeros(elements, int), np.zeros(elements, bool)
        self._past = np.zeros((elements, 0), np.complex64)
        self._recent, self._gathered = np.zeros((elements, SPAN), np.complex64), 0
        self._due = 0

    def apply(self, samples: np.ndarray, learn: bool) -> list[str]:
        """Mends (M, n) in place. The output is then late or mirrored, so each is a fault."""
        raw = samples.copy() if self._delays.any() or self._mirrored.any() else samples
        self._mend(samples, raw)
        self._due -= samples.shape[1]
        if learn and self._due < 0:
            fresh = samples[:, : SPAN - self._gathered]
            before, self._gathered = self._gathered, self._gathered + fresh.shape[1]
            self._recent[:, before : self._gathered] = fresh
            # The samples are looked at each time that they have doubled.
            if self._gathered.bit_length() == before.bit_length():
                return self._keep(raw)
            late, mirrored = whole_lags(self._recent[:, : self._gathered], self._delays)
            if late.any() or mirrored.any() or self._gathered == SPAN:
                self._due, self._gathered = INTERVAL, 0
            if late.any() or mirrored.any():
                delays = self._delays - late
                self._delays = (delays - delays.min()) * (np.ptp(delays) <= SPAN)
                self._mirrored ^= mirrored
                self._mirrored ^= 2 * self._mirrored.sum() > len(mirrored)
                self._mend(samples, raw := raw.copy())
        return self._keep(raw)

    def _keep(self, raw: np.ndarray) -> list[str]:
        if longest := self._delays.max():
            self._past = np.hstack([self._past, raw])[:, -longest:]
        return ["out of step"] * bool(longest) + ["mirrored channel"] * bool(self._mirrored.any())

    def _mend(self, samples: np.ndarray, raw: np.ndarray) -> None:
        if raw is samples:
            return
        longest = self._delays.max()
        past = np.pad(self._past, ((0, 0), (longest, 0)))[:, self._past.shape[1] :]
        for n, row in enumerate(np.hstack([past, raw])):
            row = row[longest - self._delays[n] :][: samples.shape[1]]
            samples[n] = row.conj() if self._mirrored[n] else row

    def describe(self) -> dict[str, Any]:
        found = {"added_delays": self._delays, "mirrored": self._mirrored}
        return {key: values.astype(float) for key, values in found.items() if values.any()}
