"""A source's response h(t, f): one smooth sheet of vectors, however many paths it comes by."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import count

import numpy as np

from . import fields, smoothing
from .linalg import eigh, likeness, pooled, scaled, squared, typical, unit
from .noise import noise_edge

# Powers are measured in tiles of this many frames by one strip: 64 independent samples.
TILE_FRAMES = 8
# An unknown rival is in the signal too, and so correlates with it. Where there is one, a term must
# then explain ten times this share of it.
DOUBT = 1e-3
# A tile may be this far from the response, squared, and ten times as far as most are.
STRAY, FAINT = 0.05, 0.1


@dataclass(eq=False)
class Response:
    """`vectors`, (M, T, F), have unit length. They are made of `terms` in time and in frequency."""

    vectors: np.ndarray
    terms: tuple[int, int] = (1, 1)
    serial: int = field(init=False, default_factory=count().__next__)

    @cached_property
    def restlessness(self) -> float:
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
        return 0.57**2 * across + 0.35**2 * self.restlessness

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


def through(vectors: np.ndarray, spacing: int, places: np.ndarray) -> np.ndarray:
    """Unit vectors at these `places`, from (M, n) of any phase that each stand for `spacing`."""
    vectors = vectors * unwinding(vectors[:, None])
    centres = (np.arange(vectors.shape[1]) + 0.5) * spacing - 0.5
    return unit(np.array([np.interp(places, centres, each) for each in vectors], np.complex64))


def is_one_path(vectors: np.ndarray, levels: np.ndarray) -> bool:
    """Whether a source's vectors, (M, n), and powers go on without a jump, but in a deep fade."""
    low, high = np.minimum(levels[1:], levels[:-1]), np.maximum(levels[1:], levels[:-1])
    jumps = (likeness(vectors[:, 1:], vectors[:, :-1]) < 0.5) | (low < FAINT * high)
    return bool(np.sum(jumps & (high > 0.5 * np.median(levels))) == 0)


