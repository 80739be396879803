"""The last stage of the three-block chain."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import ArrayLike

from ..core import checks
from ..core.stream.combiner import Combiner, hold_last_good
from . import tags
from .base import Block


class apply_weights(Block):
    """M streams and then the weights in; w^H x out.

    num_elements: M, the number of streams.
    window: the samples that each item of weights applies to. Item n applies to window n + 1.
    initial: the M weights of window 0; equal ones by default.
    """

    def __init__(self, num_elements: int, window: int, initial: ArrayLike | None = None) -> None:
        combiner = Combiner(checks.element_count(num_elements), window, initial)
        size = len(combiner.weights)
        super().__init__([1] * size + [size], [1])
        self._combiner, self._watch = combiner, tags.RetuneWatch()
        self.enlarge_buffers(size)

    def begin_afresh(self) -> None:
        self._combiner.restart()

    def forecast(self, noutput_items: int, ninputs: int) -> list[int]:
        """Weights are needed only at a boundary, so that the last window needs none."""
        return [1] * (ninputs - 1) + [int(self._combiner.remaining == 0)]

    def process(self, inputs: list[np.ndarray], outputs: list[np.ndarray]) -> int:
        combiner, (*samples, offered) = self._combiner, inputs
        window = combiner.window
        available = min(*map(len, samples + outputs), combiner.remaining + len(offered) * window)
        retuned, count, found = self._watch.scan(self, available)
        if retuned and combiner.remaining:
            combiner.restart()
        adapting = int(combiner.remaining == 0) if self._watch.holding else count
        rows = offered[: math.ceil((adapting - combiner.remaining) / window) if adapting else 0]
        good = np.isfinite(rows).all(axis=1)
        combiner.apply(
            samples, 0, adapting, hold_last_good(rows, good, combiner.weights), outputs[0]
        )
        if self._watch.holding:
            combiner.hold(samples, 0, count, outputs[0])
        tags.copy(self, found, count)
        for port in range(len(samples)):
            self.consume(port, count)
        self.consume(len(samples), len(rows))
        return count
