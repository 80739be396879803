"""Lets a source keep to a sample rate, since a throttle block holds back one stream only."""

from __future__ import annotations

import time

from ..core import checks

SECONDS_A_CALL = 0.02
# After a longer stall the source carries on from the present, and does not race to catch up.
MAX_LAG_SECONDS = 0.5


class Pacer:
    """A `rate` of 0 is as fast as possible."""

    def __init__(self, rate: float) -> None:
        self.rate = checks.number("rate", rate, 0)
        self._due = -float("inf")

    def allow(self, wanted: int) -> int:
        """Wait briefly, and return how many samples may go now."""
        if not self.rate:
            return wanted
        now = time.monotonic()
        if now - self._due > MAX_LAG_SECONDS:
            self._due = now
        time.sleep(min(max(self._due - now, 0), 2 * SECONDS_A_CALL))
        if self._due - now > 2 * SECONDS_A_CALL:
            return 0
        count = min(wanted, max(int(self.rate * SECONDS_A_CALL), 1))
        self._due += count / self.rate
        return count
