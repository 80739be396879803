"""The second stage of the three-block chain."""

from __future__ import annotations

from typing import Any

import numpy as np
import pmt

from ..core import checks
from ..core.array import Array
from ..core.stream.tracker import Tracker
from . import tags
from .tracking import TrackingBlock


class steering_estimator(TrackingBlock):
    """A covariance item in; weights out, and the steering vector on an optional second output.

    `snapshots` is the covariance's window. Further keywords are those of `Estimator`.
    """

    def __init__(
        self,
        array: Array,
        sector: Any,
        snapshots: float,
        *,
        freeze: bool = False,
        status_interval: float = 0.1,
        **keywords: Any,
    ) -> None:
        tracker, size = Tracker(array, sector, **keywords), len(array)
        super().__init__([size**2], [size, size], optional=1)
        self._size, self._snapshots = size, checks.number("snapshots", snapshots, 1)
        self._watch = tags.RetuneWatch()
        self.track(tracker, freeze, status_interval)

    def process(self, inputs: list[np.ndarray], outputs: list[np.ndarray]) -> int:
        retuned, count, found = self._watch.scan(self, min(map(len, inputs + outputs)))
        if retuned:
            self._tracker.forget()
        items = inputs[0][:count].reshape(count, self._size, self._size)
        stack = np.array(items.transpose(0, 2, 1), complex, order="C")
        snapshots, start = np.full(count, self._snapshots), self.nitems_read(0)
        for tag in sorted(found, key=lambda tag: tag.offset):
            if pmt.eq(tag.key, tags.NOT_FINITE):
                stack[tag.offset - start] = np.nan
            elif pmt.eq(tag.key, tags.SNAPSHOTS) and pmt.is_real(tag.value):
                snapshots[tag.offset - start :] = max(1.0, pmt.to_double(tag.value))
        self._snapshots = snapshots[-1]
        rows = self._tracker.update(stack, snapshots)
        for port, output in enumerate(outputs):
            output[:count] = rows[:, port]
        self.consume_each(count)
        return count
