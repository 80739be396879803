"""The switch between the outputs and an antenna as it is."""

from __future__ import annotations

import numpy as np

from .. import checks


class Bypass:
    """Any thread may `switch` it."""

    def __init__(self, is_on: bool) -> None:
        self.switch(is_on)
        # The antenna's share of the latest sample; None before the first.
        self._share: float | None = None

    def switch(self, is_on: bool) -> None:
        self.is_on = checks.flag("bypass", is_on)

    def mixed(self, outputs: np.ndarray, untouched: np.ndarray, fade: int) -> np.ndarray:
        """One fades into the other over `fade` samples."""
        goal = float(self.is_on)
        if self._share in (None, goal) or not outputs.size:
            self._share = goal if outputs.size else self._share
            return np.broadcast_to(untouched, outputs.shape).copy() if goal else outputs
        steps = np.arange(1, outputs.shape[1] + 1, dtype=np.float32) * (2 * goal - 1) / fade
        shares = np.clip(self._share + steps, 0, 1)
        self._share, shares = float(shares[-1]), shares**2 * (3 - 2 * shares)
        return (1 - shares) * outputs + shares * untouched
