"""What a weigher hands on."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np


class Weighed(NamedTuple):
    """The output is the sum of `spectra`, (T, N), and `samples`.

    weights: those of the last frame, (M, N). With `edges`, each column serves a run of bins.
    is_heard: whether any part of the band holds a signal.
    """

    spectra: np.ndarray
    samples: np.ndarray | float
    weights: np.ndarray
    edges: np.ndarray | None
    is_heard: bool


class Comparison(NamedTuple):
    """The output beside the antennas. The spectra have evenly spaced points, lowest first.

    before, after: the power of element 0, and of the output.
    floor: the power that element 0 would have with nothing to cancel.
    cancelled: for each kind of noise, the power of it that element 0 has.
    starts, stops: each station's first bin, and the one after its last.
    gains: each one's SINR over that on its better antenna.
    sureness: from 0 to 1, how well it can be measured.
    """

    before: np.ndarray
    after: np.ndarray
    floor: np.ndarray
    cancelled: dict[str, np.ndarray]
    starts: np.ndarray
    stops: np.ndarray
    gains: np.ndarray
    sureness: np.ndarray
