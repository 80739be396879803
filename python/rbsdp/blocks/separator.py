"""Each source on an output of its own."""

from __future__ import annotations

from numpy.typing import ArrayLike

from ..core.geometry.array import Array
from ..core.wideband.engine import LOOKAHEAD, Engine, lookahead_for
from ..core.wideband.outputs.separator import Separation
from .lookahead import LookaheadBlock


class separator(LookaheadBlock):
    """M streams in, one source on each output. It needs no array, sector or calibration.

    num_elements: M, the number of streams, up to 64.
    num_outputs: how many sources to put out, up to 16. An output that has none is silent.
    array: an `Array`, if the status should give each output's direction.
    preamble: samples of a known waveform. Output 0 is kept for the source that sends it.
    sample_rate: in Hz, for the frequencies in the status.
    lookahead: the most samples that are held back, from 1024 to 2**20.
    remove_dc: whether to take each channel's DC offset out, so that it takes up no output.
    freeze: whether to keep the present weights.
    status_interval: the least seconds between status messages.
    latency: the lookahead in seconds, in its place. It needs `sample_rate`.
    bypass: whether to put out element 0 as it is.
    """

    def __init__(
        self,
        num_elements: int,
        num_outputs: int,
        *,
        array: Array | None = None,
        preamble: ArrayLike | None = None,
        sample_rate: float | None = None,
        lookahead: int = LOOKAHEAD,
        remove_dc: bool = False,
        freeze: bool = False,
        status_interval: float = 0.1,
        latency: float | None = None,
        bypass: bool = False,
    ) -> None:
        lookahead = lookahead_for(latency, sample_rate, lookahead)
        separation = Separation(num_elements, num_outputs, array, preamble, sample_rate, lookahead)
        engine = Engine(separation, lookahead, remove_dc, bypass)
        super().__init__(engine, freeze, status_interval, {}, sample_rate)
