"""Sets a radio's gain for its clients, who cannot see whether it clips."""

from __future__ import annotations

import threading
from collections import deque

import numpy as np

from .base import Live

# Automatic gain puts the peaks this many dB under full scale, or the mean power this many.
PEAK_MARGIN_DB, MEAN_MARGIN_DB = 8.0, 26.0
# It moves only if it is this far off, and by no more than this.
SLACK_DB, STRIDE_DB = 4.0, 25.0
# A client's command waits this long for a later one.
SETTLING_SECONDS = 0.15
# A client that sends so many in so long, and is still at it, has a gain control of its own.
RESTLESS, RESTLESS_SECONDS = 20, 4.0


class GainControl:
    """The same on all channels. Any thread may `ask`, and the stream's calls `update`.

    Our output's level does not follow the radio's gain, so a client's own control would run away.
    Ours takes its place, and a gain that a client sets is held back where the radio would clip.
    """

    def __init__(self, radio: Live, is_locked: bool) -> None:
        self._radio, self.mode = radio, "locked" if is_locked else "manual"
        self._wanted: float | None = None
        self._asked: deque[float] = deque(maxlen=RESTLESS)
        self._changed, self._is_new, self._lock = -np.inf, False, threading.Lock()
        self.is_held_back = False

    def set_automatic(self, is_automatic: bool) -> None:
        if self.mode != "locked":
            self.mode = "automatic" if is_automatic else "manual"
            self._asked.clear()

    def ask(self, gain_db: float, now: float) -> None:
        with self._lock:
            if self.mode == "locked":
                return
            self._asked.append(now)
            is_restless = len(self._asked) == RESTLESS and now - self._asked[0] < RESTLESS_SECONDS
            self.mode = "automatic" if is_restless else "manual"
            self._wanted, self._is_new = gain_db, not is_restless

    def update(self, now: float) -> None:
        radio, meter = self._radio, self._radio.meter
        if self.mode == "locked" or not radio.gain_range or radio.gain_db is None:
            return
        with self._lock:
            is_moving = (
                self.mode == "manual" and self._asked and now < self._asked[-1] + SETTLING_SECONDS
            )
            if is_moving or now < self._changed + radio.gain_interval or meter.seconds < 0.3:
                return
            is_new, self._is_new = self._is_new, False
        wanted = radio.gain_range[1] if self.mode == "automatic" else self._wanted
        if wanted is None:
            return
        room = min(-meter.peak_db - 1, STRIDE_DB if self.mode == "automatic" else np.inf)
        if self.mode == "automatic":
            room = min(room, -meter.peak_db - PEAK_MARGIN_DB, -meter.mean_db - MEAN_MARGIN_DB)
        if meter.is_clipping:
            room = min(room, -2 * SLACK_DB)
        elif self.mode == "manual":
            room = max(room, 0)
        wanted = float(np.clip(wanted, *radio.gain_range))
        gain = float(max(min(wanted, radio.gain_db + room), radio.gain_range[0]))
        self.is_held_back = self.mode == "manual" and gain < wanted - 1
        least = 0.3 if is_new or meter.is_clipping else SLACK_DB
        # A packet that has passed may come again, so the way back up is slow.
        is_early = not is_new and gain > radio.gain_db and now < meter.clipped_at + 30
        if abs(gain - radio.gain_db) >= least and not is_early:
            radio.set_gain(gain)
            self._changed = now
            meter.restart()
