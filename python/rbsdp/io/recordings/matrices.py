"""Samples saved as a matrix, either way round: .npy and .mat."""

from __future__ import annotations

import math
import tokenize
import warnings
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np

from .parts import Part, binary_reader, open_binary, to_float

HDF5_SIGNATURE = b"\x89HDF\r\n\x1a\n"


def channel_axis(shape: tuple[int, ...], channels: int | None) -> int:
    if len(shape) != 2:
        raise ValueError(
            f"it has shape {shape}, and samples must be channels by time or the reverse"
        )
    if shape[0] == shape[1]:
        raise ValueError(f"it is square, {shape}, so which axis is time is ambiguous")
    return shape.index(channels if channels in shape else min(shape))


def open_npy(path: Path, resources: ExitStack, channels: int | None) -> Part:
    file = open_binary(path, resources)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            first = np.lib.format.read_magic(file) == (1, 0)
            read = (
                np.lib.format.read_array_header_1_0
                if first
                else np.lib.format.read_array_header_2_0
            )
            shape, fortran, dtype = read(file)
    except (ValueError, TypeError, SyntaxError, tokenize.TokenError) as error:
        raise ValueError(f"it is not an .npy file, or is truncated ({str(error)[:80]})") from None
    if dtype.hasobject:
        raise ValueError("it holds pickled objects, which are never loaded; save a complex array")
    if dtype.kind not in "iufc":
        raise ValueError(f"it holds {dtype}, not samples")
    if (
        min(shape, default=0) < 0
        or path.stat().st_size < file.tell() + math.prod(shape) * dtype.itemsize
    ):
        raise ValueError(f"it is truncated: too short for its shape, {shape}")
    if len(shape) == 1:
        shape = (1, *shape)
    axis = channel_axis(shape, channels)
    stride = shape[1 - axis] if (axis == 0) != fortran else 0
    component = np.empty(0, dtype).real.dtype
    real = dtype.kind != "c"
    reader = binary_reader(file, file.tell(), component, shape[axis], stride, real=real)
    return Part([path], shape[axis], shape[1 - axis], reader, is_real=real)


def open_mat(path: Path, resources: ExitStack, channels: int | None, variable: str | None) -> Part:
    file = open_binary(path, resources)
    head = file.read(520)
    try:
        if HDF5_SIGNATURE in (head[:8], head[512:]):
            matrices = _hdf5_matrices(path, resources)
        else:
            matrices = _classic_matrices(file)
    except ImportError:
        raise
    except Exception as error:  # the libraries raise many kinds for a damaged file
        raise ValueError(f"it is not a .mat file, or is truncated ({error})") from None
    matrix = matrices[_sample_matrix(matrices, channels, variable)]
    axis = channel_axis(matrix.shape, channels)
    real = matrix.dtype.kind in "iuf"

    def read(start: int, count: int) -> np.ndarray:
        span = slice(start, start + count)
        piece = matrix[span, :].T if axis else matrix[:, span]
        if real:
            return to_float(piece)
        return piece["real"] + 1j * piece["imag"] if piece.dtype.names else piece

    return Part([path], matrix.shape[axis], matrix.shape[1 - axis], read, is_real=real)


def _classic_matrices(file: Any) -> dict[str, Any]:
    from scipy.io import loadmat

    file.seek(0)
    matrices, pending = {}, list(loadmat(file).items())
    for name, value in pending:
        if isinstance(value, np.ndarray) and value.dtype.names and value.size == 1:
            pending += [(f"{name}.{key}", value[key].flat[0]) for key in value.dtype.names]
        elif isinstance(value, np.ndarray) and value.dtype.kind in "iufc":
            matrices[name] = value
    return matrices


def _hdf5_matrices(path: Path, resources: ExitStack) -> dict[str, Any]:
    import h5py

    matrices = {}

    def note(name: str, item: Any) -> None:
        # Such datasets would read other files than the one that was named.
        if isinstance(item, h5py.Dataset) and not (
            name[0] == "#" or item.external or item.is_virtual
        ):
            matrices[name.replace("/", ".")] = item

    resources.enter_context(h5py.File(path, "r")).visititems(note)
    return matrices


def _sample_matrix(matrices: dict[str, Any], channels: int | None, variable: str | None) -> str:
    """A covariance is square and a steering vector has one sample, so neither is taken."""

    def is_complex(name: str) -> bool:
        return matrices[name].dtype.kind == "c" or matrices[name].dtype.names == ("real", "imag")

    if variable and variable not in matrices:
        raise ValueError(
            f"it has no matrix {variable!r}, only {', '.join(matrices) or 'other things'}"
        )
    names = (
        [variable]
        if variable
        else [name for name, each in matrices.items() if each.ndim == 2 and each.size > 1]
    )
    names = list(filter(is_complex, names)) or [
        name for name in names if matrices[name].dtype.kind in "iuf"
    ]
    if not names:
        raise ValueError("it holds no matrix of samples")
    for fits in (lambda few, many: 1 < few < many, lambda few, many: few == channels):
        names = [
            name for name in names if fits(min(matrices[name].shape), max(matrices[name].shape))
        ] or names
    if len(names) > 1:
        raise ValueError(
            f"it is ambiguous: {', '.join(names)} could each be the samples; name the variable"
        )
    return names[0]
