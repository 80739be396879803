"""Every signal in the band at maximal ratio, once the interference is removed."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ... import checks
from ..engine import LOOKAHEAD, Engine, lookahead_for, run_whole, sample_matrix
from ..grid.frames import WIDEST
from ..grid.noise import silence_copies
from ..marks.pointing import Pointing
from ..marks.ranges import Marks
from .base import Output, Result
from .combiner_status import compared
from .routes import ROUTES
from .status import unheard_elements

CANCEL = tuple(ROUTES)


class Combining(Output):
    """frames -> wide noise -> marks -> narrow noise -> weights. `cancel` picks the route."""

    def __init__(
        self, num_elements: int, cancel: str, lookahead: int, marks: Marks, widest: float = WIDEST
    ) -> None:
        self._size, self._marks = num_elements, marks
        self._cancel = checks.one_of("cancel", cancel, CANCEL)
        self._widest = checks.positive("widest", widest)
        self._route = ROUTES[cancel](num_elements, lookahead, marks.sample_rate, self._widest)
        self.least_frames = self._route.least_frames
        self.retune(None)

    def first_weights(self) -> np.ndarray:
        return np.eye(self._size, 1, dtype=np.complex64).repeat(self._route.grid.bins, axis=1)[None]

    def frames_in(self, lookahead: int, bins: int) -> int:
        return self._route.frames

    def retune(self, shift: float | None) -> None:
        self._marks.follow(shift)
        self._shape: Any = None

    def measure(self, spectra: np.ndarray, whole: slice, before: Any) -> Any:
        self._copies = silence_copies(spectra)
        return self._route.measure(spectra, whole, before)

    def process(self, block: Any) -> Result:
        route, x = self._route, block.x[:, block.whole]
        if self._shape != (shape := route.shape(block)):
            self._shape = shape
            route.begin(len(x))
            self._pointing = Pointing(self._marks, len(x), route.grid, route.cell(len(x)))
            self._silence = route.patience
        noise = route.wide_noise(block, self._pointing.wide_kept(x))
        noise = self._pointing.applied(x, noise)
        noise = route.narrow_noise(block, noise, self._pointing)
        weighed = route.weigh(block, noise)
        self._silence = 0 if weighed.is_heard else self._silence + 1
        return Result(
            weighed.spectra[None], weighed.weights[None], weighed.samples, edges=weighed.edges
        )

    def faults(self, block: Any) -> list[str]:
        if not block:
            return []
        faults = unheard_elements(block.live > 0, self._copies)["faults"]
        return faults + (
            self._route.silence_faults() if self._silence > self._route.patience else []
        )

    def describe(self, block: Any) -> dict[str, Any]:
        status = {"method": "combiner", "cancel": self._cancel, **self._marks.describe()}
        if self._cancel == "noise":
            status["widest"] = self._widest
        if block:
            status |= compared(self._route.comparison(), self._route.grid)
            status |= unheard_elements(block.live > 0, self._copies)
        return status | {"faults": self.faults(block)}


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
    output = Combining(len(samples), cancel, lookahead, Marks(sample_rate, remove, keep), widest)
    return run_whole(Engine(output, lookahead, remove_dc, bypass), samples)[0]
