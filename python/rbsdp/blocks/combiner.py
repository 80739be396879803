"""Every signal in the band at its best, on one output."""

from __future__ import annotations

from typing import Any

from ..core import checks
from ..core.wideband.engine import LOOKAHEAD, lookahead_for
from ..core.wideband.grid.frames import WIDEST
from ..core.wideband.marks.ranges import Marks
from ..core.wideband.panel import Panel, Setting
from .control import forgiving
from .lookahead import LookaheadBlock


class combiner(LookaheadBlock):
    """M streams in; out, every station and packet at maximal ratio. It needs no array.

    num_elements: M, the number of streams, up to 64.
    cancel: what to remove first. "noise" is hiss, buzz, pulses and a clock's harmonics.
        "broadband" is steady noise under the whole band, "steady" is all that is always on, and
        "nothing" suits a wanted signal that fills the band.
    sample_rate: in Hz. "noise", `latency`, `remove` and `keep` need it.
    lookahead: the most samples that are held back, from 1024 to 2**20.
    latency: the lookahead in seconds, in its place.
    remove_dc: whether to take each channel's DC offset out.
    freeze: whether to keep the present weights.
    status_interval: the least seconds between status messages.
    widest: the Hz of the widest station, for "noise".
    remove: ranges (low, high) in Hz from the centre. The strongest source in each is cancelled.
    keep: such ranges, whose strongest source is never cancelled.
    bypass: whether to put out element 0 as it is.
    frequency: the centre in Hz, for a radio that sends no `rx_freq` tags.
    """

    def __init__(
        self,
        num_elements: int,
        cancel: str = "broadband",
        *,
        sample_rate: float | None = None,
        lookahead: int = LOOKAHEAD,
        latency: float | None = None,
        remove_dc: bool = False,
        freeze: bool = False,
        status_interval: float = 0.1,
        widest: float = WIDEST,
        remove: Any = (),
        keep: Any = (),
        bypass: bool = False,
        frequency: float | None = None,
    ) -> None:
        lookahead, marks = (
            lookahead_for(latency, sample_rate, lookahead),
            Marks(sample_rate, remove, keep),
        )
        panel = Panel(
            num_elements, Setting(cancel=cancel, widest=widest), marks, lookahead, remove_dc, bypass
        )
        origin = None if frequency is None else checks.number("frequency", frequency)
        commands = {
            "cancel": self.set_cancel,
            "widest": self.set_widest,
            "remove": self.set_remove,
            "keep": self.set_keep,
            "frequency": self.set_frequency,
        }
        super().__init__(panel.engine, freeze, status_interval, commands, sample_rate, self.mark)
        self._panel, self._marks, self._origin = panel, marks, origin

    @forgiving
    def set_cancel(self, cancel: str) -> None:
        """`cancel` is "noise", "broadband", "steady" or "nothing"."""
        self._panel.apply({"cancel": cancel})

    @forgiving
    def set_widest(self, widest: float) -> None:
        """`widest` is in Hz."""
        self._panel.apply({"widest": widest})

    @forgiving
    def set_remove(self, ranges: Any) -> None:
        """`ranges` is a list of (low, high) in Hz from the centre."""
        self._panel.apply({"remove": ranges})

    @forgiving
    def set_keep(self, ranges: Any) -> None:
        """`ranges` is a list of (low, high) in Hz from the centre."""
        self._panel.apply({"keep": ranges})

    @forgiving
    def set_frequency(self, frequency: float | None) -> None:
        """The radio is now at this `frequency`, in Hz. The marks keep their place on the air."""
        if frequency is None:
            return
        frequency = checks.number("frequency", frequency)
        if self._origin is None:
            self._origin = frequency - self._marks.shift
        elif (shift := frequency - self._origin) != self._marks.shift:
            self._engine.change(lambda: self._marks.follow(shift))
            self._engine.reset()

    @forgiving
    def mark(self, frequency: float) -> None:
        """Adds a `remove` at this `frequency`, or drops the one that is there. It is in Hz on the
        air if that lies in the band, and else from the centre.
        """
        origin = self._worker.first_frequency if self._origin is None else self._origin
        frequency = checks.number("a mark's frequency", frequency)
        offset = frequency - (origin or 0) - self._marks.shift
        is_on_air = origin is not None and abs(offset) < (self._marks.sample_rate or 0) / 2
        self._engine.change(lambda: self._marks.toggle(offset if is_on_air else frequency))
