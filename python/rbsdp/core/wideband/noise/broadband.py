"""Noise that lies under the whole band, which the combiner removes by default."""

from __future__ import annotations

import numpy as np

from ..grid import fields, subspaces
from ..grid.fields import STRIP, Null, Wave
from ..grid.linalg import (
    eigh,
    likeness,
    low_quantile,
    pooled,
    power_of_two,
    smoothed,
    width,
)
from ..grid.noise import NOISE_MARGIN, Block, band_covariances, noise_edge
from ..model.regression import corrected, measure
from ..model.response import FAINT, Response, flat_response

# A receiver's filter may take a source out of this share of the band, at its edges.
EDGES = 0.15
MAX_BROADBAND = 4
# Each of this many parts of the band has a gap between its stations.
GAPS = 16
# A null is as deep as its loudest frame, up to this many times its usual power.
MAX_SURGE = 10.0
# In its fit, a station counts as no more than this many times its floor.
PEAK = 100.0
# Still responses go unchecked for up to so many blocks, unless what they leave rises this much.
LONGEST_PAUSE, RISE = 15, 1.06
# Moving ones are offered many more terms once in this many blocks.
FINER_EVERY = 4


def _underlying_vector(x: np.ndarray, band_width: int, passed: slice) -> np.ndarray | None:
    """A rough vector of a source that lies under nearly every band and every frame, if any does."""
    part = max(power_of_two(width(passed) / 4), STRIP)
    x = x[:, :, passed]
    size, frames, bins = x.shape
    height = -(-16 * size // part)
    levels = fields.principal(
        fields.tile_covariances(
            x[:, : frames // height * height or None, : bins // part * part], height, part
        )
    )[1]
    if low_quantile(levels, EDGES) < noise_edge(size, fields.SNAPSHOTS_A_BIN * height * part):
        return None
    found = subspaces.of(x[:, :, : bins // band_width * band_width], band_width)
    if low_quantile(found.excess, EDGES) < 1:
        return None
    quiet = np.argsort(found.values[:, -1])[int(EDGES * len(found.values)) :]
    for seed in quiet[:: max(len(quiet) // 16, 1)][:3]:
        bands = subspaces.extent(found, int(seed)).bands
        if bands.stop - bands.start >= (1 - EDGES) * len(found.values):
            return found.vectors[seed, :, -1]
    # Strong stations can hide it, but it still shows in the gaps between them.
    parts = np.array_split(np.arange(len(found.values)), min(GAPS, len(found.values)))
    gaps = [each[found.values[each, -2:].prod(axis=1).argmin()] for each in parts]
    vectors = found.vectors[gaps, :, -1]
    # Its echoes turn its vector quickly here and there.
    is_one = np.mean(likeness(vectors[1:].T, vectors[:-1].T) > 0.75) > 0.5
    return vectors[len(gaps) // 2] if is_one and np.all(found.excess[gaps[1:-1]] > 1) else None


def _floor_of(signal: np.ndarray, noise: np.ndarray, passed: slice) -> np.ndarray:
    """A steady source's power in each bin: that of the quieter strips nearby, past any station."""
    strips, powers = width(passed) // STRIP, fields.spectrum(signal) - noise.mean(axis=0)
    tiles = pooled(powers[passed], 1, STRIP) / STRIP
    places = abs(np.arange(strips)[:, None] + np.arange(-(strips // 8), strips // 8 + 1))
    near = tiles[strips - 1 - abs(strips - 1 - places)]
    levels = np.maximum(low_quantile(near, 0.3, axis=1), 0).repeat(STRIP)
    powers[passed] = smoothed(levels, min(2 * STRIP + 1, len(levels) - 1))
    return np.maximum(powers, 0)


def _surge(signal: np.ndarray, usual: np.ndarray, passed: slice) -> float:
    """How far its loudest frame stands over its `usual` power, in some of the band."""
    ratios = fields.energies(signal[:, passed], 1, STRIP) / pooled(usual[passed], 1, STRIP)
    # In steady noise, one strip in ten reaches twice its mean by chance.
    most, tenth = np.sort(ratios, axis=1)[:, [ratios.shape[1] // 2, -ratios.shape[1] // 10]].max(
        axis=0
    )
    return float(np.clip(max(most, tenth - 1), 1, MAX_SURGE))


def _excess_noise(white: np.ndarray, block: Block) -> list[Null]:
    """Flat layers that whiten the quieter bands, unless those hold a source that is plainly one.

    A strong source can hide that the receivers' noise is unequal. The excess has no response, and
    one that was fitted to it would follow the stations instead.
    """
    bands = band_covariances(white[:, block.whole], block.band_width)
    quiet = np.argsort(np.einsum("bii->b", bands).real)[: -(-len(bands) // 3)]
    values, axes = np.linalg.eigh(bands[quiet].mean(axis=0))
    if np.median(eigh(bands[quiet])[0][:, -1]) > 1 / FAINT:
        return []
    flat = np.ones(white.shape[2], np.float32)
    return [
        Null(flat_response(axis, len(flat)).vectors, flat * np.float32(value - 1), 0)
        for value, axis in zip(values, axes.T)
        if value > NOISE_MARGIN
    ]


def _level(white: np.ndarray, passed: slice) -> float:
    """The power that white spectra have in their quieter strips."""
    some = white[:, ::4, passed]
    return float(low_quantile(np.trace(fields.tile_covariances(some, some.shape[1], STRIP)), 0.25))


class Broadband:
    """The sources under all the passed bins, each fitted in the gaps between the stations.

    While their `responses` need no change, they are checked ever less often, unless what they leave
    has risen.
    """

    def __init__(self) -> None:
        self.responses: list[Response] = []
        self._pause = self._rest = self._fits = 0
        self._level = 0.0

    def nulls(self, block: Block, passed: slice) -> tuple[list[Null], np.ndarray]:
        """The nulls on them, and the white spectra."""
        fit = _Fit(block, passed, [h.carried(block.live / block.gains) for h in self.responses])
        if self._rest > 0:
            self._rest -= 1
            fit.measure_powers()
            white = fields.whiten(block.x, fit.nulls())
            if (
                not any(map(fit.has_gone, fit.indices))
                and _level(white, passed) < RISE * self._level
            ):
                return fit.nulls(), white
        self._fits += 1
        has_moved = fit.follow(finer=self._fits % FINER_EVERY == 0 or self._pause > 0)
        layers, white = fit.complete()
        is_still = not (has_moved or layers) and 0 < len(fit.responses) == len(self.responses)
        self._pause = self._rest = min(2 * self._pause + 1, LONGEST_PAUSE) * is_still
        self._level = _level(white, passed) if is_still else 0.0
        self.responses = [each.carried(block.gains) for each in fit.responses]
        return fit.nulls() + layers, white


class _Fit:
    """One block's `responses`, with their powers and the depths of their nulls."""

    def __init__(self, block: Block, passed: slice, responses: list[Response]) -> None:
        self._block, self._passed, self.responses = block, passed, responses
        self._powers = [np.full(block.x.shape[2], 1e6, np.float32) for _ in responses]
        self._depths = [1.0 for _ in responses]

    @property
    def indices(self) -> range:
        return range(len(self.responses))

    def nulls(self) -> list[Null]:
        parts = zip(self.responses, self._powers, self._depths)
        return [Null(h.vectors, depth * power, 0) for h, power, depth in parts]

    def has_gone(self, n: int) -> bool:
        return bool(low_quantile(self._powers[n][self._passed], EDGES) < NOISE_MARGIN - 1)

    def measure_powers(self) -> None:
        for n in self.indices:
            self._deepen(n, *self._listen(n))

    def follow(self, finer: bool) -> bool:
        """Corrects those that plainly need it, and drops those that have gone. True if any did."""
        olds = list(self.responses)
        for n in reversed(self.indices):
            self._refine(n, if_clear=True, finer=finer)
            old, new = olds[n], self.responses[n]
            if new is not old and likeness(old.vectors[:, 0], new.vectors[:, -1]).mean() < 0.9:
                self._refine(n)
            if self.has_gone(n):
                del self.responses[n], self._powers[n], self._depths[n]
        return olds != self.responses

    def complete(self) -> tuple[list[Null], np.ndarray]:
        """Adds sources while any is left. Gives any layers of excess noise, and white spectra."""
        block, passed, responses = self._block, self._passed, self.responses
        is_clear = not responses and low_quantile(block.ranks[block.bands_of(passed)], EDGES) == 0
        while True:
            white = fields.whiten(block.x, self.nulls())
            if is_clear or len(responses) >= min(block.live.sum() - 1, MAX_BROADBAND):
                return [], white
            if (vector := _underlying_vector(white, block.band_width, passed)) is None:
                return [], white
            if responses and (layers := _excess_noise(white, block)):
                return layers, fields.whiten(block.x, self.nulls() + layers)
            responses.append(flat_response(vector, block.x.shape[2]))
            self._powers.append(np.zeros(block.x.shape[2], np.float32))
            self._depths.append(1.0)
            self._listen(len(responses) - 1)
            for n in [len(responses) - 1, *self.indices]:
                self._refine(n)

    def _listen(self, n: int) -> tuple[np.ndarray, np.ndarray]:
        others = self.nulls()[:n] + self.nulls()[n + 1 :]
        signal, noise = fields.beam(self.responses[n].vectors, others, self._block.x)
        self._powers[n] = _floor_of(signal, noise, self._passed)
        return signal, noise

    def _deepen(self, n: int, signal: np.ndarray, noise: np.ndarray) -> None:
        self._depths[n] = _surge(signal, self._powers[n] + noise.mean(axis=0), self._passed)

    def _refine(self, n: int, if_clear: bool = False, finer: bool = True) -> None:
        beams = [self._listen(k) for k in self.indices]
        self._deepen(n, *beams[n])
        waves = [Wave(h.vectors, y, 0) for h, (y, _) in zip(self.responses, beams)]
        rest = fields.residual(self._block.x, waves)
        # Beside a very strong station, all the other tiles would seem too faint to count.
        floors = pooled(self._powers[n] + beams[n][1].mean(axis=0), 1, STRIP)
        damping = np.minimum(
            PEAK * floors / (pooled(fields.spectrum(beams[n][0]), 1, STRIP) + 1), 1
        )
        errors = measure(rest, *beams[n], self._block.whole, damping=damping).where_alone()
        if not if_clear or errors.are_clear:
            old = self.responses[n]
            self.responses[n] = corrected(old if finer else old.loosened(), errors, finer)
