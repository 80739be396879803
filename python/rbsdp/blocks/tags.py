"""The stream tags that the blocks read and write."""

from __future__ import annotations

import math
from collections.abc import Iterable
from typing import Any

import pmt

FREQUENCY = pmt.intern("rx_freq")
RATE = pmt.intern("rx_rate")
TIME = pmt.intern("rx_time")
# True where a calibration signal takes the scene's place, and False where it ends.
CALIBRATION = pmt.intern("calibration")
OVERDRIVE = pmt.intern("overdrive")
# On a covariance item: how many snapshots it is worth, that zeros stand in for NaN, and how much
# its diagonal is loaded. `overdrive` there says that its samples clipped.
SNAPSHOTS = pmt.intern("snapshots")
NOT_FINITE = pmt.intern("not_finite")
LOADING = pmt.intern("diagonal_loading")


def copy(block: Any, tags: list[Any], count: int, port: int = 0, shift: int = 0) -> None:
    """Pass on those tags that lie within the `count` items about to be written."""
    for tag in tags:
        if tag.offset < block.nitems_written(port) + count:
            block.add_item_tag(port, tag.offset + shift, tag.key, tag.value, tag.srcid)


def mark(block: Any, ports: Iterable[int], index: int, key: Any, value: Any) -> None:
    """Tag item `index` of those about to be written."""
    for port in ports:
        block.add_item_tag(port, block.nitems_written(port) + index, key, value)


def hertz(value: Any) -> float | None:
    """The number in a tag's value, if it holds one."""
    if value is None or not (pmt.is_real(value) or pmt.is_integer(value) or pmt.is_uint64(value)):
        return None
    number = float(pmt.to_python(value))
    return number if math.isfinite(number) else None


def overdriven(tags: list[Any]) -> bool:
    return any(pmt.eq(tag.key, OVERDRIVE) for tag in tags)


class RetuneWatch:
    """Cuts a block's input 0 wherever an `rx_freq` tag changes the frequency.

    It cuts at `overdrive` and `calibration` tags too, and is `holding` while that signal is on.
    """

    def __init__(self) -> None:
        self.frequency: Any = None
        self.first_hertz: float | None = None
        self.holding = False

    @property
    def shift(self) -> float | None:
        """The Hz moved since the first tag. A converter may sit before the radio, so the frequency
        itself says nothing of the wavelength.
        """
        now = hertz(self.frequency)
        return None if now is None or self.first_hertz is None else now - self.first_hertz

    def scan(self, block: Any, count: int) -> tuple[bool, int, list[Any]]:
        """Whether the next sample is a retune, how many of `count` come before another, and the
        tags on those. The block may consume fewer than that, but at least one.
        """
        tags = block.get_tags_in_window(0, 0, count)
        if not tags:
            return False, count, tags
        start, retuned = block.nitems_read(0), False
        for tag in sorted(tags, key=lambda tag: tag.offset):
            retunes = pmt.eq(tag.key, FREQUENCY) and self._differs(tag.value)
            marks = pmt.eq(tag.key, CALIBRATION) and pmt.is_bool(tag.value)
            if (retunes or marks or pmt.eq(tag.key, OVERDRIVE)) and tag.offset > start:
                count = tag.offset - start
                break
            if marks:
                self.holding = pmt.to_bool(tag.value)
            if retunes:
                retuned, self.frequency = True, tag.value
                if self.first_hertz is None:
                    self.first_hertz = hertz(tag.value)
        return retuned, count, [tag for tag in tags if tag.offset < start + count]

    def _differs(self, value: Any) -> bool:
        if self.frequency is None:
            return True
        if hertz(value) is not None:
            return hertz(value) != hertz(self.frequency)
        return not pmt.equal(value, self.frequency)
