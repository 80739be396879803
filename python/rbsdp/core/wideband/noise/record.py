"""What the finders of noise hand on."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..grid import fields, packed
from ..grid.fields import Null
from .gaps import spread


class Local(NamedTuple):
    """The noise that is wider than any station, in bands of the spectrum.

    usual: its packed covariances, (M, M, bands).
    surges: what each frame has beyond them, (M, M, T, bands), or None if none has more.
    trust: (T, bands), near 1 where a frame has the usual noise, and else small.
    floor: (bands,), the power that element 0 would have with all that is shared taken out.
    lately: (M + 1, bands), sums of each element's noise with its pulses, and then their counts.
    powers: (M, cells), each element's power in this block, as it came in.
    """

    usual: np.ndarray
    surges: np.ndarray | None
    trust: np.ndarray
    floor: np.ndarray
    lately: np.ndarray
    powers: np.ndarray

    def pulses(self) -> np.ndarray:
        """The mean power of pulses and surges on each element of late, (M, bands)."""
        sums = self.lately[:-1]
        means = spread(sums, self.lately[-1], sums.sum(axis=0))
        usual = packed.diagonal(self.usual)
        # The usual noise has a shorter memory, so the two differ a little by chance.
        return (means - usual) * (means > 1.5 * usual)


class Noise(NamedTuple):
    """Its covariance is that of the `local` noise, or else I, plus p h h^H for each of the `nulls`.

    kinds: what each null is on, in a word.
    white: the spectra after the nulls, if a finder has made them already.
    """

    nulls: tuple[Null, ...] = ()
    kinds: tuple[str, ...] = ()
    white: np.ndarray | None = None
    local: Local | None = None

    def plus(self, nulls: list[Null], kind: str, white: np.ndarray | None = None) -> Noise:
        if not nulls and white is None:
            return self
        return Noise(
            self.nulls + tuple(nulls), self.kinds + (kind,) * len(nulls), white, self.local
        )

    def without(self, kind: str) -> Noise:
        places = [n for n, each in enumerate(self.kinds) if each != kind]
        nulls, kinds = tuple(self.nulls[n] for n in places), tuple(self.kinds[n] for n in places)
        return Noise(nulls, kinds, None, self.local)

    def whitened(self, x: np.ndarray) -> np.ndarray:
        return fields.whiten(x, self.nulls) if self.white is None else self.white

    def covariances(self, size: int, count: int, depth: float = 1.0) -> np.ndarray:
        """Packed, for `count` cells at the last frame. `depth` scales the nulls."""
        if self.local:
            total = self.local.usual.repeat(count // self.local.usual.shape[2], axis=2)
        else:
            total = packed.identity(size, count)
        for response, power, _ in self.nulls:
            middles = slice(len(power) // count // 2, None, len(power) // count)
            cells = np.flatnonzero(power[middles])
            vectors = response[:, -1, middles][:, cells]
            total[:, :, cells] += packed.outer(vectors) * (depth * power[middles][cells])
        return total

    def powers_at(self, element: int, count: int) -> dict[str, np.ndarray]:
        """The power that the nulls of each kind allow for at one element, in `count` cells."""
        powers = {kind: np.zeros(count) for kind in self.kinds}
        for (response, power, _), kind in zip(self.nulls, self.kinds):
            powers[kind] += (power * fields.spectrum(response[element])).reshape(count, -1).mean(1)
        return powers
