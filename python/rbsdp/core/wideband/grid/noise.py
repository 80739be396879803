"""The noise in each receiver and at each frequency, and a block in units of that noise."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.ndimage import maximum_filter1d

from .... import kernels
from . import fields
from .linalg import adjoint, eigh, inverse, pooled, scaled, squared

# The spectrum is surveyed in up to this many bands, of at least this many snapshots if it can be.
BANDS, BAND_SNAPSHOTS = 128, 200
# Real noise is not quite white across the elements, so a source must exceed it by this factor.
NOISE_MARGIN = 1.3
# Receivers' noise powers that seem further apart than this are the work of a source.
MAX_NOISE_RATIO = 40.0
# Single precision hides whatever is this far under the strongest source.
DYNAMIC_RANGE = 1e-7
BRIEF_FRAMES = 2
# Where the floor is this many times under its top, the receivers' filters have cut in.
STOP_BAND = 10.0
# The noise serves this many more blocks, unless a receiver's changes by this share.
NOISE_BLOCKS, NOISE_CHANGE = 7, 0.12


class Block(NamedTuple):
    """The spectra that came in are `x` * `gains`[:, None, None] * sqrt(`floor`).

    x: (M, T, N), with noise of unit power.
    bands: (B, M, M), the covariances of x. `ranks` of their eigenvalues stand over the noise.
    live: 1 for each element that is not silent, and else 0. `has_copies` if two are the same.
    whole: the frames that lack no samples. The others spread each signal over the band.
    unpredicted: what `_unpredicted` gave when the noise was measured, which is `age` blocks ago.
    """

    x: np.ndarray
    gains: np.ndarray
    floor: np.ndarray
    bands: np.ndarray
    ranks: np.ndarray
    live: np.ndarray
    has_copies: bool
    whole: slice
    unpredicted: np.ndarray
    age: int

    def still_has_the_noise(self, unpredicted: np.ndarray, bands: int) -> bool:
        if self.age >= NOISE_BLOCKS or self.whole.start or bands != len(self.bands):
            return False
        return bool(abs(np.log(unpredicted / self.unpredicted)).max() < NOISE_CHANGE)

    @property
    def band_width(self) -> int:
        return self.x.shape[2] // len(self.bands)

    def snapshots(self, bins: float) -> float:
        return fields.SNAPSHOTS_A_BIN * self.x.shape[1] * bins

    def bands_of(self, bins: slice) -> slice:
        return slice(bins.start // self.band_width, -(-bins.stop // self.band_width))

    def strips_of(self, bands: slice) -> slice:
        """The bins of these bands, and half a band on either side, out to whole strips."""
        start = (bands.start * self.band_width - self.band_width // 2) // fields.STRIP
        stop = -(-(bands.stop * self.band_width + self.band_width // 2) // fields.STRIP)
        return slice(max(start * fields.STRIP, 0), min(stop * fields.STRIP, self.x.shape[2]))

    def in_bands(self, values: np.ndarray, bins: slice) -> np.ndarray:
        """The mean in each band of values for these bins, with zeros for the others."""
        everywhere = np.zeros(self.x.shape[2], np.float32)
        everywhere[bins] = values
        return pooled(everywhere, 1, self.band_width) / self.band_width

    def covariance(self, bins: slice) -> np.ndarray:
        return self.bands[self.bands_of(bins)].mean(axis=0)

    def raw_bands(self) -> np.ndarray:
        """The covariances of the spectra that came in."""
        floor = self.floor[self.band_width // 2 :: self.band_width, None, None]
        return self.bands * np.outer(self.gains, self.gains) * floor


def noise_edge(size: int, snapshots: np.ndarray | float) -> np.ndarray:
    """The greatest eigenvalue of unit noise (Marchenko and Pastur, 1967), with the margin."""
    return NOISE_MARGIN * (1 + np.sqrt(size / np.maximum(snapshots, 1))) ** 2


def _spread(size: int, snapshots: float) -> float:
    """The greatest ratio between two eigenvalues of noise."""
    return float(noise_edge(size, snapshots) / max(1 - np.sqrt(size / snapshots), 0.2) ** 2)


def band_covariances(x: np.ndarray, width: int) -> np.ndarray:
    return fields.unpack(fields.tile_covariances(x, x.shape[1], width)[:, :, 0])


def _invertible(matrices: np.ndarray) -> np.ndarray:
    loading = 1e-30 + DYNAMIC_RANGE * np.einsum("bii->b", matrices).real
    return matrices + loading[:, None, None] * np.eye(matrices.shape[1])


def receiver_noise(quiet: np.ndarray, snapshots: float) -> np.ndarray | None:
    """Each receiver's noise power d, with a geometric mean of 1, by factor analysis of the
    quietest tiles: R = diag(d) + a matrix of the least rank that fits (Joreskog, 1967).
    """
    size = quiet.shape[1]
    quiet = _invertible(quiet)
    # What the other elements cannot predict of each is exact with no source, and a start with some.
    start = -np.log(np.einsum("bii->bi", np.linalg.inv(quiet)).real).mean(axis=0)
    # Unless (M - rank)^2 > M, some d fits any data (Ledermann, 1937).
    for rank in range(min(int(size - np.sqrt(size + 0.5)), 8) + 1):
        logs = start - start.mean()
        for _ in range(5):
            scale = np.exp(-logs / 2)
            values, vectors = eigh(quiet * np.outer(scale, scale))
            values, vectors = values[:, : size - rank], vectors[:, :, : size - rank]
            errors = np.log(values) - np.log(values).mean(axis=1, keepdims=True)
            scatter = np.exp((errors[:, -1] - errors[:, 0]).mean())
            if scatter > MAX_NOISE_RATIO * _spread(size, snapshots):
                break
            # Newton's step on the scatter of the noise's log eigenvalues.
            shares = squared(vectors).sum(axis=2)
            curvature = squared(vectors @ adjoint(vectors)).sum(axis=0)
            curvature -= shares.T @ shares / (size - rank)
            slope = np.einsum("bik,bk->i", squared(vectors), errors)
            step = np.linalg.solve(curvature + 0.02 * len(quiet) * np.eye(size), slope)
            logs = logs + np.minimum(np.maximum(step - step.mean(), -1), 1)
            if abs(step).max() < 0.02:
                break
        if scatter < _spread(size, snapshots) / NOISE_MARGIN and np.ptp(logs) < np.log(
            MAX_NOISE_RATIO
        ):
            return np.exp(logs - logs.mean())
    return None


def _least_alike(values: np.ndarray, snapshots: float) -> tuple[np.ndarray, np.ndarray]:
    """The mean and the number of those rising eigenvalues that are as alike as noise's."""
    alike = values <= values[..., :1] * _spread(values.shape[-1], snapshots)
    return np.sum(values * alike, axis=-1) / alike.sum(axis=-1), alike.sum(axis=-1)


