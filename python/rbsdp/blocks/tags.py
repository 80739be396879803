"""The stream tags that the blocks read and write."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import pmt

FREQUENCY = pmt.intern("rx_freq")
RATE = pmt.intern("rx_rate")
TIME = pmt.intern("rx_time")
# On a covariance item: how many snapshots it is worth, and that zeros stand in for NaN.
SNAPSHOTS = pmt.intern("snapshots")
NOT_FINITE = pmt.intern("not_finite")


def copy(block: Any, tags: list[Any], count: int, port: int = 0, shift: int = 0) -> None:
    """Pass on those tags that lie within the `count` items about to be written."""
    for tag in tags:
        if tag.offset < block.nitems_written(port) + count:
            block.add_item_tag(port, tag.offset + shift, tag.key, tag.value, tag.srcid)


def mark(block: Any, ports: Iterable[int], index: int, key: Any, value: Any) -> None:
    """Tag item `index` of those about to be written."""
    for port in ports:
        block.add_item_tag(port, block.nitems_written(port) + index, key, value)


class RetuneWatch:
    """Cuts a block's input 0 wherever an `rx_freq` tag changes the frequency."""

    def __init__(self) -> None:
        self.frequency: Any = None

    def scan(self, block: Any, count: int) -> tuple[bool, int, list[Any]]:
        """Whether the next sample is a retune, how many of `count` come before another, and the
        tags on those. The block may consume fewer than that, but at least one.
        """
        tags = block.get_tags_in_window(0, 0, count)
        if not tags:
            return False, count, tags
        start, retuned = block.nitems_read(0), False
        for tag in sorted(tags, key=lambda tag: tag.offset):
            if pmt.eq(tag.key, FREQUENCY) and self._differs(tag.value):
                if tag.offset > start:
                    count = tag.offset - start
                    break
                retuned, self.frequency = True, tag.value
        return retuned, count, [tag for tag in tags if tag.offset < start + count]

    def _differs(self, value: Any) -> bool:
        if self.frequency is None:
            return True
        pair = value, self.frequency
        if all(pmt.is_real(each) or pmt.is_integer(each) or pmt.is_uint64(each) for each in pair):
            return pmt.to_python(value) != pmt.to_python(self.frequency)
        return not pmt.equal(*pair)
