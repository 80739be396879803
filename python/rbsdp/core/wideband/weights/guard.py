"""No station comes out worse than it is on its better antenna."""

from __future__ import annotations

import numpy as np

from ..grid import packed


def antenna_sinrs(heard: np.ndarray, noise: np.ndarray) -> np.ndarray:
    """(M, stations), from the packed covariances of what was heard and of its noise."""
    return packed.diagonal(heard) / packed.diagonal(noise) - 1


def guarded(
    responses: np.ndarray, sinrs: np.ndarray, heard: np.ndarray, noise: np.ndarray
) -> np.ndarray:
    """The `responses` h, whose weights N^-1 h would have these `sinrs` on fresh samples. Where an
    antenna has more, h is that column of N, whose weights are that antenna alone.
    """
    own = antenna_sinrs(heard, noise)
    best, stations = own.argmax(axis=0), np.arange(len(sinrs))
    is_worse = sinrs < own[best, stations]
    if not is_worse.any():
        return responses
    return np.where(is_worse, packed.unpacked(noise)[:, best, stations], responses)
