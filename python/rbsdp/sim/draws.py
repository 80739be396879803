"""Random numbers, of which any stretch can be drawn again."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import lru_cache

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
    pages = [draw(_generator(key, page)) for page in range(int(first), int(last) + 1)]
    return np.concatenate(pages)[numbers - first * length]


def white_noise(key: Sequence[int], start: int, count: int) -> np.ndarray:
    """So many samples of an endless noise of unit power."""
    first, skipped = divmod(int(start), PAGE)
    last = (int(start) + count - 1) // PAGE
    pages = [_noise_page(tuple(key), page) for page in range(first, last + 1)]
    return np.concatenate(pages)[skipped : skipped + count]


@lru_cache(128)
def _noise_page(key: tuple[int, ...], page: int) -> np.ndarray:
    """Kept, since a filter reaches into the pages on either side."""
    return complex_normal(_generator(key, page), PAGE)


def _generator(key: Sequence[int], page: int) -> np.random.Generator:
    return np.random.default_rng([key[0], page % 2**63, *key[1:]])
