"""The controls and the status port of the two blocks that estimate weights."""

from __future__ import annotations

import time
from collections.abc import Callable
from typing import Any

import numpy as np
import pmt

from ..core import checks
from ..core.stream.outcomes import Outcomes
from ..core.stream.tracker import Tracker
from . import tags
from .control import STATUS, ControlledBlock, forgiving, weakly

# Faults that come and go in every window must not flood the listener.
MAX_CHANGES_A_CALL = 16


class TrackingBlock(ControlledBlock):
    def track(
        self, tracker: Tracker, freeze: bool, status_interval: float, **more: Callable[[Any], None]
    ) -> None:
        self._tracker = tracker
        self._status_interval = checks.number("status_interval", status_interval, 0)
        self._status_due, self._faults = 0.0, 0
        tracker.freeze(freeze)
        self.message_port_register_out(STATUS)
        setters = {"sector": self.set_sector, "method": self.set_method, "freeze": self.set_freeze}
        self.accept_commands({**setters, "reset": self.reset, **more})

    @forgiving
    def set_sector(self, sector: Any) -> None:
        """`sector` is (low, high) in degrees, or a pair of those."""
        self._tracker.steer(sector=sector)

    @forgiving
    def set_method(self, method: str) -> None:
        """`method` is one of `method_names()`."""
        self._tracker.steer(method=method)

    @forgiving
    def set_freeze(self, frozen: bool = True) -> None:
        """While `frozen`, the weights stay as they are."""
        self._tracker.freeze(frozen)

    def reset(self, pressed: Any = True) -> None:
        """Give the next window the conventional beam, and forget the past."""
        if pressed is None or pressed:
            self._reset()

    def _reset(self) -> None:
        self._tracker.reset()

    def _retune(self, retune: Callable[[float | None], None], watch: tags.RetuneWatch) -> None:
        try:
            retune(watch.shift)
        except ValueError as error:
            self.log.warn(f"keeping the old wavelength: {error}")

    def status(self) -> dict[str, Any]:
        """The latest window's status; empty before the first."""
        latest = self._tracker.latest
        return latest.status() if latest else {}

    def start(self) -> bool:
        heard = not pmt.is_null(self.message_subscribers(STATUS))
        self._tracker.observer = weakly(self._publish) if heard else None
        return super().start()

    def _publish(self, outcomes: Outcomes) -> None:
        faults, now = outcomes.quick_faults, time.monotonic()
        if self._status_interval:
            changes = np.flatnonzero(faults != np.append(self._faults, faults[:-1]))
            chosen = set(changes[-MAX_CHANGES_A_CALL:].tolist())
            if now >= self._status_due:
                chosen.add(len(faults) - 1)
                self._status_due = now + self._status_interval
        else:
            chosen = set(range(len(faults)))
        self._faults = faults[-1]
        for index in sorted(chosen):
            self.message_port_pub(STATUS, pmt.to_pmt(outcomes.status(index)))
