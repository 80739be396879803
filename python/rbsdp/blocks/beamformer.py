"""The whole beamformer in one block."""

from __future__ import annotations

from typing import Any

import numpy as np

from ..core.array import Array
from ..core.stream.covariances import forgetting_factor
from ..core.stream.pipeline import Pipeline
from . import tags
from .control import forgiving
from .tracking import TrackingBlock


class beamformer(TrackingBlock):
    """M streams in, the wanted signal out. Further keywords are those of `Estimator`."""

    def __init__(
        self,
        array: Array,
        sector: Any,
        window: int = 8192,
        *,
        forgetting: float = 0.0,
        forward_backward: bool = False,
        diagonal_loading: float = 0.0,
        freeze: bool = False,
        status_interval: float = 0.1,
        **keywords: Any,
    ) -> None:
        pipeline = Pipeline(
            array, sector, window, forgetting, forward_backward, diagonal_loading, **keywords
        )
        super().__init__([1] * len(array), [1])
        self._pipeline, self._watch = pipeline, tags.RetuneWatch()
        self.track(pipeline.tracker, freeze, status_interval, forgetting=self.set_forgetting)
        self.enlarge_buffers(len(array))

    @forgiving
    def set_forgetting(self, forgetting: float) -> None:
        self._pipeline.covariances.forgetting = forgetting_factor(forgetting)

    def _reset(self) -> None:
        self._pipeline.covariances.forget()
        super()._reset()

    def process(self, inputs: list[np.ndarray], outputs: list[np.ndarray]) -> int:
        retuned, count, found = self._watch.scan(self, min(map(len, inputs + outputs)))
        if retuned:
            self._pipeline.retune()
        count = self._pipeline.process(inputs, 0, count, outputs[0])
        tags.copy(self, found, count)
        self.consume_each(count)
        return count
