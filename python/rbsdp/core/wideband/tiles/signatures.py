"""One source's vector across the band, followed from the cells in which it is known."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..grid import fields
from ..grid.cells import coloured, in_bins, linked, outer, whitened
from ..grid.fields import SNAPSHOTS_A_BIN, Null
from ..grid.linalg import eigh, likeness, squared, unit
from ..grid.noise import noise_edge

# Echoes turn a vector by about a radian in this many hertz.
COHERENCE = 400e3
# Two vectors are one source's if they are this unlike or less: side by side, and at any distance.
NEAR, FAR = 0.002, 0.008
# A source is followed across gaps of up to this many hertz.
REACH = 200e3
# However well a cell's vector was known, it counts for no more than this in the next block.
REMEMBERED = 3e3


class Cells(NamedTuple):
    """A block's cells, after the `nulls`: their rising eigenvalues over the noise, (cells, M), with
    their `axes`. They are `width` bins wide, which is `hertz`.
    """

    powers: np.ndarray
    axes: np.ndarray
    nulls: list[Null]
    width: int
    hertz: float
    snapshots: float

    @classmethod
    def of(cls, x: np.ndarray, nulls: list[Null], width: int, sample_rate: float) -> Cells:
        size, frames, bins = x.shape
        packed = fields.tile_covariances(fields.whiten(x, nulls), frames, width)[:, :, 0]
        values, axes = eigh(fields.unpack(packed))
        snapshots = SNAPSHOTS_A_BIN * frames * width
        powers = (values - 1) * (values > noise_edge(size, snapshots))
        return cls(powers, axes, nulls, width, sample_rate * width / bins, snapshots)

    @property
    def vectors(self) -> np.ndarray:
        """Of each cell's strongest source, (M, cells)."""
        return self.axes[:, :, -1].T

    @property
    def scatter(self) -> np.ndarray:
        """The mean square error that noise gives those vectors."""
        first = self.powers[:, -1] + 1e-3
        return (self.powers.shape[1] - 1) * (1 + 1 / first) / (self.snapshots * first)

    @property
    def precision(self) -> np.ndarray:
        """A second source bends the vector, and does so in all its cells alike."""
        first, second = self.powers[:, -1], self.powers[:, -2]
        return (first > 0) / (self.scatter + 30 * (second / (first + 1e-3)) ** 2 + 1e-7)


