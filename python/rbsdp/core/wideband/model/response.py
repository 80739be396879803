"""A source's response h(t, f): one smooth sheet of vectors, however many paths it comes by."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import count

import numpy as np

from ..grid import fields
from ..grid.linalg import squared, unit

# A tenth of a power is faint beside it.
FAINT = 0.1


@dataclass(eq=False)
class Response:
    """`vectors`, (M, T, F), have unit length. They are made of `terms` in time and in frequency."""

    vectors: np.ndarray
    terms: tuple[int, int] = (1, 1)
    serial: int = field(init=False, default_factory=count().__next__)

    @cached_property
    def doppler_variance(self) -> float:
        """The mean squared step from frame to frame."""
        some = self.vectors[:, :, 4 :: max(self.vectors.shape[2] // 12, fields.STRIP)]
        return float(squared(np.diff(some, axis=1)).sum(axis=0).mean()) if some.shape[1] > 1 else 0

    @cached_property
    def roughness(self) -> np.ndarray:
        """In each bin, the share of a source's power that no vector a frame and bin can describe.

        A frame is spread over 0.35 hops rms and a bin over 0.57 bins, and h changes meanwhile.
        """
        steps = np.diff(self.vectors[:, :: max(self.vectors.shape[1] // 3, 1)], axis=2)
        across = squared(steps).sum(axis=0).mean(axis=0)
        across = np.maximum(np.append(across, across[-1]), across.mean())
        return 0.57**2 * across + 0.35**2 * self.doppler_variance

    @cached_property
    def heading(self) -> np.ndarray:
        """Unit vectors along its change, in time or in frequency, where that share lies."""
        in_time = 2 * 0.35**2 * self.doppler_variance > self.roughness.mean()
        steps, axis = np.empty_like(self.vectors), 1 if in_time else 2
        into, along = (np.moveaxis(each, axis, 0) for each in (steps, self.vectors))
        np.subtract(along[2:], along[:-2], into[1:-1])
        into[0], into[-1] = into[1], into[-2]
        fields.normalise(steps, np.ones(steps.shape[1]), np.ones(steps.shape[2]))
        return steps

    @property
    def is_doubly_selective(self) -> bool:
        """Whether it fades through echoes, and so may turn faster in a fade than a fit follows."""
        return self.terms[1] > 12 and self.excursion > FAINT

    def carried(self, gains: np.ndarray) -> Response:
        """The one frame with which it goes on into the next block, times each element's gain."""
        lasting = (
            self.vectors[:, ::16].mean(axis=1) if self.excursion < 0.1 else self.vectors[:, -1]
        )
        return Response(unit(gains[:, None] * lasting).astype(np.complex64)[:, None], self.terms)

    def loosened(self) -> Response:
        """With a few more terms to choose from."""
        return replace(self, terms=(5 * self.terms[0] // 4 + 2, 9 * self.terms[1] // 8 + 1))

    @cached_property
    def spread(self) -> float:
        """The share of its power that lies off its mean vector."""
        some = self.vectors[:, :: max(self.vectors.shape[1] // 8, 1), 4 :: fields.STRIP]
        return 1 - float(squared(some.mean(axis=(1, 2))).sum())

    @cached_property
    def excursion(self) -> float:
        """The mean squared distance from the first frame's vectors."""
        some = self.vectors[:, ::8, 4 :: fields.STRIP]
        return float(squared(some - some[:, :1]).sum(axis=0).mean())


def flat_response(vector: np.ndarray, bins: int) -> Response:
    return Response(unit(vector).astype(np.complex64)[:, None, None].repeat(bins, axis=2))


def unwinding(vectors: np.ndarray) -> np.ndarray:
    """The turns that make neighbours along the last axis agree in phase."""
    vectors = unit(vectors)
    links = np.einsum("ijk,ijk->k", vectors[..., :-1].conj(), vectors[..., 1:])
    return np.exp(-1j * np.cumsum(np.concatenate([[0], np.angle(links)])))
