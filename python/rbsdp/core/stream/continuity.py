"""Keeps the wanted signal's gain and phase steady from window to window."""

from __future__ import annotations

import numpy as np

from ... import kernels

# The steering vector that sets the gain and phase is a mean over this many windows,
STEADYING_WINDOWS = 32
# unless it moves: by this share of its energy, it is replaced at once.
MOVED_SHARE = 0.05
# Two vectors with this squared correlation are taken to be the same source's.
SAME_SOURCE = 0.5


class Continuity:
    """Only scales each window's weights, so they null what they did. It comes after any method."""

    def __init__(self, size: int) -> None:
        self._mean, self._count = np.zeros(size, complex), 0.0
        self._last: np.ndarray | None = None
        self._turn, self._realign = 1 + 0j, False

    def forget(self) -> None:
        self._count, self._last = 0.0, None

    def hand_over(self, turn: complex) -> None:
        """Another estimator takes over, whose phases need this `turn` to be like the old one's."""
        self._turn *= turn
        self._realign = True

    def apply(self, weights: np.ndarray, steering: np.ndarray, seen: np.ndarray) -> None:
        """Corrects rows of shape (n, M) in place. `seen` marks where the signal stood out."""
        if not len(weights):
            return
        if self._realign and self._last is not None:
            match = np.vdot(steering[0], self._last)
            if abs(match) ** 2 > SAME_SOURCE * steering.shape[1] ** 2:
                self._turn = match / abs(match)
        self._realign = False
        if self._turn != 1:
            weights *= self._turn
            steering *= self._turn
        if seen.any():
            means = steering[seen]
            self._count = kernels.smooth_steering(
                means, self._mean, self._count, STEADYING_WINDOWS, MOVED_SHARE
            )
            steering[seen] = means
            weights[seen] /= np.sum(means.conj() * weights[seen], axis=1, keepdims=True)
        self._last = steering[-1].copy()
