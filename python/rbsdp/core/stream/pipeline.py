"""The three stages, joined."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..geometry.array import Array, require_array
from .covariances import CovarianceStream
from .tracker import Tracker
from .weighted_sum import WeightedSum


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
        remove_dc: bool = False,
        **keywords: Any,
    ) -> None:
        size = len(require_array(array))
        self.covariances = CovarianceStream(
            size, window, forgetting, forward_backward, diagonal_loading, remove_dc
        )
        if forward_backward and not array.is_centrosymmetric():
            raise ValueError(
                "forward_backward needs an array that reversing its elements mirrors, such as a "
                "uniform line; turn it off for this one"
            )
        self.tracker = Tracker(array, sector, **keywords)
        # The offsets go as the weight of one more channel, of ones.
        initial = np.pad(self.tracker.weights, (0, int(self.covariances.remove_dc)))
        self.weighted_sum = WeightedSum(len(initial), window, initial)
        self._ones = np.ones(0, np.complex64)
        # While a calibration signal takes the scene's place, nothing is learnt.
        self.holding = False

    def process(self, inputs: Sequence[np.ndarray], first: int, count: int, out: np.ndarray) -> int:
        """Fill `out` from `first` on. Returns how many samples were done, at least one."""
        count = min(count, self.covariances.samples_for(count))
        if self.covariances.remove_dc:
            if len(self._ones) < first + count:
                self._ones = np.ones(first + count, np.complex64)
            inputs = [*inputs, self._ones]
        if self.holding:
            self.covariances.drop_window()
            self.weighted_sum.hold(inputs, first, count, out)
            return count
        windows = self.covariances.push(inputs, first, count)
        weights = self.tracker.update(windows)[:, 0]
        if self.covariances.remove_dc and windows.offsets is not None:
            weights = np.c_[weights, -np.sum(weights * windows.offsets.conj(), axis=1)]
        self.weighted_sum.apply(inputs, first, count, weights, out)
        return count

    def restart(self) -> None:
        """Begin a new window here."""
        self.covariances.restart()
        self.weighted_sum.restart()

    def retune(self, shift: float | None) -> None:
        """Restart, with no memory of the old frequency. Raises as `Tracker.retune` does."""
        self.restart()
        self.tracker.retune(shift)