class Signature:
    def __init__(self, size: int, count: int) -> None:
        self._shapes, self._weights = np.zeros((count, size, size), complex), np.zeros(count)
        self.vectors = np.zeros((size, count), complex)
        # The cells in which it has been pointed out.
        self.inside = np.zeros(count, bool)

    @property
    def is_known(self) -> bool:
        return bool(self._weights.any())

    def learn(self, cells: Cells, own: np.ndarray) -> None:
        """From those cells that are its `own`. Between them it runs straight."""
        fresh = own * cells.precision
        if not fresh.any():
            return
        old = np.minimum(self._weights, REMEMBERED)
        self._weights = old + fresh
        shapes = outer(unit(coloured(cells.vectors, cells.nulls, cells.width)))
        self._shapes += (fresh / (self._weights + 1e-30))[:, None, None] * (shapes - self._shapes)
        links = np.full(len(old) - 1, (COHERENCE / cells.hertz) ** 2)
        self.vectors = eigh(linked(self._shapes, self._weights, links))[1][:, :, -1].T

    def _match(self, cells: Cells) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The squared parts of its white vector along each cell's axes, that vector's squared
        length, and how unlike it one of its own cells may be.
        """
        white = whitened(self.vectors, cells.nulls, cells.width)
        parts = squared(np.einsum("bij,ib->bj", cells.axes.conj(), unit(white)))
        places, known = np.arange(len(parts)), np.flatnonzero(self._weights)
        after = np.searchsorted(known, places)
        gaps = np.min([abs(places - known.take(after - n, mode="clip")) for n in (0, 1)], axis=0)
        gaps = gaps * cells.hertz
        tolerance = NEAR + np.minimum((gaps / COHERENCE) ** 2, FAR) * (gaps < REACH)
        return (
            parts,
            squared(white).sum(axis=0) + 1e-12,
            tolerance + np.minimum(3 * cells.scatter, 0.015),
        )

    def _is_plausible(self, cells: Cells) -> np.ndarray:
        """Where the nulls leave one dimension, all white vectors are alike, and the raw ones
        decide.
        """
        if not cells.nulls:
            return np.ones(len(cells.powers), bool)
        raw, size = coloured(cells.vectors, cells.nulls, cells.width), len(self.vectors)
        axes = np.eye(size)[:, :, None].repeat(len(cells.powers), axis=2)
        free = sum(squared(whitened(each, cells.nulls, cells.width)).sum(axis=0) for each in axes)
        is_nulled = squared(whitened(self.vectors, cells.nulls, cells.width)).sum(axis=0) < 0.05
        return (free > 1.5) | is_nulled | self.inside | (likeness(raw, self.vectors) > 0.98)

    def leads(self, cells: Cells) -> np.ndarray:
        """Whether it is each cell's strongest source."""
        if not self.is_known:
            return np.zeros(len(self._weights), bool)
        parts, _, tolerance = self._match(cells)
        return (
            (cells.powers[:, -1] > 0) & (1 - parts[:, -1] < tolerance) & self._is_plausible(cells)
        )

    def powers(self, cells: Cells) -> np.ndarray:
        """The most that each cell can hold of it: 1 / a^H S^-1 a (Capon, 1969), with S what stands
        over the noise. That is nothing unless a lies in the span of S.
        """
        if not self.is_known:
            return np.zeros(len(self._weights))
        parts, length, tolerance = self._match(cells)
        heard = (cells.powers > 0) & self._is_plausible(cells)[:, None]
        outside = np.sum(parts * ~heard, axis=1)
        capon = heard[:, -1] / (np.sum(parts * heard / (cells.powers + 1e-9), axis=1) + 1e-12)
        return (
            np.minimum(capon, cells.powers[:, -1])
            / length
            * np.exp(-((outside / (1.5 * tolerance)) ** 4))
        )

    def null(self, powers: np.ndarray, width: int) -> Null:
        spread = np.maximum.reduce([powers, np.r_[powers[1:], 0] / 2, np.r_[0, powers[:-1]] / 2])
        return in_bins(self.vectors, spread, width)


class Marked(Signature):
    """The strongest source in the cells from `first` to before `end`."""

    def __init__(self, size: int, count: int, first: int, end: int) -> None:
        super().__init__(size, count)
        self.inside[first:end] = True
        self._peak, self.is_under_noise = 0.0, False

    def forget(self) -> None:
        self._weights[:] = self._peak = 0.0

    def follow(self, cells: Cells) -> None:
        """What is far weaker than it has been is another source, heard in one of its pauses."""
        powers, vectors = cells.powers[self.inside, -1], cells.vectors[:, self.inside]
        values, axes = np.linalg.eigh((vectors * powers) @ vectors.conj().T)
        own = self.leads(cells)
        if values[-1] > self._peak / 3:
            loudest = np.flatnonzero(self.inside)[powers.argmax()]
            known = whitened(self.vectors, cells.nulls, cells.width)[:, loudest]
            is_another = bool(likeness(known, axes[:, -1]) < 0.8)
            if is_another and values[-1] > self._peak:
                self._weights[:], own[:], is_another = 0, False, False
            if not is_another:
                own[self.inside] |= likeness(vectors, axes[:, -1:]) > 0.9
        self._peak = max(values[-1], 0.999 * self._peak)
        self.learn(cells, own)
        # Each turn reaches the next place where it is heard.
        for _ in range(3):
            if not (more := self.leads(cells) & (self._weights == 0)).any():
                break
            self.learn(cells, more)