def noise_floor(values: np.ndarray, snapshots: float) -> np.ndarray:
    """Each band's noise power, from its rising eigenvalues, (B, M).

    Where the least two are alike they are noise, since two sources seldom match. Other bands
    borrow from those and from the quietest, as a receiver's noise changes slowly with frequency.
    """
    levels, count = _least_alike(values, snapshots)
    lowest, bands = np.sort(levels)[len(levels) // 10], np.arange(len(values))
    raised, proven = levels > 2 * lowest, count > 1
    # Two sources do match here and there, but a higher floor shows almost everywhere.
    if raised.any() and proven[raised].mean() < 0.8:
        proven &= ~raised
    proven |= levels <= lowest
    floor = np.minimum(np.interp(bands, bands[proven], levels[proven]), levels)
    return np.maximum(floor, _least_floor(values))


def _filtered_floor(values: np.ndarray, snapshots: float) -> np.ndarray | None:
    """The same, where the receivers' filters leave a flat plateau of noise about the centre.

    Under a source, two antennas have one eigenvalue of noise, which proves nothing, and the floor
    would be taken from the stop band. Two wide sources on the centre channel look just the same.
    """
    least = np.maximum(values[:, 0], _least_floor(values))
    first, last = np.flatnonzero(least > np.quantile(least, 0.9) / 100)[[0, -1]]
    low, middle = np.quantile(least[first : last + 1], [0.2, 0.5])
    is_centred = abs(first + last + 1 - len(least)) <= len(least) / 16
    if (
        not is_centred
        or middle > 2 * low
        or 4 * (last - first) < len(least)
        or least.min() > low / 100
    ):
        return None
    first, last = np.flatnonzero(least > low / 2)[[0, -1]]
    least[first : last + 1] = noise_floor(values[first : last + 1], snapshots)
    return least


def _least_floor(values: np.ndarray) -> np.ndarray:
    """Past a steep filter there is no noise, and a frame's leakage would pass for sources."""
    return DYNAMIC_RANGE * np.maximum(values[:, -1], values[:, -1].mean())


def momentary_floor(tiles: np.ndarray, snapshots: float) -> np.ndarray:
    """A bound on the noise in each column of brief tiles, (rows, columns, M, M).

    A fading sender, or packets from all around, add up to what looks like noise. At any one moment
    they fill few dimensions.
    """
    values = eigh(tiles)[0]
    levels = np.sort(_least_alike(np.maximum(values, 1e-30), snapshots)[0], axis=0)
    # Tiles of zeros are gaps in the stream.
    gaps = np.sum(levels < 1e-4 * np.median(levels, axis=0) + 1e-29, axis=0)
    low = levels[
        np.minimum(gaps + (len(levels) - gaps) // 2, len(levels) - 1), np.arange(len(gaps))
    ]
    return np.where(gaps < len(levels), low * (1 + 0.7 / np.sqrt(snapshots)), np.inf)


def _brief_tiles(spectra: np.ndarray, width: int) -> tuple[np.ndarray, int]:
    """Packed covariances of BRIEF_FRAMES by several bands of this `width`, and how many bins."""
    size, frames, bins = spectra.shape
    wide = 1 << min(max(8 * width, 8 * size), bins // 2).bit_length() - 1
    height = min(BRIEF_FRAMES, frames)
    return fields.tile_covariances(spectra[:, : frames // height * height], height, wide), wide


def _quietest(tiles: np.ndarray, snapshots: float) -> tuple[np.ndarray, float]:
    """A tenth of the tiles, pooled only so far that a moving source still has one vector."""
    height = -(-tiles.shape[2] // 8)
    some = fields.unpack(
        pooled(tiles[:, :, : tiles.shape[2] // height * height], height, 1) / height
    )
    return _quietest_of(some.reshape(-1, *some.shape[2:])), height * snapshots


def _quietest_of(matrices: np.ndarray) -> np.ndarray:
    return matrices[np.argsort(np.linalg.slogdet(matrices)[1])[: max(len(matrices) // 10, 2)]]


def _unpredicted(bands: np.ndarray) -> np.ndarray:
    """What the other elements cannot predict of each, in the quieter bands of each quarter of the
    spectrum. It is quick to find, and changes whenever the noise does.
    """
    precisions = inverse(_invertible(bands))
    own = np.sort(1 / np.einsum("bii->bi", precisions).real.reshape(4, -1, bands.shape[1]), axis=1)
    return own[:, : -(-own.shape[1] // 2)].mean(axis=1)


def _noise(
    spectra: np.ndarray, bands: np.ndarray, live: np.ndarray, copies: bool, may_be_filtered: bool
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """From the `live` elements' spectra: the receivers' gains, and each band's floor and
    eigenvalues.
    """
    size, width, heard = len(live), spectra.shape[2] // len(bands), np.flatnonzero(live)
    powers, snapshots = np.ones(size), fields.SNAPSHOTS_A_BIN * spectra.shape[1] * width
    tiles, wide = _brief_tiles(spectra, width)
    brief = fields.SNAPSHOTS_A_BIN * BRIEF_FRAMES * wide
    if len(heard) > 1 and not copies:
        # A sender that moves is simplest in brief tiles, and one with echoes in narrow bands.
        found = receiver_noise(*_quietest(tiles, brief))
        if found is None:
            found = receiver_noise(_quietest_of(bands[:, heard][:, :, heard]), snapshots)
        powers[heard] = 1 if found is None else found
    gains = np.sqrt(powers)
    values = eigh(bands / np.outer(gains, gains))[0]
    # A dead or copied element leaves an eigenvalue at zero, which would pass for the floor.
    values = values[:, min(size - len(heard) + copies, size - 1) :]
    sound = np.maximum(values, 1e-12 * values.max())
    filtered = _filtered_floor(sound, snapshots) if may_be_filtered else None
    floor = noise_floor(sound, snapshots) if filtered is None else filtered
    if not copies and brief > 4 * size:
        some = fields.unpack(tiles[:, :, :: -(-tiles.shape[2] // 12)]) / np.outer(
            gains[heard], gains[heard]
        )
        bound = momentary_floor(some, brief)
        bound = (bound if filtered is None else maximum_filter1d(bound, 3)).repeat(wide // width)
        # A narrow receiver's band may fill only part of a tile, whose mean is then lower.
        floor = np.where(
            floor.reshape(-1, wide // width).mean(axis=1).repeat(wide // width) > bound,
            np.minimum(floor, bound),
            floor,
        )
        floor = np.maximum(floor, _least_floor(values))
    return gains, floor, values


def in_noise_units(
    spectra: np.ndarray,
    whole: slice = slice(None),
    may_be_filtered: bool = False,
    before: Block | None = None,
) -> Block | None:
    """Scales `spectra`, (M, T, N), in place. None if they are silent.

    The noise of the block `before` serves again for a while, unless it has changed.
    """
    size, frames, bins = spectra[:, whole].shape
    level = float(abs(spectra[:, :: max(frames // 2, 1), ::4].real).max() or abs(spectra).max())
    if not level > 1e-30:
        return None
    # Single precision must hold the squares.
    level = 1.0 if 1e-4 < level < 1e6 else level
    if level != 1:
        spectra *= np.float32(1 / level)
    needed = max(BAND_SNAPSHOTS, 8 * size) / (fields.SNAPSHOTS_A_BIN * frames)
    width = min(max(bins // BANDS, 1 << max(int(np.ceil(np.log2(needed))), 0)), bins // 4)
    bands, snapshots = (
        band_covariances(spectra[:, whole], width),
        fields.SNAPSHOTS_A_BIN * frames * width,
    )
    *_, live, copies = kernels.condition(bands.mean(axis=0), np.inf)
    alone = _unpredicted(bands) * level**2
    if before and not copies and live.all() and before.still_has_the_noise(alone, len(bands)):
        gains, floor = before.gains, before.floor[::width] / level**2
        alone, age = before.unpredicted, before.age + 1
        values = eigh(bands / np.outer(gains, gains))[0]
    else:
        some = spectra[:, whole] if live.all() else spectra[live > 0, whole]
        (gains, floor, values), age = _noise(some, bands, live, bool(copies), may_be_filtered), 0
    scale = 1 / (gains[:, None] * np.sqrt(floor.repeat(width)))
    return Block(
        scaled(spectra, scale[:, None]),
        gains,
        floor.repeat(width) * level**2,
        bands / (floor[:, None, None] * np.outer(gains, gains)),
        np.sum(values > (floor * noise_edge(size, snapshots))[:, None], axis=1),
        live,
        bool(copies),
        whole,
        alone,
        age,
    )


def resurveyed(block: Block, bins: slice) -> Block:
    """After its spectra have changed in these bins."""
    bands, ranks, part = block.bands.copy(), block.ranks.copy(), block.bands_of(bins)
    x = block.x[:, block.whole, part.start * block.band_width : part.stop * block.band_width]
    bands[part] = band_covariances(x, block.band_width)
    edge = noise_edge(len(x), block.snapshots(block.band_width))
    ranks[part] = np.sum(eigh(bands[part])[0] > edge, axis=1)
    return block._replace(bands=bands, ranks=ranks)


def passband(block: Block) -> slice:
    """The strips of bins that the receivers' filters pass, which is where their own noise is."""
    levels = pooled(block.floor / block.floor.max(), 1, fields.STRIP)
    first, last = np.flatnonzero(levels > np.quantile(levels, 0.95) / STOP_BAND)[[0, -1]]
    return slice(int(first) * fields.STRIP, (int(last) + 1) * fields.STRIP)


def silence_copies(spectra: np.ndarray) -> np.ndarray:
    """Each element that is an earlier one times a constant becomes zero. Gives which they are."""
    some = spectra[:, spectra.shape[1] // 2, :: max(spectra.shape[2] // 1024, 1)].astype(complex)
    products = some @ some.conj().T
    powers = np.diag(products).real
    copies = np.tril(squared(products) > (1 - 1e-11) * np.outer(powers, powers), -1).any(axis=1)
    spectra[copies] = 0
    return copies


def shares_anything(block: Block) -> bool:
    """Whether any two elements are correlated far beyond chance: in one band over the whole block,
    or, as a fading sender is, from moment to moment.
    """
    coherence, powers = _coherence(block.bands)
    # A station that stands over the noise may fill one bin of its band, and have that bin's chance.
    narrow = np.clip(1 - 1 / powers, 0, 1) ** 2
    chance = narrow / block.snapshots(1) + (1 - narrow) / block.snapshots(block.band_width)
    if np.any(coherence > np.minimum(16 * chance, 0.8)):
        return True
    coherence, powers = _coherence(fields.unpack(_brief_tiles(block.x, block.band_width)[0]))
    return bool(np.median(coherence[powers >= np.quantile(powers, 0.95)]) > 0.25)


def _coherence(matrices: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each matrix's greatest squared correlation between two elements, and its greatest power."""
    powers = np.einsum("...ii->...i", matrices).real + 1e-30
    shares = squared(np.triu(matrices, 1)) / (powers[..., None] * powers[..., None, :])
    return shares.max(axis=(-2, -1)), powers.max(axis=-1)
