"""What an output gives the engine."""

from __future__ import annotations

from abc import ABC, abstractmethod
from typing import Any, NamedTuple

import numpy as np

from ..grid.noise import in_noise_units

# A block takes this share of the lookahead, and the rest is time in which to study it.
BLOCK_SHARE = 15 / 16


def usual_frames(lookahead: int, bins: int) -> int:
    return int(BLOCK_SHARE * lookahead) // (bins // 2) - 1


class Result(NamedTuple):
    """The k outputs are the sum of `spectra`, (k, T, N), and `samples`, (k, n).

    weights: (k, M, N), those of the last frame, for the spectra as they came in.
    is_steady: whether they would serve for any block with the same covariances.
    constant: (k, N), what to add to each frame if they do.
    edges: if given, each column of the weights serves the bins from one edge to the next.
    """

    spectra: np.ndarray
    weights: np.ndarray
    samples: np.ndarray | float = 0.0
    is_steady: bool = False
    constant: np.ndarray | None = None
    edges: np.ndarray | None = None


class Output(ABC):
    """What tells one wideband block from another."""

    # A stream's last frames, if fewer than this, get the weights of the block before them.
    least_frames = 8
    # The elements that a bypass puts out.
    bypassed = slice(0, 1)

    @abstractmethod
    def first_weights(self) -> np.ndarray:
        """(k, M, N), for use until there is something to learn from."""

    def frames_in(self, lookahead: int, bins: int) -> int:
        """How many a block has."""
        return usual_frames(lookahead, bins)

    def measure(self, spectra: np.ndarray, whole: slice, before: Any) -> Any:
        """The block that `process` takes, or None if the spectra are silent."""
        return in_noise_units(spectra, whole, before=before)

    @abstractmethod
    def process(self, block: Any) -> Result: ...

    @abstractmethod
    def retune(self, shift: float | None) -> None:
        """Forget all that was learnt, and move the array `shift` Hz from its own frequency."""

    @abstractmethod
    def describe(self, block: Any) -> dict[str, Any]:
        """Status keys of the block that was last processed, with a list of `faults`."""

    def faults(self, block: Any) -> list[str]:
        """That list alone, which may be quicker to make."""
        return list(self.describe(block)["faults"])
