"""Every signal in the band at maximal ratio, once the interference is removed."""

from __future__ import annotations

from collections import deque
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.ndimage import maximum_filter1d

from ... import checks
from ..engine import LOOKAHEAD, Engine, bins_for, lookahead_for, run_whole, sample_matrix
from ..grid import fields
from ..grid.cells import deepened, width_between
from ..grid.fields import Null
from ..grid.noise import Block, in_noise_units, passband, shares_anything, silence_copies
from ..tiles import combining, steady
from ..tiles.broadband import Broadband
from ..tiles.broadcasts import Broadcast
from ..tiles.jammers import Jammer
from ..tiles.marks import Marks
from ..tiles.pointing import Pointing
from .base import Output, Result
from .comparison import PATIENCE, Heard, compare
from .listening import WIDEST, Listening
from .status import unheard_elements

CANCEL = "noise", "broadband", "steady", "nothing"
# A signal is "always on" once it has lasted this many samples, or ever since the start.
STEADY_SAMPLES = 2**20


class Combining(Output):
    """Tile by tile, which suits packets and wide signals."""

    def __init__(self, num_elements: int, cancel: str, lookahead: int, marks: Marks) -> None:
        self._shape = int(num_elements), bins_for(lookahead, num_elements)
        self._cancel, self._marks = cancel, marks
        self._memory = max(STEADY_SAMPLES // lookahead, 2)
        self._patience = min(self._memory, PATIENCE * (marks.sample_rate or np.inf) / lookahead)
        self.retune(None)

    def first_weights(self) -> np.ndarray:
        return np.eye(self._shape[0], 1, dtype=np.complex64).repeat(self._shape[1], axis=1)[None]

    def retune(self, shift: float | None) -> None:
        self._marks.follow(shift)
        self._carried = np.zeros(self._shape, np.complex64)
        self._broadband = Broadband()
        self._lasting: deque[np.ndarray] = deque(maxlen=self._memory)
        self._broadcast, self._jammer = Broadcast(), Jammer(self._memory)
        self._pointing = Pointing(self._marks, width_between(self._shape[0] / 7, 1, self._shape[1]))
        self._silence = self._patience

    def measure(self, spectra: np.ndarray, whole: slice, before: Block | None) -> Block | None:
        self._copies = silence_copies(spectra)
        return in_noise_units(spectra, whole, may_be_filtered=True, before=before)

    def process(self, block: Block) -> Result:
        x, passed = block.x, passband(block)
        found, white = self._under_the_band(block, passed)
        self._pointing.find_kept(x[:, block.whole], fields.latest(found))
        nulls = self._pointing.sparing(found)
        marked = self._pointing.removing(x[:, block.whole], fields.latest(nulls))
        nulls = nulls + deepened(marked)
        if self._pointing.is_pointed:
            white = fields.whiten(x, nulls)
        layers: list[Null] = []
        if self._cancel == "steady":
            layers, white = self._always_on(
                white.copy() if white is x else white, nulls, block.whole
            )
            jammers = self._pointing.sparing(self._jammer.nulls(white, passed), nulls)
            layers, white = layers + jammers, fields.whiten(white, jammers)
        # Where nothing shows, the output is one element's.
        element, fallback = int(block.live.argmax()), np.zeros(self._shape, np.complex64)
        fallback[element] = 1
        result = combining.combine(
            white,
            fallback,
            self._carried,
            np.sqrt(block.floor),
            nulled=bool(found) and self._cancel != "steady",
        )
        self._carried, nulls = result.carried, nulls + layers
        self._heard = Heard(x[element], result.spectra, result.samples, block.floor, nulls, element)
        self._is_shared = result.carried.size > fallback.size or shares_anything(block)
        self._silence = 0 if result.heard and self._is_shared else self._silence + 1
        weights = fields.unwhitened(result.weights, nulls) / block.gains[:, None]
        return Result(result.spectra[None], weights[None], result.samples)

    def _under_the_band(self, block: Block, passed: slice) -> tuple[list[Null], np.ndarray]:
        """The nulls on broadband noise, and the white spectra."""
        if self._cancel == "nothing":
            return [], block.x
        is_new = not self._broadband.responses
        nulls, white = self._broadband.nulls(block, passed)
        if not nulls:
            self._broadcast.note(block, passed)
        elif is_new and self._cancel == "broadband" and self._broadcast.explains(block, passed):
            self._broadband = Broadband()
            return [], block.x
        return nulls, white

    def _always_on(
        self, white: np.ndarray, nulls: list[Null], whole: slice
    ) -> tuple[list[Null], np.ndarray]:
        """Removes what the recent blocks had too, give or take a few bins of drift."""
        layers = steady.steady_nulls(white)
        present = sum((each.power > 0 for each in layers), np.zeros(self._shape[1], int))
        self._lasting.append(maximum_filter1d(present, 9))
        lasting = np.min(list(self._lasting), axis=0) > 0
        layers = self._pointing.sparing(
            [each._replace(power=each.power * lasting) for each in layers], nulls
        )
        left = [steady.without_carriers(white, each, whole) for each in layers]
        return layers, fields.whiten(white, [each for each in left if each.power.any()])

    def describe(self, block: Block | None) -> dict[str, Any]:
        status = {
            "method": "combiner",
            "cancel": self._cancel,
            "faults": [],
            **self._marks.describe(),
        }
        if not block:
            return status
        status |= compare([self._heard]) | unheard_elements(block.live > 0, self._copies)
        if self._silence > self._patience and (self._heard.nulls or not self._is_shared):
            status["faults"].append(
                "only signal cancelled" if self._heard.nulls else "nothing shared"
            )
        return status


def combiner_output(
    num_elements: int, cancel: str, lookahead: int, marks: Marks, widest: float = WIDEST
) -> Output:
    checks.positive("widest", widest)
    if checks.one_of("cancel", cancel, CANCEL) == "noise":
        return Listening(num_elements, lookahead, marks, widest)
    return Combining(num_elements, cancel, lookahead, marks)


def combine(
    x: ArrayLike,
    cancel: str = "broadband",
    *,
    lookahead: int = LOOKAHEAD,
    remove_dc: bool = False,
    sample_rate: float | None = None,
    latency: float | None = None,
    widest: float = WIDEST,
    remove: Any = (),
    keep: Any = (),
    bypass: bool = False,
) -> np.ndarray:
    """What `combiner` puts out: complex64 of shape (n,).

    x: complex samples of shape (M, n).
    cancel: what to remove first: all "noise" that is wider than a station, only "broadband" noise,
        all that is "steady", or "nothing".
    lookahead: the samples that are studied before any of them is filtered.
    remove_dc: whether to take each channel's DC offset out.
    sample_rate: in Hz. "noise", `latency`, `remove` and `keep` need it.
    latency: the lookahead in seconds, in its place.
    widest: the Hz of the widest station, for "noise".
    remove: ranges (low, high) in Hz from the centre. The strongest source in each is cancelled.
    keep: such ranges, whose strongest source is never cancelled.
    bypass: whether to give element 0 as it is.
    """
    samples, lookahead = sample_matrix(x), lookahead_for(latency, sample_rate, lookahead)
    output = combiner_output(
        len(samples), cancel, lookahead, Marks(sample_rate, remove, keep), widest
    )
    return run_whole(Engine(output, lookahead, remove_dc, bypass), samples)[0]
