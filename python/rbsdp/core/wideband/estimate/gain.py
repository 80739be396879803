"""Keeps an output's gain and phase smooth, by one rule: a change of weights changes neither."""

from __future__ import annotations

import numpy as np
from scipy import fft

from . import fields
from .linalg import squared
from .response import FAINT

# Each block takes the output this share of the way to its nominal level and its smoothest shape.
LEVELLING = 0.1
# A moving sender's gain is evened out across frequency at frames this far apart.
ANCHOR_SPACING = 4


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
    moves, shares = response.shape[1] > 1, power / (power.sum() + 1e-30)
    count = max(frames // ANCHOR_SPACING, 2) if moves else 2
    at = np.linspace(0, frames - 1, count).round().astype(int)
    links = _links(weights, noise, response, at if moves else np.array([-1]))
    logs = np.cumsum(np.r_[0, np.log(links[-1].astype(complex))])
    end = np.exp(np.clip(logs.real - shares @ logs.real, -5, 5) + 1j * logs.imag)
    carried = np.ones((1, len(end)), np.complex64)
    if moves:
        carried = fields.transport(weights, response, noise)
        end /= carried[-1]
    shares = shares * fields.spectrum(carried)
    end /= np.sqrt(shares @ squared(end)) + 1e-30
    match = shares @ (before * end.conj()) + 1e-30
    end *= match / abs(match)
    # Weights that answer so faintly or unevenly were another sender's. Fading reshapes it too.
    is_alike = squared(match) > (0.4 if moves else 0.9) * (shares @ squared(before))
    continues = continues and is_alike and 0.1 < abs(match) < 10
    if not (continues or moves):
        return end.astype(np.complex64)[None]
    start = before if continues else end
    gains = (start + np.outer(np.linspace(0, LEVELLING, count), end - start)).astype(np.complex64)
    if moves:
        whole = gains * carried[at] + 1e-20
        gains *= _evening(links * whole[:, :-1] / whole[:, 1:], response[:, at], shares, continues)
    ramps = np.array([np.interp(np.arange(frames), at, each) for each in np.eye(count)], np.float32)
    gains = (ramps.T @ gains.view(np.float32)).view(np.complex64)
    return np.multiply(gains, carried, gains) if moves else gains


def _links(
    weights: np.ndarray, noise: np.ndarray, response: np.ndarray, at: np.ndarray
) -> np.ndarray:
    """At these frames, the step in g from each bin to the next that the rule asks for."""
    rows = (each[..., at, :].reshape(*each.shape[:-2], -1) for each in (weights, response, noise))
    # Each bin and its neighbour pass for two frames.
    pairs = (np.stack([each, np.roll(each, -1, -1)], -2) for each in rows)
    return fields.transport(*pairs)[1].reshape(len(at), -1)[:, :-1]


def _evening(
    kinks: np.ndarray, response: np.ndarray, shares: np.ndarray, is_pinned: bool
) -> np.ndarray:
    """Bins that are each carried through time drift apart, by `kinks` from one to the next.

    This gives exp(c), (K, F), with the least sum of |dc/df - ln kinks|^2 + |dc/dt|^2 / v^2, where v
    is how much faster the response changes in time than in frequency. That is Poisson's equation,
    which cosines solve (Ghiglia and Romero, 1994). If c `is_pinned`, it starts at zero.
    """
    (count, bins), first = response.shape[1:], int(is_pinned)
    shares = shares / (shares.sum() + 1e-30)
    in_time, across = (squared(np.diff(response, axis=k)).sum(axis=0).mean(axis=0) for k in (1, 2))
    speed = np.sqrt(in_time @ shares / (across @ shares[1:] + bins**-2))
    logs = np.log(abs(kinks) + 1e-20) + 1j * np.angle(kinks)
    logs *= (shares / (shares + FAINT / bins))[1:]
    steps = np.diff(np.eye(count), axis=0)[:, first:]
    stiffness, axes = np.linalg.eigh(steps.T @ steps)
    pull = (2 * speed * np.sin(0.5 * np.pi * np.arange(bins) / bins)) ** 2
    parts = fft.dct(axes.T @ np.pad(np.cumsum(logs[first:], axis=1), ((0, 0), (1, 0))))
    parts *= pull / (pull + abs(stiffness[:, None]) + 1e-12)
    logs = np.pad(axes @ fft.idct(parts), ((first, 0), (0, 0)))
    logs = (logs - (logs @ shares)[:, None]).astype(np.complex64)
    return np.exp(logs.real.clip(-5, 5)) * (np.cos(logs.imag) + 1j * np.sin(logs.imag))
