"""The frequency ranges that a user points at."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from ... import checks

MAX_MARKS = 8
# A click marks this many hertz on each side, or this share of the sample rate if that is more.
CLICK_HERTZ, CLICK_SHARE = 1000.0, 1e-3
Range = tuple[float, float]


class Marks:
    """What to `remove` and what to `keep`. Ranges are in Hz from the centre of the band, and stay
    at their radio frequency when that moves by `shift`.
    """

    def __init__(self, sample_rate: float | None, remove: Any = (), keep: Any = ()) -> None:
        self.sample_rate = (
            None if sample_rate is None else checks.positive("sample_rate", sample_rate)
        )
        self.shift = 0.0
        self._ranges: dict[str, list[Range]] = {"remove": [], "keep": []}
        self.set("remove", remove)
        self.set("keep", keep)

    def follow(self, shift: float | None) -> None:
        self.shift = self.shift if shift is None else shift

    def get(self, kind: str) -> list[Range]:
        return [(low - self.shift, high - self.shift) for low, high in self._ranges[kind]]

    def set(self, kind: str, ranges: Any) -> None:
        """`ranges` is a list of (low, high), one such pair, or their numbers in a row."""
        values = checks.finite_array(kind, [] if ranges is None else ranges)
        if values.size % 2 or values.ndim > 2 or (values.ndim == 2 and values.shape[1] != 2):
            raise ValueError(f"{kind} must be a list of (low, high) in Hz from the centre")
        if values.size > 2 * MAX_MARKS:
            raise ValueError(f"{kind} takes up to {MAX_MARKS} ranges, not {values.size // 2}")
        pairs = [(low, high) for low, high in values.reshape(-1, 2).tolist()]
        for low, high in pairs:
            if not self.sample_rate:
                raise ValueError(f"{kind} is in Hz, so it needs a sample_rate")
            if low >= high:
                raise ValueError(f"{kind} needs the lower frequency first, not ({low:g}, {high:g})")
            # A retune may have left an earlier mark outside.
            is_known = any(np.allclose((low, high), each, 0, 1) for each in self.get(kind))
            if max(low, -high) >= self.sample_rate / 2 and not is_known:
                raise ValueError(
                    f"{kind} ({low:g}, {high:g}) is outside the band, which reaches "
                    f"{self.sample_rate / 2:g} Hz each way from its centre"
                )
        self._ranges[kind] = [(low + self.shift, high + self.shift) for low, high in pairs]

    def toggle(self, hertz: float) -> None:
        """Drops the `remove` at this offset, or else adds one."""
        reach, old = max(CLICK_HERTZ, CLICK_SHARE * (self.sample_rate or 0)), self.get("remove")
        rest = [each for each in old if not each[0] - reach / 2 <= hertz <= each[1] + reach / 2]
        self.set("remove", rest if rest != old else [*old, (hertz - reach, hertz + reach)])

    def heard(self, kind: str) -> list[Range]:
        """Those that reach into the band."""
        reach = (self.sample_rate or 0) / 2
        return [(low, high) for low, high in self.get(kind) if max(low, -high) < reach]

    def cells(self, kind: str, count: int) -> list[tuple[int, int]]:
        """The first and the end of `count` cells across the band, for each range that is in it."""
        step = (self.sample_rate or 1) / count
        return [
            (
                max(math.floor(low / step + count / 2), 0),
                min(math.ceil(high / step + count / 2), count),
            )
            for low, high in self.heard(kind)
        ]

    def describe(self) -> dict[str, Any]:
        status = {kind: np.ravel(self.get(kind)).astype(float) for kind in self._ranges}
        return {**status, "sample_rate": self.sample_rate} if self.sample_rate else status
