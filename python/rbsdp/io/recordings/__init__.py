"""Multichannel recordings, read in pieces."""

from __future__ import annotations

import os
from collections.abc import Sequence
from contextlib import ExitStack
from pathlib import Path

from ...core import checks
from ..files import PathLike, as_path, blaming
from .alignment import in_channel_order, in_step
from .matrices import open_mat, open_npy
from .meta_sink import headers_of, open_meta_sink
from .parts import RAW_TYPES, Part, open_raw
from .real_valued import as_complex
from .receivers import open_csv, open_dot_raw, open_frames
from .recording import Recording
from .sigmf_reader import is_sigmf, open_sigmf
from .wav import open_wav

__all__ = ["Recording", "open_recording"]


def open_recording(
    files: PathLike | Sequence[PathLike],
    num_channels: int | None = None,
    variable: str | None = None,
    real: bool | None = None,
) -> Recording:
    """Open a multichannel recording.

    files: one, or several whose channels follow one another.
    num_channels: is checked, and is needed for an interleaved raw file.
    variable: the samples, in a .mat file that holds several matrices.
    real: whether real values are one channel each (True) or I/Q pairs (False). By default they are
        whichever gives `num_channels`; failing that, a WAV file holds pairs.
    """
    paths = [as_path(file) for file in (files if isinstance(files, (list, tuple)) else [files])]
    are_frames = bool(paths) and all(path.suffix.lower() == ".iqf" for path in paths)
    checks.whole("the number of files", len(paths), 1, 2**20 if are_frames else checks.MAX_ELEMENTS)
    if num_channels is not None:
        num_channels = checks.whole("num_channels", num_channels, 1, checks.MAX_ELEMENTS)
    with ExitStack() as resources:
        parts = [open_frames(paths)] if are_frames else []
        paths = paths[:1] if are_frames else _without_partners(paths)
        for path in [] if are_frames else paths:
            with blaming(path):
                if path.exists() and not path.is_file():
                    raise ValueError("it is not a regular file")
                expected = num_channels if len(paths) == 1 else None
                parts += _open(path, resources, expected, variable, alone=len(paths) == 1)
        with blaming(paths[0] if len(paths) == 1 else f"{paths[0]} and the others"):
            parts, reading = as_complex(parts, num_channels, real)
            recording = Recording(in_step(in_channel_order(parts, paths)), num_channels, reading)
        recording.resources = resources.pop_all()
        return recording


def _without_partners(paths: list[Path]) -> list[Path]:
    """`take.sigmf-*` names a recording twice, as its data and as its metadata."""
    metas = {os.path.splitext(path)[0] for path in paths if path.suffix.lower() == ".sigmf-meta"}
    return [
        path
        for path in paths
        if path.suffix.lower() != ".sigmf-data" or os.path.splitext(path)[0] not in metas
    ]


def _open(
    path: Path, resources: ExitStack, channels: int | None, variable: str | None, alone: bool
) -> list[Part]:
    suffix = path.suffix.lower()
    if is_sigmf(path):
        return open_sigmf(path, resources)
    if headers := headers_of(path):
        return [open_meta_sink(path, headers, resources)]
    if suffix in RAW_TYPES:
        return [open_raw(path, resources, channels if alone else 1)]
    if suffix == ".npy":
        return [open_npy(path, resources, channels)]
    if suffix == ".mat":
        return [open_mat(path, resources, channels, variable)]
    if suffix == ".raw":
        return [open_dot_raw(path, resources)]
    if suffix == ".csv":
        return [open_csv(path, resources)]
    if suffix in (".wav", ".rf64"):
        return [open_wav(path, resources)]
    path.stat()
    raise ValueError(
        f"unknown kind of file; use SigMF, GNU Radio's meta, .npy, .mat, .wav, .rf64, .raw, .csv, "
        ".iqf, "
        f"{', '.join(RAW_TYPES)}"
    )
