"""Small matrix products on stacks, and stretches of bins."""

from __future__ import annotations

import numpy as np

from .... import kernels


def adjoint(matrices: np.ndarray) -> np.ndarray:
    return matrices.conj().swapaxes(-1, -2)


def eigh(matrices: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """As NumPy's, which takes ten times as long on a stack of small matrices."""
    if matrices.shape[-1] > kernels.MAX_ROTATED:
        return np.linalg.eigh(matrices)
    values, vectors = kernels.eigenvectors(matrices.reshape(-1, *matrices.shape[-2:]))
    if not np.isfinite(values.sum()):
        raise np.linalg.LinAlgError("a matrix is not finite")
    return values.reshape(matrices.shape[:-1]), vectors.reshape(matrices.shape)


def inverse(matrices: np.ndarray) -> np.ndarray:
    """Of a stack of positive matrices."""
    if matrices.shape[-1] > kernels.MAX_ROTATED:
        return np.linalg.inv(matrices)
    return kernels.invert(matrices.reshape(-1, *matrices.shape[-2:]))[1].reshape(matrices.shape)


def log_determinant(matrices: np.ndarray) -> np.ndarray:
    if matrices.shape[-1] > kernels.MAX_ROTATED:
        return np.linalg.slogdet(matrices)[1]
    pivots = kernels.invert(matrices.reshape(-1, *matrices.shape[-2:]))[0]
    return np.log(abs(pivots) + 1e-300).sum(axis=1).reshape(matrices.shape[:-2])


def squared(values: np.ndarray) -> np.ndarray:
    return values.real**2 + values.imag**2


def scaled(values: np.ndarray, gains: np.ndarray) -> np.ndarray:
    """Multiplies complex64 values by real gains, in place. NumPy would make the gains complex."""
    parts, gains = values.view(np.float32), np.asarray(gains, np.float32)
    parts *= (gains * np.complex64(1 + 1j)).view(np.float32) if gains.shape[-1] > 1 else gains
    return values


def unit(vectors: np.ndarray) -> np.ndarray:
    """Of unit length along the first axis."""
    return vectors * (1 / np.sqrt(squared(vectors).sum(axis=0) + 1e-30))


def likeness(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """The squared correlation along the first axis, from 0 to 1."""
    return squared(np.sum(unit(first).conj() * unit(second), axis=0))


def filled(power: np.ndarray) -> float:
    """The number of bins that a flat spectrum would need to have as many independent samples."""
    power = power.astype(float)
    return float(power.sum() ** 2 / (power @ power + 1e-300))


def typical(power: np.ndarray, count: int) -> np.ndarray:
    """The bins in the middle of `count` equal shares of the power. They speak for the rest."""
    sums = np.cumsum(power)
    return np.minimum(
        np.searchsorted(sums, (np.arange(count) + 0.5) / count * sums[-1]), len(sums) - 1
    )


def pooled(values: np.ndarray, height: int, width: int) -> np.ndarray:
    """Sums over tiles of the last two axes, in single precision. The last row of tiles may be
    short, and the width is a power of two. A vector counts as one row.
    """
    kind, parts = (np.complex64, 2) if values.dtype.kind == "c" else (np.float32, 1)
    values, rows = np.ascontiguousarray(values, kind), values.shape[-2:-1]
    planes = values.view(np.float32).reshape(-1, *(rows or [1]), values.shape[-1], parts)
    sums = kernels.pool(planes, height, width).view(kind)
    return sums.reshape(values.shape[:-2] + sums.shape[2 - len(rows) : 3])


def smoothed(values: np.ndarray, count: int) -> np.ndarray:
    """A vector's moving mean over an odd `count` of values, or over those that there are."""
    taps, part = np.ones(count, values.dtype), slice(count // 2, count // 2 + len(values))
    return np.convolve(values, taps)[part] / np.convolve(np.ones_like(values), taps)[part]


def running(extreme: np.ufunc, values: np.ndarray, span: int) -> np.ndarray:
    """The `np.maximum` or `np.minimum` over an odd `span` about each place of the last axis.
    Doubling the window in a few passes is several times as quick as SciPy's filter.
    """
    ends = values[..., :1].repeat(span // 2, axis=-1), values[..., -1:].repeat(span // 2, axis=-1)
    values, done = np.concatenate([ends[0], values, ends[1]], axis=-1), 1
    while done < span:
        step = min(done, span - done)
        values, done = extreme(values[..., :-step], values[..., step:]), done + step
    return values


def low_quantile(values: np.ndarray, share: float, axis: int | None = None) -> np.ndarray:
    """The value with that share of the others under it. NumPy's would interpolate, slowly."""
    count = values.size if axis is None else values.shape[axis]
    return np.partition(values, int(share * count), axis=axis).take(int(share * count), axis=axis)


def power_of_two(most: float) -> int:
    """The greatest that is no more than `most`, or 1."""
    return 1 << max(int(most), 1).bit_length() - 1


def overlap(one: slice, other: slice) -> slice:
    """It is empty if they have no bin in common."""
    start = max(one.start, other.start)
    return slice(start, max(min(one.stop, other.stop), start))


def width(bins: slice) -> int:
    return int(bins.stop - bins.start)


def within(part: slice, whole: slice) -> slice:
    """`part`, counted from the start of `whole`."""
    return slice(part.start - whole.start, part.stop - whole.start)


def resized(values: np.ndarray, bins: slice, wanted: slice) -> np.ndarray:
    """Values for `bins` along the last axis, cut or carried on at their edges to `wanted`."""
    if overlap(bins, wanted) == wanted:
        return values[..., within(wanted, bins)]
    return np.take(values, np.arange(wanted.start, wanted.stop) - bins.start, -1, mode="clip")


def run_ends(marked: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Where each unbroken stretch of True starts, and where it has stopped."""
    edges = np.flatnonzero(np.diff(marked, prepend=False, append=False))
    return edges[::2], edges[1::2]


def runs(marked: np.ndarray) -> list[slice]:
    starts, stops = run_ends(marked)
    return [slice(*pair) for pair in zip(starts.tolist(), stops.tolist())]
