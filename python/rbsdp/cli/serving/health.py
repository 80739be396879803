"""Watches the radio, the engine and the clients, and says how they are."""

from __future__ import annotations

import time
from typing import Any

from ...core.wideband.engine import Engine
from ...io.live.base import Live
from ...io.live.gain import GainControl
from ...io.serving.server import Server
from ...io.stream import Stream
from .faults import in_brief

LOOK_SECONDS, REPORT_SECONDS = 0.3, 2.0
# The engine learns less often when it is this busy, and more often if it would then be under that.
OVERLOADED, RELAXED = 0.9, 0.75
PACE_SECONDS, MAX_SKIPS = 0.8, 15
FIGURES = {
    "gain_db": "gain {:.1f} dB over one antenna",
    "removed_db": "{:.1f} dB removed",
    "sinr_db": "SINR {:.1f} dB",
}


class Health:
    """`status` is the engine's latest. `load` is the cores that we use, and `busy` the share of the
    time in which we are not waiting for samples.
    """

    def __init__(
        self, source: Stream, server: Server, engine: Engine, gain: GainControl | None
    ) -> None:
        self._source, self._server, self._engine, self._gain = source, server, engine, gain
        self.status: dict[str, Any] = {}
        self.load = self.busy = self.waited = 0.0
        self._figures: dict[str, float] = {}
        self._seen: dict[str, float] = {}
        self._counts: dict[tuple[str, str], int] = {}
        self._looked, self._used = time.monotonic(), time.process_time()
        self._paced = self._looked
        self._due, self._line, self._blocks = self._looked + 1, "", 0

    @property
    def faults(self) -> list[str]:
        """Of the last two seconds."""
        since = self._looked - REPORT_SECONDS
        return [name for name, when in self._seen.copy().items() if when >= since]

    def now_and_then(self) -> None:
        """Packets and faults may fall between two lines, so it looks more often than it prints."""
        # A report looks too, and a second look at once would find no time spent waiting.
        if time.monotonic() > self._due:
            self.report()
        elif time.monotonic() > self._looked + LOOK_SECONDS:
            self._look()

    def _look(self) -> None:
        now, used = time.monotonic(), time.process_time()
        self.load += 0.3 * ((used - self._used) / (now - self._looked) - self.load)
        self.busy += 0.5 * (1 - self.waited / (now - self._looked) - self.busy)
        self._looked, self._used, self.waited = now, used, 0.0
        faults = ["learning less often"] * self._pace()
        if self._blocks != self._engine.blocks:
            self._blocks, self.status = self._engine.blocks, self._engine.status()
            self._figures |= {key: self.status[key] for key in FIGURES if key in self.status}
            faults += [each for each in self.status["status"].split(", ") if each != "ok"]
        self._seen |= dict.fromkeys(faults + self._faults_on_the_way(), now)

    def _pace(self) -> bool:
        """Whether the engine skips blocks, as it must to keep up with a stream that cannot wait."""
        engine = self._engine
        if self._looked > self._paced + PACE_SECONDS and self._source.is_live:
            skips = engine.skips
            if self.busy > OVERLOADED and self._is_behind():
                engine.skips = min(2 * skips + 1, MAX_SKIPS)
            elif skips and self.busy * (skips + 1) / skips < RELAXED:
                engine.skips -= 1
            self._paced = self._paced if skips == engine.skips else self._looked
        return engine.skips > 0

    def _is_behind(self) -> bool:
        """A pipe may be read faster than the clock, and then keeps us busy too."""
        queued = self._server.queued
        return not self._source.can_wait or (queued is not None and queued < LOOK_SECONDS)

    def _has_grown(self, owner: str, name: str, count: int) -> bool:
        before, self._counts[owner, name] = self._counts.get((owner, name), 0), count
        return count > before

    def _faults_on_the_way(self) -> list[str]:
        radio, clients = self._source.origin, self._server.clients
        owners = {"", *(each.address for each in clients)}
        self._counts = {key: count for key, count in self._counts.items() if key[0] in owners}
        faults = ["overflows"] * self._has_grown("", "overflows", self._source.overflows)
        is_late = self.busy > 0.8 or not isinstance(radio, Live)
        filler = radio.trouble if isinstance(radio, Live) and not is_late else "too slow"
        for each in clients:
            counts = {
                filler: each.playout.missed,
                "dropped": each.playout.dropped + each.lost_bytes,
                "level": each.leveller.clipped
                if each.leveller and self._server.band.level_db is not None
                else 0,
            }
            for kind, (name, count) in enumerate(counts.items()):
                faults += [name] * self._has_grown(each.address, str(kind), count)
            faults += ["last bit"] * bool(each.leveller and each.leveller.hides_noise)
        faults += ["clipping"] * (isinstance(radio, Live) and radio.meter.is_clipping)
        return faults + ["held back"] * bool(self._gain and self._gain.is_held_back)

    def report(self) -> None:
        """With nobody listening, a line that says nothing new is left out."""
        self._look()
        self._due, clients, radio = (
            self._looked + REPORT_SECONDS,
            self._server.clients,
            self._source.origin,
        )
        words = [f"client {each.address} at {each.playout.rate / 1e6:g} MS/s" for each in clients]
        words = words or ["no client"]
        if centre := self._server.band.centre:
            words.append(f"{centre / 1e6:.6g} MHz")
        if self._gain and isinstance(radio, Live) and radio.gain_db is not None:
            words.append(f"radio at {radio.gain_db:.1f} dB ({self._gain.mode})")
        if self._engine.bypass.is_on:
            words.append("one antenna")
        elif clients and not any(in_brief(each).startswith("sending") for each in self.faults):
            words += [FIGURES[key].format(value) for key, value in self._figures.items()]
        faults, self._figures = list(map(in_brief, self.faults)), {}
        line = ", ".join(words + (faults or ["ok"] * bool(self.status)))
        if clients or line != self._line:
            print(line, flush=True)
        self._line = line
