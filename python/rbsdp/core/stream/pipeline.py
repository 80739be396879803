"""The three stages, joined."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..array import Array, require_array
from .combiner import Combiner
from .covariances import CovarianceStream
from .tracker import Tracker


class Pipeline:
    """Window n's weights apply to window n + 1, and window 0 gets the conventional beam."""

    def __init__(
        self,
        array: Array,
        sector: Any,
        window: int,
        forgetting: float = 0.0,
        forward_backward: bool = False,
        diagonal_loading: float = 0.0,
        **keywords: Any,
    ) -> None:
        size = len(require_array(array))
        self.covariances = CovarianceStream(
            size, window, forgetting, forward_backward, diagonal_loading
        )
        if forward_backward and not array.is_centrosymmetric():
            raise ValueError(
                "forward_backward needs an array that reversing its elements mirrors, such as a "
                "uniform line; turn it off for this one"
            )
        self.tracker = Tracker(array, sector, **keywords)
        self.combiner = Combiner(size, window, self.tracker.weights)

    def process(self, inputs: Sequence[np.ndarray], first: int, count: int, out: np.ndarray) -> int:
        """Fill `out` from `first` on. Returns how many samples were done, at least one."""
        count = min(count, self.covariances.samples_for(count))
        rows = self.tracker.update(*self.covariances.push(inputs, first, count))
        self.combiner.apply(inputs, first, count, rows[:, 0], out)
        return count

    def retune(self) -> None:
        """Begin a new window here, with no memory of the old frequency."""
        self.covariances.restart()
        self.combiner.restart()
        self.tracker.forget()
