"""The first stage of the three-block chain."""

from __future__ import annotations

from typing import Any

import numpy as np
import pmt

from ..core.stream.covariances import CovarianceStream, Windows, forgetting_factor
from . import tags
from .control import ControlledBlock, forgiving


class covariance(ControlledBlock):
    """M streams in, one column-major M*M item a window out.

    num_elements: M, the number of streams.
    window: the samples in each covariance.
    forgetting: from 0 to below 1. Each earlier window counts this much less than the one after it.
    forward_backward: whether to average R with its mirror image, on a mirror-symmetric array.
    diagonal_loading: the share of the mean channel power that is added to the diagonal of R.
    """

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
        self._snapshots, self._retunes, self._begun = float(stream.window), list[Any](), False
        self.accept_commands({"forgetting": self.set_forgetting, "reset": self.reset})
        self.enlarge_buffers(stream.size, outputs=False)

    @forgiving
    def set_forgetting(self, forgetting: float) -> None:
        """`forgetting` is from 0 to below 1."""
        self._stream.forgetting = forgetting_factor(forgetting)

    def reset(self, pressed: Any = True) -> None:
        """Forget the earlier windows."""
        if pressed is None or pressed:
            self._stream.forget()

    def begin_afresh(self) -> None:
        self._stream.restart()
        # The last tag may have been lost on its way.
        self._snapshots = 0.0 if self._begun else self._snapshots
        self._begun = False

    def process(self, inputs: list[np.ndarray], outputs: list[np.ndarray]) -> int:
        retuned, count, found = self._watch.scan(self, min(map(len, inputs)))
        if retuned:
            self._stream.restart()
            # The first frequency is the one that the array was made for, so it must arrive too.
            self._retunes[1:] = [self._watch.frequency]
        if found and tags.overdriven(found):
            self._stream.note_overdrive()
        if self._watch.holding:
            self._stream.drop_window()
            self.consume_each(count)
            return 0
        count = min(count, self._stream.samples_for(len(outputs[0])))
        windows = self._stream.push(inputs, 0, count)
        stack = windows.stack
        self.consume_each(count)
        if len(stack):
            items = outputs[0][: len(stack)]
            with np.errstate(all="ignore"):
                items[:] = stack.transpose(0, 2, 1).reshape(items.shape)
            broken = np.flatnonzero(~np.isfinite(items).all(axis=1))
            items[broken] = 0
            self._tag(broken, windows)
        return len(stack)

    def _tag(self, broken: np.ndarray, windows: Windows) -> None:
        snapshots = windows.snapshots
        for frequency in self._retunes:
            tags.mark(self, [0], 0, tags.FREQUENCY, frequency)
        if windows.loading and not self._begun:
            tags.mark(self, [0], 0, tags.LOADING, pmt.from_double(windows.loading))
        for index in np.flatnonzero(windows.clipped).tolist():
            tags.mark(self, [0], index, tags.OVERDRIVE, pmt.PMT_T)
        for index in broken.tolist():
            tags.mark(self, [0], index, tags.NOT_FINITE, pmt.PMT_T)
        for index in np.flatnonzero(
            snapshots != np.append(self._snapshots, snapshots[:-1])
        ).tolist():
            tags.mark(self, [0], index, tags.SNAPSHOTS, pmt.from_double(snapshots[index]))
        self._snapshots, self._retunes, self._begun = snapshots[-1], [], True
