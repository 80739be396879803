"""First guesses at a new source's response, from white spectra in which it is the strongest."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..filterbank import Subband
from ..grid import fields
from ..grid.linalg import eigh, filled, likeness, resized, squared, unit, width
from ..grid.noise import Block, noise_edge
from ..grid.subspaces import SAME_VECTOR, Stretch, Subspaces
from ..model.ica import non_gaussian_axes, separated_pairs, spectrally_distinct_axes
from ..model.response import FAINT, Response, flat_response, unwinding
from ..model.source import SourceModel, nulls
from .residue import FAR_STRONGER, Residue

# Up to this many dimensions are separated at once, none over this many times weaker than the first.
MAX_COMPONENTS, RIVALRY = 6, 20.0
# Two envelopes are told apart in this many independent samples.
PAIR_SNAPSHOTS = 600


def first_response(
    block: Block, left: Residue, part: Stretch, known: Sequence[SourceModel], flat_first: bool
) -> Response:
    """One that turns with frequency, or moves in time, or else one vector from a first guess at its
    signal. The least error in a far stronger source would swamp its part along that one, so that
    part is taken from the bins that are clear of it, or else waits for the first sweep.
    """
    bins = block.strips_of(part.bands)
    white, subband = left.x[:, :, bins], Subband(bins, left.x.shape[2])
    if response := (
        (None if flat_first else turning(left.bands, part, bins, block.band_width))
        or moving_response(white)
        or (None if flat_first else moving_beside_a_rival(white, subband))
    ):
        return response
    signal = strongest(left.x, left.bands, part, bins, block.whole)
    level = FAR_STRONGER * fields.spectrum(signal).mean()
    strong = [each for each in known if resized(each.power, each.bins, bins).mean() > level]
    is_clear = np.ones(block.x.shape[2], bool)
    for each in strong:
        is_clear[each.bins] = False
    if (power := fields.spectrum(signal)) @ is_clear[bins] > 0.3 * power.sum():
        signal *= is_clear[bins]
    x = fields.whiten(block.x[:, :, bins], nulls(strong, deep=True), bins.start)
    return flat_response(x.reshape(len(x), -1) @ signal.conj().ravel(), width(bins))


def strongest(
    x: np.ndarray, found: Subspaces, stretch: Stretch, bins: slice, whole: slice
) -> np.ndarray:
    """A first guess, (T, F), at the strongest source in this stretch of white spectra.

    It is the principal component, but with any rival of like power nulled that the envelopes tell
    apart.
    """
    values, vectors = found.axes(stretch)
    gains = (
        np.sqrt(found.damping(stretch))
        .repeat(x.shape[2] // len(found.values))[bins]
        .astype(np.float32)
    )
    least = max(found.edges[stretch.bands].mean(), values[-1] / RIVALRY)
    count = min(int(np.sum(values > least)), MAX_COMPONENTS)
    if count < 2:
        return np.tensordot(vectors[:, -1].conj().astype(np.complex64), x[:, :, bins], 1) * gains**2
    values, whitening = values[-count:], vectors[:, -count:] / np.sqrt(values[-count:])
    white = np.tensordot(whitening.conj().T.astype(np.complex64), x[:, :, bins], 1) * gains
    axes = non_gaussian_axes(white[:, whole], Subband(bins, x.shape[2]))
    rest = np.linalg.svd(axes)[0][:, axes.shape[1] :] if axes.size else np.eye(count)
    if rest.shape[1] > 1:
        turns = spectrally_distinct_axes(np.tensordot(rest.conj().T.astype(np.complex64), white, 1))
        rest = rest @ (
            np.linalg.eigh((rest.conj().T * values) @ rest)[1] if turns is None else turns
        )
    axes = np.c_[axes, rest]
    powers = values @ squared(axes)
    weights = axes[:, powers.argmax()].conj() * np.sqrt(powers.max())
    return np.tensordot(weights.astype(np.complex64), white, 1) * gains


def turning(found: Subspaces, stretch: Stretch, bins: slice, band_width: int) -> Response | None:
    """Its vector in each bin, if no one vector lies among the sources of every band.

    A rival of like power that fills only some of the bands would lead that vector astray.
    """
    values, axes = found.values[stretch.bands], found.vectors[stretch.bands]
    loud = np.flatnonzero(values[:, -1] > 0.3 * np.median(values[:, -1]))
    inner, edges = slice(loud[0], loud[-1] + 1), found.edges[stretch.bands, None]
    low, high = np.quantile(values[inner, -2] / values[inner, -1], [0.1, 0.95])
    is_even = high < max(0.02, 5 * low)
    if (
        len(values) < 8
        or not (is_even or high < 0.35)
        or not is_one_path(stretch.vectors[inner].T, values[inner, -1])
    ):
        return None
    places = np.arange(bins.start, bins.stop) - stretch.bands.start * band_width
    path = through(stretch.vectors.T, band_width, places)
    tried = path[:, :: path.shape[1] // 8 + 1]
    weak_share = (1 if high < 1 / RIVALRY else high) / RIVALRY
    is_weak = values < np.maximum(edges, weak_share * values[:, -1:])
    outside = np.sum(squared(tried.conj().T @ axes) * is_weak[:, None], axis=2)[inner]
    least, response = outside.mean(axis=0).min(), Response(path[:, None], (1, len(values) // 2))
    # A path that is led from one source to another turns, but hardly leaves their span.
    # And a weak rival moves it by the ratio of their powers.
    is_turning = least * np.median(values[:, -1]) > 3 and least > max(
        (0.1 if is_even else 0.3) * response.spread, 5 * high**2 * (high < 1 / RIVALRY)
    )
    # Beside a rival, a slight turn is better learnt once the two are apart.
    return response if is_turning and (high < 0.02 or response.spread > SAME_VECTOR) else None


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
    # A weaker rival moves the principal vector too, by its power and by chance.
    loud = values[:, -1] > 0.3 * np.median(values[:, -1])
    moved = np.linalg.eigvalsh((rows * values[:, -1] * loud) @ rows.conj().T)[-2] / loud.sum()
    rival, snapshots = (
        values[loud, -2],
        fields.SNAPSHOTS_A_BIN * height * filled(fields.spectrum(white[0])),
    )
    if moved < 1 + 10 * np.mean(rival**2 / values[loud, -1] + rival / snapshots):
        return None
    vectors = through(rows, height, np.arange(frames))
    return Response(vectors[:, :, None].repeat(bins, axis=2), (len(values) // 2, 1))


def moving_beside_a_rival(white: np.ndarray, subband: Subband) -> Response | None:
    """The same for the stronger of two sources, which their envelopes tell apart at each moment."""
    values, _, edge, _ = moments(white)
    (size, frames, bins), levels = white.shape, values[:, -2:].sum(axis=1)
    spectrum = sum(map(fields.spectrum, white[1:]), fields.spectrum(white[0]))
    height = max(int(PAIR_SNAPSHOTS / (fields.SNAPSHOTS_A_BIN * filled(spectrum))), frames // 16, 1)
    is_pair = np.median(values[:, -2]) > edge and np.all(
        values[:, :-2] < np.maximum(levels[:, None] / 20, edge)
    )
    if not is_pair or frames < 6 * height or levels.min() < FAINT**2 * levels.max():
        return None
    runs, length = frames // height, height * subband.size // 2
    samples = subband.samples(white)[:, subband.size // 4 :][:, : runs * length]
    snapshots = fields.SNAPSHOTS_A_BIN * height * filled(spectrum)
    pairs = separated_pairs(samples.reshape(size, runs, -1).swapaxes(0, 1), snapshots)
    if pairs is None:
        return None
    for before, now in zip(pairs, pairs[1:]):
        if squared(before.conj().T @ now).trace() < squared(before.conj().T @ now[:, ::-1]).trace():
            now[:] = now[:, ::-1].copy()
    powers = squared(pairs).sum(axis=1)
    n = powers.sum(axis=0).argmax()
    rows = pairs[:, :, n].T
    # If only the rival moves, one guess for the whole block would still be a changing mixture.
    moved = np.linalg.eigvalsh(np.einsum("rik,rjk->kij", pairs, pairs.conj()))[:, -2]
    is_still = np.all(moved < 20 * powers.sum(axis=0)[::-1] / snapshots)
    if is_still or not is_one_path(rows, powers[:, n]):
        return None
    vectors = through(unit(rows), height, np.arange(frames))
    return Response(vectors[:, :, None].repeat(bins, axis=2), (runs // 2 + 1, 1))
