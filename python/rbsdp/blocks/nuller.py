"""Takes strong sources out, for signals under the noise."""

from __future__ import annotations

from ..core.wideband.engine import LOOKAHEAD, Engine, lookahead_for
from ..core.wideband.outputs.nuller import Nulling
from .lookahead import LookaheadBlock


class nuller(LookaheadBlock):
    """M streams in; out, element 0 less all that the others predict of it. It needs no array.

    num_elements: M, the number of streams, up to 64.
    all_channels: whether to put out all M streams, each with the strong sources removed.
    lookahead: the most samples that are held back, from 1024 to 2**20.
    freeze: whether to keep the present weights.
    status_interval: the least seconds between status messages.
    latency: the lookahead in seconds, in its place. It needs `sample_rate`.
    sample_rate: in Hz.
    bypass: whether to put out element 0 as it is, or with `all_channels` each element.
    """

    def __init__(
        self,
        num_elements: int,
        *,
        all_channels: bool = False,
        lookahead: int = LOOKAHEAD,
        freeze: bool = False,
        status_interval: float = 0.1,
        latency: float | None = None,
        sample_rate: float | None = None,
        bypass: bool = False,
    ) -> None:
        lookahead = lookahead_for(latency, sample_rate, lookahead)
        engine = Engine(Nulling(num_elements, all_channels, lookahead), lookahead, bypass=bypass)
        super().__init__(engine, freeze, status_interval, {}, sample_rate)
