"""The first stage of the three-block chain."""

from __future__ import annotations

from typing import Any

import numpy as np
import pmt

from ..core.stream.covariances import CovarianceStream, forgetting_factor
from . import tags
from .control import ControlledBlock, forgiving


class covariance(ControlledBlock):
    """M streams in, one column-major M*M item a window out. `CovarianceStream` has the options."""

    def __init__(
        self,
        num_elements: int,
        window: int,
        *,
        forgetting: float = 0.0,
        forward_backward: bool = False,
        diagonal_loading: float = 0.0,
    ) -> None:
        stream = CovarianceStream(
            num_elements, window, forgetting, forward_backward, diagonal_loading
        )
        super().__init__([1] * stream.size, [stream.size**2])
        self._stream, self._watch = stream, tags.RetuneWatch()
        self._snapshots, self._retuned = float(stream.window), False
        self.accept_commands({"forgetting": self.set_forgetting, "reset": self.reset})
        self.enlarge_buffers(stream.size, outputs=False)

    @forgiving
    def set_forgetting(self, forgetting: float) -> None:
        self._stream.forgetting = forgetting_factor(forgetting)

    def reset(self, pressed: Any = True) -> None:
        """Forget the earlier windows."""
        if pressed is None or pressed:
            self._stream.forget()

    def process(self, inputs: list[np.ndarray], outputs: list[np.ndarray]) -> int:
        retuned, count, _ = self._watch.scan(self, min(map(len, inputs)))
        if retuned:
            self._stream.restart()
            self._retuned = True
        count = min(count, self._stream.samples_for(len(outputs[0])))
        stack, snapshots = self._stream.push(inputs, 0, count)
        self.consume_each(count)
        if len(stack):
            items = outputs[0][: len(stack)]
            with np.errstate(all="ignore"):
                items[:] = stack.transpose(0, 2, 1).reshape(items.shape)
            broken = np.flatnonzero(~np.isfinite(items).all(axis=1))
            items[broken] = 0
            self._tag(broken, snapshots)
        return len(stack)

    def _tag(self, broken: np.ndarray, snapshots: np.ndarray) -> None:
        if self._retuned:
            tags.mark(self, [0], 0, tags.FREQUENCY, self._watch.frequency)
        for index in broken.tolist():
            tags.mark(self, [0], index, tags.NOT_FINITE, pmt.PMT_T)
        for index in np.flatnonzero(
            snapshots != np.append(self._snapshots, snapshots[:-1])
        ).tolist():
            tags.mark(self, [0], index, tags.SNAPSHOTS, pmt.from_double(snapshots[index]))
        self._snapshots, self._retuned = snapshots[-1], False
