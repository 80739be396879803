"""The second stage of the three-block chain."""

from __future__ import annotations

from typing import Any

import numpy as np
import pmt

from ..core import checks
from ..core.geometry.array import Array
from ..core.stream.covariances import Windows
from ..core.stream.tracker import Tracker
from . import tags
from .tracking import TrackingBlock


class steering_estimator(TrackingBlock):
    """A covariance item in; weights out, and the steering vector on an optional second output.

    array: an `Array` of M elements.
    sector: (low, high) in degrees of azimuth, or a pair of those for azimuth and elevation.
    snapshots: the samples in each covariance.
    freeze: whether to keep the present weights.
    status_interval: the seconds between status messages; 0 sends one for every item.
    keywords: those of `Estimator`, such as `method`.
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
        self._watch, self._loading = tags.RetuneWatch(), 0.0
        self.track(tracker, freeze, status_interval)

    def process(self, inputs: list[np.ndarray], outputs: list[np.ndarray]) -> int:
        retuned, count, found = self._watch.scan(self, min(map(len, inputs + outputs)))
        if retuned:
            self._retune(self._tracker.retune, self._watch)
        items = inputs[0][:count].reshape(count, self._size, self._size)
        stack = np.array(items.transpose(0, 2, 1), complex, order="C")
        snapshots, start = np.full(count, self._snapshots), self.nitems_read(0)
        clipped = np.zeros(count, bool)
        for tag in sorted(found, key=lambda tag: tag.offset):
            if pmt.eq(tag.key, tags.NOT_FINITE):
                stack[tag.offset - start] = np.nan
            elif pmt.eq(tag.key, tags.OVERDRIVE):
                clipped[tag.offset - start] = True
            elif pmt.eq(tag.key, tags.LOADING) and pmt.is_real(tag.value):
                self._loading = max(0.0, pmt.to_double(tag.value))
            elif pmt.eq(tag.key, tags.SNAPSHOTS) and pmt.is_real(tag.value):
                snapshots[tag.offset - start :] = max(1.0, pmt.to_double(tag.value))
        self._snapshots = snapshots[-1]
        rows = self._tracker.update(Windows(stack, snapshots, clipped, self._loading))
        for port, output in enumerate(outputs):
            output[:count] = rows[:, port]
        self.consume_each(count)
        return count
