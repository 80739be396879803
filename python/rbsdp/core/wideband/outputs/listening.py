"""Every station at its best against the local noise, for those who listen to stations."""

from __future__ import annotations

from collections import deque
from typing import Any, NamedTuple

import numpy as np

from ... import checks
from ..engine import bins_for, frames_in
from ..grid import fields
from ..grid.cells import deepened
from ..grid.fields import Null
from ..grid.linalg import power_of_two, scaled
from ..grid.noise import silence_copies
from ..tiles.combs import Combs
from ..tiles.local_noise import LocalNoise
from ..tiles.marks import Marks
from ..tiles.pointing import Pointing
from ..tiles.pulses import Pulses
from ..tiles.stations import Stations
from .base import Output, Result
from .comparison import PATIENCE, Heard, compare
from .status import unheard_elements

WIDEST = 12e3
# The status speaks of this many blocks.
COMPARED = 8
# The noise is learnt from this many frames or more.
FRAMES_LEARNT = 7
# A frame lasts up to this many seconds, and a block up to this many, to follow fading.
FRAME, BLOCK = 0.09, 0.11
# The lookahead holds this many frames or more.
FRAMES = 2.2
# These bound the bins, and the bins times the square of the elements, and so the work.
MAX_BINS, MAX_VALUES = 2**15, 2**19
# The spectra are weighted by their trust in place, and this keeps that reversible.
LEAST_TRUST = 1e-12


class Spectra(NamedTuple):
    """`x` is (M, T, N), of the `live` elements alone. The `whole` frames lack no samples."""

    x: np.ndarray
    live: np.ndarray
    whole: slice


