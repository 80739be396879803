"""Carries a radio or a recording through the engine to the clients."""

from __future__ import annotations

import math
import time
from collections.abc import Iterator

import numpy as np

from ...core.calibration.correction import Corrector
from ...core.wideband.panel import Panel
from ...io.live.base import Live
from ...io.live.gain import GainControl
from ...io.live.meter import Meter
from ...io.notices import warn
from ...io.serving.client import Band
from ...io.serving.server import Server
from ...io.stream import Stream
from ..combine import usual_cancel
from ..streaming import Piece, pieces
from .health import Health

POLL_SECONDS = 0.01
# A recording is read this far ahead of the client, and in steps of this length.
AHEAD_SECONDS, STEP_SECONDS = 0.3, 0.05


class Relay:
    """Until `watched_until`, a page shows the spectra, and a recording plays for it alone.

    While it `chooses_cancel`, that follows the frequency.
    """

    def __init__(
        self,
        source: Stream,
        panel: Panel,
        corrector: Corrector | None,
        locks_gain: bool,
        level_db: float | None,
    ) -> None:
        self.source, self.panel, self._corrector = source, panel, corrector
        self._rate, radio = source.sample_rate or 1.0, source.origin
        self.gain, self.meter = None, radio.meter if isinstance(radio, Live) else Meter()
        if isinstance(radio, Live) and not radio.can_wait:
            self.gain, radio.patience = GainControl(radio, locks_gain), math.inf
        band = Band(self._rate, self._obey, warn, source.frequency, bool(self.gain), level_db)
        self.server, self.ports = Server(band), dict[str, int]()
        self.health = Health(source, self.server, panel.engine, self.gain)
        self.watched_until, self.chooses_cancel, self._clock = 0.0, False, 0.0

    def _obey(self, key: str, value: float) -> None:
        if key == "freq":
            self.source.tune(value)
        elif self.gain and key == "gain":
            self.gain.ask(value, time.monotonic())
        elif self.gain:
            self.gain.set_automatic(bool(value))

    def run(self) -> None:
        engine, nothing = self.panel.engine, np.empty((self.source.num_channels, 0), np.complex64)
        for piece in self._live() if self.source.is_live else self._looped():
            if piece.shift is not None:
                try:
                    engine.retune(piece.shift)
                except ValueError as error:
                    warn(f"keeping the old wavelength: {error}")
                self.server.write(engine.run(nothing)[0])
                self._retuned(piece.shift)
            engine.hold(piece.holding)
            engine.is_watched = time.monotonic() < self.watched_until
            self.server.write(engine.run(piece.samples)[0])
            self._tend()
        engine.finish()
        self.server.write(engine.run(nothing)[0])
        self.health.report()
        self.server.drain()

    def _retuned(self, shift: float) -> None:
        self.panel.marks.follow(shift)
        self.server.retuned(centre := (self.source.frequency or 0) + shift)
        if self.chooses_cancel and (cancel := usual_cancel(centre)) != self.panel.setting.cancel:
            self.panel.apply({"cancel": cancel})
            print(f"At {centre / 1e6:.6g} MHz, --cancel is now {cancel}", flush=True)

    def _tend(self) -> None:
        if self.gain and isinstance(radio := self.source.origin, Live):
            try:
                self.gain.update(time.monotonic())
            except (ValueError, RuntimeError) as error:
                self.gain.mode = "locked"
                warn(f"the radio's gain cannot be set: {error}")
            self.server.band.gain_db = radio.gain_db or 0.0
        self.health.now_and_then()

    def _wait(self) -> None:
        began = time.monotonic()
        time.sleep(POLL_SECONDS)
        self.health.waited += time.monotonic() - began
        self.health.now_and_then()

    def _live(self) -> Iterator[Piece]:
        """A radio never waits, and a pipe that is ahead of the clock does."""
        began = time.monotonic()
        for piece in pieces(self.source, self._corrector, quiet=True):
            self.health.waited += time.monotonic() - began
            while self.source.can_wait and (self.server.queued or 0) > 3 * AHEAD_SECONDS:
                self._wait()
            yield piece
            began = time.monotonic()

    def _is_ahead(self) -> bool:
        if (queued := self.server.queued) is not None:
            return queued > AHEAD_SECONDS
        return not self._clock <= time.monotonic() < self.watched_until

    def _looped(self) -> Iterator[Piece]:
        """A recording starts again when a client comes, and at its end."""
        step, session = max(int(STEP_SECONDS * self._rate), 1), self.server.sessions
        while True:
            for n, piece in enumerate(pieces(self.source, self._corrector, quiet=True)):
                shift = 0.0 if not n and len(self.source.tunings) > 1 else piece.shift
                for start in range(0, piece.samples.shape[1], step):
                    while self._is_ahead():
                        self._wait()
                    if session != self.server.sessions:
                        break
                    samples = piece.samples[:, start : start + step]
                    self._clock = (
                        max(self._clock, time.monotonic() - STEP_SECONDS)
                        + samples.shape[1] / self._rate
                    )
                    self._clock = min(self._clock, time.monotonic() + AHEAD_SECONDS)
                    if time.monotonic() < self.watched_until:
                        self.meter.add(samples)
                    yield Piece(samples, None if start else shift, piece.holding)
                if session != self.server.sessions:
                    session = self.server.sessions
                    break
