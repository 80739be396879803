"""Element 0, less all that the others predict of it."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ... import checks
from ...geometry.spectra import decibels
from ..engine import LOOKAHEAD, bins_for, run_on_matrix, sample_matrix
from ..grid.linalg import squared
from ..grid.noise import Block
from ..weights.inversion import invert, project
from .base import Output, Result
from .status import element_faults, noise_power


class Nulling(Output):
    def __init__(self, num_elements: int, all_channels: bool, lookahead: int) -> None:
        self._bins, self._size = bins_for(lookahead, num_elements), int(num_elements)
        self._count = self._size if checks.flag("all_channels", all_channels) else 1
        self.bypassed = slice(0, self._count)

    def first_weights(self) -> np.ndarray:
        return np.eye(self._count, self._size, dtype=np.complex64)[:, :, None].repeat(self._bins, 2)

    def retune(self, shift: float | None) -> None:
        """Each block is learnt from alone."""

    def process(self, block: Block) -> Result:
        spectra, weights, is_steady = (invert if self._count == 1 else project)(block)
        self._latest, gains = (spectra[0], weights[0]), block.gains[: self._count, None, None]
        scale = (gains * np.sqrt(block.floor)).astype(np.float32)
        return Result(spectra * scale, weights * gains / block.gains[:, None], is_steady=is_steady)

    def describe(self, block: Block | None) -> dict[str, Any]:
        status = {"method": "nuller", "faults": []}
        return status | _described(block, *self._latest) if block else status


def _described(block: Block, spectra: np.ndarray, weights: np.ndarray) -> dict[str, Any]:
    left = squared(spectra).mean(axis=0)
    before = block.bands[:, 0, 0].real.repeat(block.band_width) @ block.floor
    is_overloaded = left.mean() > 4 * squared(weights).sum(axis=0).mean()
    return {
        "faults": element_faults(block) + ["too many sources"] * bool(is_overloaded),
        "noise_db": float(decibels(noise_power(block))),
        "removed_db": float(decibels(max(before / (left @ block.floor + 1e-300), 1))),
    }


def null(x: ArrayLike, *, all_channels: bool = False, lookahead: int = LOOKAHEAD) -> np.ndarray:
    """What `nuller` puts out: complex64 of shape (n,), or (M, n) with `all_channels`.

    x: complex samples of shape (M, n).
    lookahead: the samples that are studied before any of them is filtered.
    """
    samples = sample_matrix(x)
    output = run_on_matrix(Nulling(len(samples), all_channels, lookahead), samples, lookahead)
    return output if all_channels else output[0]
