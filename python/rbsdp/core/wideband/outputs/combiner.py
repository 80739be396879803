"""Every signal in the band at maximal ratio, once the steady interference is removed."""

from __future__ import annotations

from collections import deque
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.ndimage import maximum_filter1d

from ... import checks
from ..engine import LOOKAHEAD, bins_for, run_on_matrix, sample_matrix
from ..estimate import combining, fields
from ..estimate.fields import Null
from ..estimate.noise import Block, shares_anything
from ..estimate.response import Response
from ..estimate.steady import broadband_nulls, steady_nulls, without_carriers
from ..status import describe_combiner
from .base import Result

CANCEL = "broadband", "steady", "nothing"
# A signal is "always on" once it has lasted this many samples, or ever since the start.
STEADY_SAMPLES = 2**20


class Combining:
    def __init__(self, num_elements: int, cancel: str, lookahead: int) -> None:
        self._shape = int(num_elements), bins_for(lookahead, num_elements)
        self.cancel = checks.one_of("cancel", cancel, CANCEL)
        self._lasting: deque[np.ndarray] = deque(maxlen=max(STEADY_SAMPLES // lookahead, 2))
        self.retune(None)

    def first_weights(self) -> np.ndarray:
        return np.eye(self._shape[0], 1, dtype=np.complex64).repeat(self._shape[1], axis=1)[None]

    def retune(self, shift: float | None) -> None:
        self._carried = np.zeros(self._shape, np.complex64)
        self._broadband: list[Response] = []
        self._lasting.clear()
        self._silence = self._lasting.maxlen or 0

    def process(self, block: Block) -> Result:
        nulls, white, layers = list[Null](), block.x, list[Null]()
        if self.cancel != "nothing":
            nulls, self._broadband, white = broadband_nulls(block, self._broadband)
        if self.cancel == "steady":
            layers = self._always_on(steady_nulls(white))
            white = white.copy() if white is block.x and layers else white
            left = [without_carriers(white, each, block.whole) for each in layers]
            white = fields.whiten(white, [each for each in left if each.power.any()])
        # Where nothing shows, the output is one element's.
        fallback = np.zeros(self._shape, np.complex64)
        fallback[block.live.argmax()] = 1
        level = np.sqrt(block.floor)
        result = combining.combine(white, fallback, self._carried, level)
        self._carried, self._latest = result.carried, (white, result)
        self._cancels, self._is_shared = bool(nulls or layers), shares_anything(block)
        self._silence = 0 if result.heard and self._is_shared else self._silence + 1
        weights = fields.unwhitened(result.weights, [*nulls, *layers]) / block.gains[:, None]
        return Result(result.spectra[None], weights[None], result.samples)

    def _always_on(self, layers: list[Null]) -> list[Null]:
        """Those parts that the recent blocks had too, give or take a few bins of drift."""
        present = sum((each.power > 0 for each in layers), np.zeros(self._shape[1], int))
        self._lasting.append(maximum_filter1d(present, 9))
        lasting = np.min(list(self._lasting), axis=0)
        return [each._replace(power=each.power * (lasting > 0)) for each in layers]

    def describe(self, block: Block | None) -> dict[str, Any]:
        status: dict[str, Any] = {"method": "combiner", "cancel": self.cancel, "faults": []}
        if block:
            status |= describe_combiner(block, *self._latest)
            if self._silence > (self._lasting.maxlen or 0) and (
                self._cancels or not self._is_shared
            ):
                status["faults"].append(
                    "only signal cancelled" if self._cancels else "nothing shared"
                )
        return status


def combine(
    x: ArrayLike, cancel: str = "broadband", *, lookahead: int = LOOKAHEAD, remove_dc: bool = False
) -> np.ndarray:
    """What `combiner` puts out: complex64 of shape (n,).

    x: complex samples of shape (M, n).
    cancel: what to remove first: "broadband" noise, all that is "steady", or "nothing".
    lookahead: the samples that are studied before any of them is filtered.
    remove_dc: whether to take each channel's DC offset out.
    """
    samples = sample_matrix(x)
    return run_on_matrix(Combining(len(samples), cancel, lookahead), samples, lookahead, remove_dc)[
        0
    ]