def moments(x: np.ndarray) -> tuple[np.ndarray, np.ndarray, float, int]:
    """The eigenvalues and vectors of each few frames, the most that noise gives, and how few."""
    size, frames, bins = x.shape
    height = min(-(-32 * size // bins), frames)
    tiles = fields.tile_covariances(x[:, : frames // height * height], height, fields.STRIP)
    edge = float(noise_edge(size, fields.SNAPSHOTS_A_BIN * height * bins))
    return *eigh(fields.unpack(tiles.mean(axis=3))), edge, height


def moving_response(white: np.ndarray) -> Response | None:
    """For a source that outshines all else in white spectra: its vector in each few frames.

    None if those show a rival, or jump, or move too little to leave more than noise.
    """
    values, axes, edge, height = moments(white)
    rows, (_, frames, bins) = axes[:, :, -1].T, white.shape
    is_alone = values[:, -2] < np.maximum(
        np.maximum(values[:, -1], np.median(values[:, -1])) / 10, edge
    )
    if len(values) < 8 or is_alone.mean() < 0.98 or not is_one_path(rows, values[:, -1]):
        return None
    # A weaker rival that comes and goes moves the principal vector too.
    loud = values[:, -1] > 0.3 * np.median(values[:, -1])
    moved = np.linalg.eigvalsh((rows * values[:, -1] * loud) @ rows.conj().T)[-2] / loud.sum()
    if moved < 1 + 10 * np.mean(values[loud, -2] ** 2 / values[loud, -1]):
        return None
    vectors = through(rows, height, np.arange(frames))
    return Response(vectors[:, :, None].repeat(bins, axis=2), (len(values) // 2, 1))


def _in_cells(vectors: np.ndarray, height: int, width: int) -> np.ndarray:
    if vectors.shape[1] == 1:
        return pooled(vectors, 1, width) / width
    sizes = pooled(np.ones((vectors.shape[1], 1)), height, 1)
    return scaled(pooled(vectors, height, width), 1 / (sizes * width))


def fit_response(
    residual: np.ndarray,
    old: Response,
    signal: np.ndarray,
    noise: np.ndarray,
    whole: slice,
    estimate: np.ndarray | None = None,
    early: bool = False,
    finer: bool = True,
    alone: bool = False,
    keep: bool = False,
) -> Response:
    """Regresses x on a source's `signal` y, which holds `noise`, from the `residual` x - h y.

    The correction to h is E[(x - h y) conj(z)] / E[y conj(z)], where the instrument z is the
    denoised `estimate` of y, or else y. It is measured along each principal axis of x - h y, and
    each tile counts by its precision. So an axis that a rival source fills gets fewer terms, and
    is learnt where that rival is absent. To fit it `alone` is to ignore tiles with any rival.
    To `keep` it is to leave it as it is, unless the correction is beyond chance.
    """
    size, frames, bins = residual.shape
    if whole.indices(frames)[:2] != (0, frames):
        counted = np.isin(np.arange(frames), np.arange(frames)[whole])[:, None]
        residual[:, ~counted[:, 0]], signal = 0, signal * counted
        estimate = None if estimate is None else estimate * counted
    instrument = signal if estimate is None else estimate
    some = residual[:, :: max(signal.size // 16384, 1) | 1]
    covariance = fields.unpack(
        fields.tile_covariances(some, some.shape[1], fields.STRIP).mean(axis=(2, 3))
    )
    axes = np.linalg.eigh(covariance)[1]
    cross, rest = fields.project(residual, instrument, axes, TILE_FRAMES)
    tile, in_cells = (TILE_FRAMES, fields.STRIP), (TILE_FRAMES // 2, fields.STRIP // 2)
    counts = pooled(np.full((frames, 1), fields.STRIP), TILE_FRAMES, 1)
    powers = fields.energies(signal, 2, 2)
    total = pooled(powers, *in_cells) + 1e-20
    floor = pooled(noise, *tile) if len(noise) > 1 else counts * pooled(noise, 1, tile[1]) / tile[1]
    shared, own = np.maximum(total - floor * (1 + 3 / np.sqrt(counts)), 0), total
    if estimate is not None:
        both = fields.tile_covariances(np.stack([estimate, signal]), *tile)[0] * np.prod(tile)
        own, shared = both[0] + 1e-20, shared * np.maximum(both[1], 0) / total
    # What one vector for the tile would explain is an error of h, and no rival.
    errors_by_tile = pooled(cross, *in_cells)
    coherent = squared(errors_by_tile) / own
    rest, rivals = (np.maximum(each / counts, 1) for each in (rest, rest - coherent))
    # A narrow or brief source's rival may crowd into the same few cells of a tile.
    fourth = pooled(powers**2, *in_cells)
    crowding = counts / 4 * fourth / (1.5 * total**2 + 1e-30)
    weights = (
        fields.SNAPSHOTS_A_BIN * shared / own / (rest + (rest - 1) * np.maximum(crowding - 1, 0))
    )
    # Where the source is absent or outshone, its beam holds another, whose vector is far off.
    errors = (
        (coherent - 4 / fields.SNAPSHOTS_A_BIN * rivals).clip(0).sum(axis=0)
        * own
        / (shared**2 + 1e-20)
    )
    order = np.argsort(errors, axis=None)
    shares = np.cumsum(shared.ravel()[order])
    usual = errors.ravel()[order[np.searchsorted(shares, 0.5 * shares[-1])]]
    implied = (1 + errors) * shared
    is_faint = implied < FAINT * np.sum(shared**2, axis=0) / (shared.sum(axis=0) + 1e-20)
    is_faint |= implied < FAINT**2 * np.sum(shared**2) / (shared.sum() + 1e-20)
    weights *= ~is_faint | (errors < STRAY + 10 * usual)
    # Far down its skirts a frame holds only leakage, which is alike from bin to bin.
    weights *= implied > FAINT**3 * np.sum(shared**2) / (shared.sum() + 1e-20)
    if early:
        weights /= 1 + DOUBT * signal.size * np.maximum(1 - 2 / rivals, 0)
    if alone:
        levels = rivals.sum(axis=0) - (size - 1)
        weights /= 1 + (levels / (2 * np.sort(levels, axis=None)[levels.size // 5])) ** 6
    if keep and not _is_in_error(weights * errors_by_tile, weights * shared):
        return old
    # Cells of noise then have unit power, and the rest have their share of the tile's precision.
    used, needed = -(-frames // 2), [0, 0]
    if finer:
        spread = np.sqrt(weights * counts / 4 / (shared + 1e-20))[:, np.arange(used) // in_cells[0]]
        *needed, excess = smoothing.orders_needed(cross, spread)
        weights /= excess[:, None, None]
    # A carrier fills too few bins to show any change with frequency.
    spectrum = fields.spectrum(signal).astype(float)
    filled = spectrum.sum() ** 2 / (spectrum @ spectrum + 1e-30)
    # And one that comes in flashes, or hops, shows as little of a change with time.
    by_bin, by_frame = pooled(powers, in_cells[0], 1), powers.sum(axis=1).astype(float)
    flashes = in_cells[0] * fourth.sum(dtype=float) / (1.3 * np.sum(by_bin**2, dtype=float) + 1e-30)
    duty = min(
        np.mean(by_frame > 0.03 * (by_frame @ by_frame) / (by_frame.sum() + 1e-30)),
        1 / max(flashes, 1),
        np.average(np.mean(total > 0.03 * total.max(axis=0), axis=0), weights=total.sum(axis=0)),
    )
    limits = (
        max(int(min(0.6 * used, smoothing.MAX_TIME_TERMS) * duty**3), min(used, 2)),
        max(int(min(0.35 * bins, 0.7 * filled - 1)), 1),
    )
    orders = [
        min(max(13 * need // 10 + 3 if need else 4, before + 3 * finer), limit)
        for need, before, limit in zip(needed, old.terms, limits)
    ]
    orders[1] = min(orders[1], smoothing.MAX_TERMS // max(needed[0], old.terms[0]) + 4)
    # Cells are pooled as far as those terms allow, up to whole tiles.
    pools = [
        min(1 << int(np.log2(max(cells / (2.5 * order), 1))), most)
        for cells, order, most in zip((used, bins // 2), orders, in_cells)
    ]
    cross, powers = pooled(cross, *pools), pooled(powers, *pools)
    rows, columns = (
        np.arange(points) * pool // cells
        for points, pool, cells in zip(powers.shape, pools, in_cells)
    )
    precision = (weights * shared / total)[:, rows[:, None], columns] * powers.astype(float)
    before = np.tensordot(axes.conj().T, _in_cells(old.vectors, 2 * pools[0], 2 * pools[1]), 1)
    coefficients = smoothing.fit(
        before,
        weights[:, rows[:, None], columns] * cross,
        precision + smoothing.INERTIA * pools[0] * pools[1],
        smoothing.pooled_terms(frames, orders[0], 2 * pools[0]),
        smoothing.pooled_terms(bins, orders[1], 2 * pools[1]),
    )
    return _evaluated(np.tensordot(axes, coefficients, 1), frames, bins, spectrum)


def _is_in_error(corrections: np.ndarray, precisions: np.ndarray) -> bool:
    """Whether the tiles' sum stands clear: over a few rows, or over a few columns. The old fit's
    error adds as much scatter again.
    """
    _, rows, columns = corrections.shape
    return any(
        np.any(
            squared(pooled(corrections, *shape)) > 2 * smoothing.CLEAR * pooled(precisions, *shape)
        )
        for shape in ((-(-rows // 4), columns), (rows, max(columns // 8, 1)))
    )


def _evaluated(coefficients: np.ndarray, frames: int, bins: int, spectrum: np.ndarray) -> Response:
    """With unit length, and with a phase that turns no more than it must."""
    _, in_time, in_frequency = coefficients.shape
    vectors = np.ascontiguousarray(
        coefficients @ smoothing.terms(bins, in_frequency).T, np.complex64
    )
    down, across = np.ones(1), np.ones(bins)
    if in_time > 1:
        basis = smoothing.terms(frames, in_time).astype(np.float32)
        vectors = (basis @ vectors.view(np.float32)).view(np.complex64)
        down = unwinding(vectors[:, :, typical(spectrum, 16)].swapaxes(1, 2))
    if in_frequency > 1:
        across = unwinding(vectors[:, :: max(vectors.shape[1] // 4, 1)])
    fields.normalise(vectors, down, across)
    return Response(vectors, (in_time, in_frequency))


def unwinding(vectors: np.ndarray) -> np.ndarray:
    """The turns that make neighbours along the last axis agree in phase."""
    vectors = unit(vectors)
    links = np.einsum("ijk,ijk->k", vectors[..., :-1].conj(), vectors[..., 1:])
    return np.exp(-1j * np.cumsum(np.concatenate([[0], np.angle(links)])))
