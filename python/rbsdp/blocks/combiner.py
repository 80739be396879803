"""Every signal in the band at its best, on one output."""

from __future__ import annotations

from ..core import checks
from ..core.wideband.engine import LOOKAHEAD, Engine, lookahead_for
from ..core.wideband.outputs.combiner import CANCEL, Combining
from .control import forgiving
from .lookahead import LookaheadBlock


class combiner(LookaheadBlock):
    """M streams in; out, every station and packet at maximal ratio. It needs no array.

    num_elements: M, the number of streams, up to 64.
    cancel: what to remove first. "broadband" is steady noise under the whole band, "steady" is all
        that is always on, and "nothing" suits a wanted signal that fills the band.
    sample_rate: in Hz.
    lookahead: the most samples that are held back, from 1024 to 2**20.
    latency: the lookahead in seconds, in its place. It needs `sample_rate`.
    remove_dc: whether to take each channel's DC offset out.
    freeze: whether to keep the present weights.
    status_interval: the least seconds between status messages.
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
    ) -> None:
        lookahead = lookahead_for(latency, sample_rate, lookahead)
        combining = Combining(num_elements, cancel, lookahead)
        engine = Engine(combining, lookahead, remove_dc)
        super().__init__(engine, freeze, status_interval, {"cancel": self.set_cancel}, sample_rate)
        self._combining = combining

    @forgiving
    def set_cancel(self, cancel: str) -> None:
        """`cancel` is "broadband", "steady" or "nothing"."""
        checks.one_of("cancel", cancel, CANCEL)
        self._engine.change(lambda: setattr(self._combining, "cancel", cancel))
