"""The last stage of the three-block chain."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import ArrayLike

from ..core import checks
from ..core.stream.weighted_sum import WeightedSum, hold_last_good
from . import tags
from .base import PythonBlock


class apply_weights(PythonBlock):
    """M streams and then the weights in; w^H x out.

    num_elements: M, the number of streams.
    window: the samples that each item of weights applies to. Item n applies to window n + 1.
    initial: the M weights of window 0; equal ones by default.
    """

    def __init__(self, num_elements: int, window: int, initial: ArrayLike | None = None) -> None:
        weighted_sum = WeightedSum(checks.element_count(num_elements), window, initial)
        size = len(weighted_sum.weights)
        super().__init__([1] * size + [size], [1])
        self._weighted_sum, self._watch = weighted_sum, tags.RetuneWatch()
        self.enlarge_buffers(size)

    def begin_afresh(self) -> None:
        self._weighted_sum.restart()

    def forecast(self, noutput_items: int, ninputs: int) -> list[int]:
        """Weights are needed only at a boundary, so that the last window needs none."""
        return [1] * (ninputs - 1) + [int(self._weighted_sum.remaining == 0)]

    def process(self, inputs: list[np.ndarray], outputs: list[np.ndarray]) -> int:
        weighted_sum, (*samples, offered) = self._weighted_sum, inputs
        window = weighted_sum.window
        available = min(
            *map(len, samples + outputs), weighted_sum.remaining + len(offered) * window
        )
        retuned, count, found = self._watch.scan(self, available)
        if retuned and weighted_sum.remaining:
            weighted_sum.restart()
        adapting = int(weighted_sum.remaining == 0) if self._watch.holding else count
        rows = offered[: math.ceil((adapting - weighted_sum.remaining) / window) if adapting else 0]
        good = np.isfinite(rows).all(axis=1)
        weighted_sum.apply(
            samples, 0, adapting, hold_last_good(rows, good, weighted_sum.weights), outputs[0]
        )
        if self._watch.holding:
            weighted_sum.hold(samples, 0, count, outputs[0])
        tags.copy(self, found, count)
        for port in range(len(samples)):
            self.consume(port, count)
        self.consume(len(samples), len(rows))
        return count
