"""Keeps an output's gain and phase smooth, by one rule: a change of weights changes neither."""

from __future__ import annotations

import numpy as np
from scipy import fft

from ..grid import fields
from ..grid.linalg import squared
from .response import FAINT

# Each block takes the output this share of the way to its nominal level and its smoothest shape.
LEVELLING = 0.1
# A moving sender's gain is evened out across frequency at frames this far apart.
ANCHOR_SPACING = 4
# Steps in phase with this mean square distort less than the weights' own scatter.
NEGLIGIBLE = 1e-5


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
    """Bins that are each carried through time drift apart, by `kinks` from one to the next. These
    gains, (K, F), share that out between time and frequency, as the response's own change is.
    """
    bins, shares = len(shares), shares / (shares.sum() + 1e-30)
    in_time, across = (squared(np.diff(response, axis=k)).sum(axis=0).mean(axis=0) for k in (1, 2))
    speed = np.sqrt(in_time @ shares / (across @ shares[1:] + bins**-2))
    logs = np.log(abs(kinks) + 1e-20) + 1j * np.angle(kinks)
    logs *= (shares / (shares + FAINT / bins))[1:]
    logs = with_steps(np.zeros((len(logs) - 1, bins), logs.dtype), logs, speed, is_pinned)
    logs -= (logs @ shares)[:, None]
    return np.exp(logs.real.clip(-5, 5)) * (np.cos(logs.imag) + 1j * np.sin(logs.imag))


def even_phases(vectors: np.ndarray, before: np.ndarray) -> None:
    """Turns a grid of one signal's vectors, (M, K, F), in place, to agree best with all their
    neighbours and the row `before`. One that fades through echoes cannot agree with them all, and
    if its phase is only carried along, the difference gathers in a few kinks.
    """
    grid = np.concatenate([before[:, None], vectors], axis=1)
    down = np.sum(grid[:, :-1] * vectors.conj(), axis=0)
    across = np.sum(grid[:, :, :-1] * grid[:, :, 1:].conj(), axis=0)
    steps = [np.angle(each) * squared(each) for each in (down, across)]
    if max(np.mean(each**2) for each in steps) > NEGLIGIBLE:
        in_time, in_frequency = (
            100 * NEGLIGIBLE + 1 - np.median(squared(each)) for each in (down, across)
        )
        phases = with_steps(steps[0], steps[1], np.sqrt(in_time / in_frequency), True)[1:]
        vectors *= np.cos(phases) + 1j * np.sin(phases)


def with_steps(down: np.ndarray, across: np.ndarray, speed: float, is_pinned: bool) -> np.ndarray:
    """The c, (K, F), with the least sum of |dc/dt - down|^2 + speed^2 |dc/df - across|^2.

    That is Poisson's equation, which cosines solve (Ghiglia and Romero, 1994). If c `is_pinned`,
    its first row is zero and the steps from there count twice, so that sines serve in time.
    """
    first, load = int(is_pinned), np.zeros((len(across), down.shape[1]), down.dtype)
    load[1:] += down
    load[:-1] -= down
    load[1] += first * down[0]
    load[:, 1:] += speed**2 * across
    load[:, :-1] -= speed**2 * across
    in_time, in_frequency = (
        (2 * np.sin(0.5 * np.pi * (np.arange(count) + offset) / count)) ** 2
        for count, offset in zip(load[first:].shape, (first / 2, 0))
    )
    forward, back, kind = (fft.dst, fft.idst, 4) if is_pinned else (fft.dct, fft.idct, 2)
    total = in_time[:, None] + speed**2 * in_frequency
    parts = fft.dct(forward(load[first:], kind, axis=0))
    parts *= (total > 1e-12) / (total + 1e-12)
    load[:first], load[first:] = 0, back(fft.idct(parts), kind, axis=0)
    return load