class Listening(Output):
    least_frames = 1

    def __init__(
        self, num_elements: int, lookahead: int, marks: Marks, widest: float = WIDEST
    ) -> None:
        bins_for(lookahead, num_elements)
        self.marks = marks
        if not marks.sample_rate:
            raise ValueError(
                'cancel="noise" knows noise by its width in Hz, so it needs a sample_rate'
            )
        self._size, self._rate = int(num_elements), marks.sample_rate
        self.widest = checks.positive("widest", widest)
        # Wider stations need less detail, and their packets are shorter.
        seconds = FRAME * min(WIDEST / self.widest, 1) ** 2
        finest = min(seconds * self._rate, lookahead / FRAMES, MAX_VALUES / self._size**2, MAX_BINS)
        self._bins = max(power_of_two(finest), 256)
        self.horizon = max(int(BLOCK * self._rate), int(FRAMES * self._bins))
        frames = frames_in(min(lookahead, self.horizon), self._bins)
        # At a high rate a block has frames to spare, and the noise is learnt from a few of them.
        self._stride = max(round(frames / FRAMES_LEARNT), 1)
        self._frames = -(-frames // self._stride)
        self.retune(None)

    def first_weights(self) -> np.ndarray:
        return np.eye(self._size, 1, dtype=np.complex64).repeat(self._bins, axis=1)[None]

    def retune(self, shift: float | None) -> None:
        self.marks.follow(shift)
        self._live = np.zeros(self._size, bool)

    def _begin(self, live: np.ndarray) -> None:
        widest, hop = self.widest * self._bins / self._rate, self._bins / 2 / self._rate
        self._live = live
        self._local = LocalNoise(
            live.sum(), max(self._frames, FRAMES_LEARNT), self._bins, widest, hop * self._stride
        )
        self._pulses = Pulses(live.sum(), self._bins, widest)
        self._combs = Combs(self._local.cell, widest, self._rate)
        self._pointing = Pointing(self.marks, self._local.cell)
        self._stations = Stations(self._bins, widest)
        self._heard: deque[Heard] = deque(maxlen=COMPARED)
        self._silence, self._marked = PATIENCE, list[tuple[int, int]]()
        self._recent: tuple[np.ndarray, ...] = ()

    def measure(self, spectra: np.ndarray, whole: slice, before: Any) -> Spectra | None:
        self._copies = silence_copies(spectra)
        live = abs(spectra[:, :, :: self._bins // 64]).max(axis=(1, 2)) > 0
        return (
            Spectra(spectra if live.all() else spectra[live], live, whole) if live.any() else None
        )

    def process(self, block: Spectra) -> Result:
        x, live, whole = block
        whole = whole if x[:, whole].size else slice(0, None)
        if not np.array_equal(live, self._live):
            self._begin(live)
        size, frames, bins = x.shape
        seconds = frames * bins / 2 / self._rate
        trust = self._pulses.trust(x, self._local.noise and self._local.noise.covariances)
        trust[: whole.start] = trust[whole.stop or frames :] = 0
        some = slice(whole.start, whole.stop, self._stride)
        calm = self._calm(x[:, some], trust[some])
        is_new = self._local.listen(calm, seconds, self._pulses.noise_rose)
        noise = self._local.noise
        assert noise
        levels = noise.gains[:, None] * np.sqrt(noise.floor)
        scaled(x, (1 / levels)[:, None])
        scaled(calm, (1 / levels)[:, None])

        measured, nulls = self._nulls(calm, noise.layers, seconds, is_new) if size > 1 else ([], [])
        first = x[0].copy()
        white = fields.whiten(x, nulls)
        pulses = self._pulses.vectors(white)

        element = np.eye(size, 1, dtype=np.complex64).repeat(bins, axis=1)
        fallback = fields.whiten(element[:, None], nulls)[:, 0]
        roots = np.sqrt(np.maximum(trust, np.float32(LEAST_TRUST)))
        u = self._stations.vectors(scaled(white, roots), trust, fallback, seconds)
        w = fields.unwhitened(u, nulls)
        gains = self._stations.gains(
            w, fields.answered(w, nulls), fields.weights(element[:, None], nulls)[0][:, 0], seconds
        )
        output = fields.inner(u[:, None], white)
        for frame, vectors in pulses.items():
            pulse = self._pointing.sparing([self._pulses.null(vectors)], nulls)
            (signal,), (left,) = fields.beam(u[:, None], pulse, white[:, frame, None])
            # Where no station is there to keep whole, a pulse may not lift the floor.
            output[frame] = signal * np.sqrt((1 + self._stations.snr) / (left + self._stations.snr))
        output *= gains * levels[0].astype(np.float32)
        scaled(output, 1 / roots)
        weights = np.zeros((1, self._size, bins), np.complex64)
        weights[0, live] = w * gains.conj() / noise.gains[:, None]
        self._silence = 0 if self._stations.is_any_heard else self._silence + seconds
        is_pulse = (trust < 0.5) if pulses else None
        self._heard.append(Heard(first, output, 0.0, noise.floor, measured, 0, is_pulse))
        return Result(output[None], weights)

    def _nulls(
        self, calm: np.ndarray, layers: list[Null], seconds: float, is_new: bool
    ) -> tuple[list[Null], list[Null]]:
        """On the wide noise, the marked sources and the combs: as measured, and as deep as used."""
        if self._marked != (marked := self.marks.cells("remove", self._bins)):
            self._marked = marked
            self._stations.forget_gains()
        pointing = self._pointing
        pointing.find_kept(calm, deepened(layers))
        measured = pointing.sparing(layers)
        measured = measured + pointing.removing(calm, deepened(measured))
        measured += pointing.sparing(self._combs.nulls(calm, deepened(measured), seconds, is_new))
        return measured, deepened(measured)

    def _calm(self, x: np.ndarray, trust: np.ndarray) -> np.ndarray:
        """Enough of the latest frames to learn from, without their pulses."""
        if len(trust) >= min(FRAMES_LEARNT, self._frames if self._stride > 1 else np.inf):
            self._recent = ()
            return scaled(x.copy(), np.sqrt(trust / (trust.mean(axis=0) + np.float32(1e-20))))
        pair: tuple[np.ndarray, ...] = x * np.sqrt(trust), trust
        if self._recent:
            pair = tuple(
                np.concatenate(each, -2)[..., -FRAMES_LEARNT:, :]
                for each in zip(self._recent, pair)
            )
        self._recent = pair
        return pair[0] * (1 / np.sqrt(pair[1].mean(axis=0) + 1e-20))

    def describe(self, block: Spectra | None) -> dict[str, Any]:
        status = {
            "method": "combiner",
            "cancel": "noise",
            "widest": self.widest,
            "faults": [],
            **self.marks.describe(),
        }
        if not block:
            return status
        status |= compare(self._heard) | unheard_elements(block.live, self._copies)
        if status["cancelled_db"] > 3 and self._silence > PATIENCE:
            status["faults"].append("only signal cancelled")
        return status
