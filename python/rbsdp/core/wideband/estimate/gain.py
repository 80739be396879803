"""Keeps an output's gain and phase smooth, by one rule: a change of weights changes neither."""

from __future__ import annotations

import numpy as np

from . import fields
from .linalg import squared

# Each block takes the output this share of the way to its nominal level and its smoothest shape.
LEVELLING = 0.1


def _link(forward: np.ndarray, backward: np.ndarray, quieter: np.ndarray) -> np.ndarray:
    """From w_0^H h_1 and w_1^H h_0, the gain that w_1 needs to answer h as fixed weights would.

    The noise is `quieter` by this factor at 1. The level changes no further than would keep the
    noise steady, or it would run away where a sender and its interferer turn together.
    """
    turn = forward + backward.conj() + np.float32(1e-12)
    ratio = np.sqrt(
        (squared(forward) + np.float32(1e-12)) / (squared(backward) + np.float32(1e-12))
    )
    ratio = np.clip(ratio, np.minimum(quieter, 1), np.maximum(quieter, 1))
    return turn * np.sqrt(ratio / squared(turn))


def smooth_gain(
    weights: np.ndarray,
    noise: np.ndarray,
    response: np.ndarray,
    power: np.ndarray,
    before: np.ndarray,
    frames: int,
    continues: bool,
) -> np.ndarray:
    """The gain g, (T, F), for the output of weights with w^H h = 1, whose mean square tends to 1.

    g is carried from neighbour to neighbour (parallel transport). So a steady sender keeps a gain
    of 1 whatever its interferers do, and a fading one keeps steady noise. It starts at `before`,
    (F,), the last block's answer to h, and moves toward what is smoothest across frequency. Unless
    the sender `continues` from that block, only the phase is taken over.
    """
    w, h, shares = weights[:, -1], response[:, -1], power / (power.sum() + 1e-30)
    links = _link(
        np.sum(w[:, :-1].conj() * h[:, 1:], 0),
        np.sum(w[:, 1:].conj() * h[:, :-1], 0),
        noise[-1, :-1] / noise[-1, 1:],
    )
    logs = np.cumsum(np.r_[0, np.log(links.astype(complex))])
    end = np.exp(np.clip(logs.real - shares @ logs.real, -5, 5) + 1j * logs.imag)
    carried = np.ones((1, len(end)), np.complex64)
    if response.shape[1] > 1:
        links = _link(
            fields.inner(weights[:, :-1], response[:, 1:]),
            fields.inner(weights[:, 1:], response[:, :-1]),
            noise[:-1] / noise[1:],
        )
        carried = np.cumprod(np.vstack([carried, links]), axis=0)
        end /= carried[-1]
    shares = shares * squared(carried).mean(axis=0)
    end /= np.sqrt(shares @ squared(end)) + 1e-30
    match = shares @ (before * end.conj()) + 1e-30
    end *= match / abs(match)
    # Weights that answer so faintly or unevenly were another sender's. Fading reshapes it too.
    is_alike = squared(match) > (0.9 if len(carried) == 1 else 0.4) * (shares @ squared(before))
    if not (continues and is_alike and 0.1 < abs(match) < 10):
        return carried * end.astype(np.complex64)
    end = before + LEVELLING * (end - before)
    ramp = np.linspace(0, 1, frames, dtype=np.float32)[:, None]
    return carried * (before.astype(np.complex64) + ramp * (end - before).astype(np.complex64))
