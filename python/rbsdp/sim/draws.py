"""Random numbers, of which any stretch can be drawn again."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np

PAGE = 8192


def complex_normal(rng: np.random.Generator, *shape: int) -> np.ndarray:
    """Circular Gaussian samples of unit power, as complex64."""
    parts = rng.standard_normal((*shape, 2), np.float32) * np.float32(np.sqrt(0.5))
    return parts.view(np.complex64)[..., 0]


def paged(
    key: Sequence[int],
    numbers: np.ndarray,
    draw: Callable[[np.random.Generator], np.ndarray],
    length: int = PAGE,
) -> np.ndarray:
    """These items of an endless random sequence, which `draw` makes `length` at a time."""
    first, last = numbers.min() // length, numbers.max() // length
    pages = (
        draw(np.random.default_rng([key[0], page % 2**63, *key[1:]]))
        for page in range(int(first), int(last) + 1)
    )
    return np.concatenate(list(pages))[numbers - first * length]
