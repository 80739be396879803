"""Keeps an output's gain and phase smooth, by one rule: a change of weights changes neither."""

from __future__ import annotations

import numpy as np

from . import fields
from .linalg import squared

# Each block takes the output this share of the way to its nominal level and its smoothest shape.
LEVELLING = 0.1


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
    shares = power / (power.sum() + 1e-30)
    # Each bin and its neighbour pass for two frames.
    pairs = (
        np.stack([each[..., -1, :], np.roll(each[..., -1, :], -1, -1)], -2)
        for each in (weights, response, noise)
    )
    links = fields.transport(*pairs)[1, :-1]
    logs = np.cumsum(np.r_[0, np.log(links.astype(complex))])
    end = np.exp(np.clip(logs.real - shares @ logs.real, -5, 5) + 1j * logs.imag)
    carried = np.ones((1, len(end)), np.complex64)
    if response.shape[1] > 1:
        carried = fields.transport(weights, response, noise)
        end /= carried[-1]
    shares = shares * fields.spectrum(carried)
    end /= np.sqrt(shares @ squared(end)) + 1e-30
    match = shares @ (before * end.conj()) + 1e-30
    end *= match / abs(match)
    # Weights that answer so faintly or unevenly were another sender's. Fading reshapes it too.
    is_alike = squared(match) > (0.9 if len(carried) == 1 else 0.4) * (shares @ squared(before))
    if not (continues and is_alike and 0.1 < abs(match) < 10):
        return carried * end.astype(np.complex64)
    end = before + LEVELLING * (end - before)
    ramp = np.linspace([1, 0], [0, 1], frames, dtype=np.float32)
    ramp = (ramp @ np.array([before, end], np.complex64).view(np.float32)).view(np.complex64)
    return ramp if len(carried) == 1 else np.multiply(ramp, carried, ramp)
