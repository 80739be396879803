"""The whole beamformer in one block."""

from __future__ import annotations

from typing import Any

import numpy as np

from ..core.geometry.array import Array
from ..core.stream.covariances import forgetting_factor
from ..core.stream.pipeline import Pipeline
from . import tags
from .control import forgiving
from .tracking import TrackingBlock


class beamformer(TrackingBlock):
    """The narrowband beamformer: M streams in, the wanted signal out, with no delay.

    array: an `Array` of M elements.
    sector: (low, high) in degrees of azimuth, or a pair of those for azimuth and elevation.
    window: the samples that each set of weights is estimated from. They apply to the next window.
    forgetting: from 0 to below 1. Each earlier window counts this much less than the one after it.
    forward_backward: whether to average R with its mirror image, on a mirror-symmetric array.
    diagonal_loading: the share of the mean channel power that is added to the diagonal of R.
    remove_dc: whether to take each channel's DC offset out.
    freeze: whether to keep the present weights.
    status_interval: the seconds between status messages; 0 sends one for every window.
    keywords: those of `Estimator`, such as `method`.
    """

    def __init__(
        self,
        array: Array,
        sector: Any,
        window: int = 8192,
        *,
        forgetting: float = 0.0,
        forward_backward: bool = False,
        diagonal_loading: float = 0.0,
        remove_dc: bool = False,
        freeze: bool = False,
        status_interval: float = 0.1,
        **keywords: Any,
    ) -> None:
        pipeline = Pipeline(
            array,
            sector,
            window,
            forgetting,
            forward_backward,
            diagonal_loading,
            remove_dc,
            **keywords,
        )
        super().__init__([1] * len(array), [1])
        self._pipeline, self._watch = pipeline, tags.RetuneWatch()
        self.track(pipeline.tracker, freeze, status_interval, forgetting=self.set_forgetting)
        self.enlarge_buffers(len(array))

    @forgiving
    def set_forgetting(self, forgetting: float) -> None:
        """`forgetting` is from 0 to below 1."""
        self._pipeline.covariances.forgetting = forgetting_factor(forgetting)

    def begin_afresh(self) -> None:
        self._pipeline.restart()

    def _reset(self) -> None:
        self._pipeline.covariances.forget()
        super()._reset()

    def process(self, inputs: list[np.ndarray], outputs: list[np.ndarray]) -> int:
        retuned, count, found = self._watch.scan(self, min(map(len, inputs + outputs)))
        if retuned:
            self._retune(self._pipeline.retune, self._watch)
        if found and tags.overdriven(found):
            self._pipeline.covariances.note_overdrive()
        self._pipeline.holding = self._watch.holding
        count = self._pipeline.process(inputs, 0, count, outputs[0])
        tags.copy(self, found, count)
        self.consume_each(count)
        return count
