"""The interference that the combiner removes, known by where and when it is on."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..grid import fields, subspaces
from ..grid.fields import STRIP, Null, Wave
from ..grid.linalg import eigh, likeness, pooled, power_of_two, smoothed, squared, width
from ..grid.noise import NOISE_MARGIN, Block, band_covariances, noise_edge
from ..model.regression import corrected, measure
from ..model.response import FAINT, Response, flat_response
from ..model.smoothing import terms

# A receiver's filter may take a source out of this share of the band, at its edges.
EDGES = 0.15
MAX_BROADBAND = 4
# Each of this many parts of the band has a gap between its stations.
GAPS = 16
# A null is made this much deeper than the measured power, which scatters.
DEPTH = 1.5
# One on broadband noise is as deep as its loudest frame, up to this many times its usual power.
MAX_SURGE = 10.0
# What is "always on" is on in all but this share of the frames.
PAUSES = 0.08
# A carrier's amplitude may change in a block as a polynomial with this many terms.
CARRIER_TERMS = 3


def _low(values: np.ndarray, share: float, axis: int | None = None) -> np.ndarray:
    count = values.size if axis is None else values.shape[axis]
    return np.partition(values, int(share * count), axis=axis).take(int(share * count), axis=axis)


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
    if _low(levels, EDGES) < noise_edge(size, fields.SNAPSHOTS_A_BIN * height * part):
        return None
    found = subspaces.of(x[:, :, : bins // band_width * band_width], band_width)
    if _low(found.excess, EDGES) < 1:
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
    levels = np.maximum(_low(near, 0.3, axis=1), 0).repeat(STRIP)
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


def broadband_nulls(
    block: Block, before: Sequence[Response], passed: slice
) -> tuple[list[Null], list[Response], np.ndarray]:
    """The sources under all the `passed` bins, each fitted in the gaps between the stations.

    It starts from the responses of the block `before`, and gives this one's and the white spectra.
    """
    x, bins, layers = block.x, block.x.shape[2], list[Null]()
    responses = [each.carried(block.live / block.gains) for each in before]
    powers = [np.full(bins, 1e6, np.float32) for _ in responses]
    depths = [1.0 for _ in responses]

    def nulls() -> list[Null]:
        return [Null(h.vectors, k * power, 0) for h, power, k in zip(responses, powers, depths)]

    def listen(n: int) -> tuple[np.ndarray, np.ndarray]:
        signal, noise = fields.beam(responses[n].vectors, nulls()[:n] + nulls()[n + 1 :], x)
        powers[n] = _floor_of(signal, noise, passed)
        return signal, noise

    def refine(n: int, keep: bool = False) -> None:
        beams = [listen(k) for k in range(len(responses))]
        depths[n] = _surge(beams[n][0], powers[n] + beams[n][1].mean(axis=0), passed)
        rest = fields.residual(x, [Wave(h.vectors, y, 0) for h, (y, _) in zip(responses, beams)])
        errors = measure(rest, *beams[n], block.whole).where_alone()
        if not keep or errors.are_clear:
            responses[n] = corrected(responses[n], errors)

    for n in reversed(range(len(responses))):
        old = responses[n]
        refine(n, keep=True)
        if (
            responses[n] is not old
            and likeness(old.vectors[:, 0], responses[n].vectors[:, -1]).mean() < 0.9
        ):
            refine(n)
        if _low(powers[n][passed], EDGES) < NOISE_MARGIN - 1:
            del responses[n], powers[n], depths[n]
    while True:
        white = fields.whiten(x, nulls())
        is_full = len(responses) >= min(block.live.sum() - 1, MAX_BROADBAND)
        if is_full or (not responses and _low(block.ranks[block.bands_of(passed)], EDGES) == 0):
            break
        if (vector := _underlying_vector(white, block.band_width, passed)) is None:
            break
        if responses and (layers := _excess_noise(white, block)):
            white = fields.whiten(x, nulls() + layers)
            break
        responses.append(flat_response(vector, bins))
        powers.append(np.zeros(bins, np.float32))
        depths.append(1.0)
        listen(len(responses) - 1)
        for n in [len(responses) - 1, *range(len(responses))]:
            refine(n)
    return nulls() + layers, [each.carried(block.gains) for each in responses], white


def steady_nulls(x: np.ndarray) -> list[Null]:
    """What each bin of white spectra holds in its quietest frames, as orthogonal layers."""
    size, frames, bins = x.shape
    # The mean logarithm shows a packet even beside a carrier that is far stronger.
    levels = pooled(np.log(fields.inner(x, x).real + np.float32(1e-6)), 1, STRIP) / STRIP
    scatter = 1 / np.sqrt(fields.SNAPSHOTS_A_BIN * STRIP * size)
    quiet = levels <= _low(levels, PAUSES, axis=0) + 3 * scatter
    counts = quiet.sum(axis=0).repeat(STRIP)
    packed = fields.tile_covariances(x, frames, 1, quiet)[:, :, 0]
    packed *= (frames / counts).astype(np.float32)
    edges, layers = noise_edge(size, fields.SNAPSHOTS_A_BIN * counts), []
    for _ in range(min(size - 1, MAX_BROADBAND)):
        vectors, values = fields.principal(packed)
        if not (values > edges).any():
            break
        power = (DEPTH * (values - 1) * (values > edges)).astype(np.float32)
        layers.append(Null(vectors[:, None], power, 0))
        packed -= values * fields.tile_covariances(vectors[:, None], 1, 1)[:, :, 0]
    return layers


def without_carriers(x: np.ndarray, layer: Null, whole: slice) -> Null:
    """Takes the unmodulated part of a layer off `x` in place, and gives what is left to null.

    A null is as wide as the frame's leakage, and would notch every packet. A carrier's own wave,
    fitted across the frames, is a hundred times narrower.
    """
    bins, frames = np.flatnonzero(layer.power), np.arange(x.shape[1])
    vectors = layer.response[:, :, bins]
    signal = np.sum(vectors.conj() * x[:, :, bins], axis=0)
    sound = signal[whole]
    if len(sound) < 4 * CARRIER_TERMS:
        return layer
    turns = np.exp(
        1j * np.outer(frames[whole], np.angle(np.sum(sound[1:] * sound[:-1].conj(), axis=0)))
    )
    basis = terms(len(sound), CARRIER_TERMS)
    rest = np.zeros_like(signal)
    rest[whole] = sound - turns * (basis @ (basis.T @ (sound * turns.conj())))
    x[:, :, bins] -= vectors * (signal - rest)
    # The lower quartile lies between the packets, and that of unit noise is ln(4 / 3).
    left, power = _low(squared(rest[whole]), 0.25, axis=0) / np.log(4 / 3), layer.power.copy()
    power[bins] *= np.where(left > 8, np.minimum(DEPTH * left / power[bins], 1), 0)
    return layer._replace(power=power)
