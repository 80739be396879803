"""Each station's best weights, bin by bin, with seconds of memory."""

from __future__ import annotations

import numpy as np

from ..grid import fields
from ..grid.cells import linked
from ..grid.fields import SNAPSHOTS_A_BIN, STRIP
from ..grid.linalg import pooled, squared, unit

# Each scale's cells are this many times as wide as those of the one under it.
RATIO = 4
# Nothing is remembered for longer than this, in seconds.
MEMORY = 3.0
# A station's vector is expected to turn by this many radians a second, by fading.
TURNING = 1.0
# A cell keeps the wider cell's vector unless its own stands out by this many standard deviations.
DOUBT = 2.5
# A station's gain returns to its nominal value in this many seconds.
LEVELLING = 1.0
# A station's phase and gain are evened out over this share of the widest station in each block.
REACH = 0.25
# Where there is no station, the phase leans this far toward the fallback's in each block.
LEAN = 0.02
# They are one station's as far as their likeness, to this power, says so.
ALIKE = 80


class _Scale:
    """The sums of z z^H - I in overlapping cells, in which the past counts for less the better it
    is known. With K snapshots at an SNR of s, a vector's precision is e = K s^2 / (1 + s), and
    after it has turned by an unknown angle t that is e / (1 + e t^2), as in a Kalman filter.
    """

    def __init__(self) -> None:
        self._sums: np.ndarray | float = 0.0
        self._count: np.ndarray | float = 0.0
        self._variance: np.ndarray | float = 0.0
        self.snr: np.ndarray | float = 0.0

    @property
    def precision(self) -> np.ndarray:
        return np.asarray(self._count * self.snr**2 / (1 + self.snr))

    def vectors(
        self, excess: np.ndarray, count: np.ndarray, wider: np.ndarray, seconds: float
    ) -> np.ndarray:
        """The principal vector of the mean, once it is drawn toward the `wider` cell's."""
        kept = np.float32(np.exp(-seconds / MEMORY)) / (
            1 + self.precision * (TURNING * seconds) ** 2
        )
        # The silence before a station began would only dilute it.
        rise = np.trace(excess) - 3 * np.sqrt(len(wider) * count) - 2 * self.snr * count
        kept /= 1 + np.maximum(rise, 0) ** 2 / (10 * (count + abs(rise) + 1e-6))
        self._sums, self._count = kept * self._sums + excess, kept * self._count + count + 1e-6
        self._variance = kept**2 * self._variance + count + 1e-6
        size = len(wider)
        scatter = np.sqrt(size * self._variance) / self._count
        doubt = DOUBT * scatter * (1 + scatter / 2)
        prior = fields.tile_covariances(wider[:, None], 1, 1)[:, :, 0]
        matrices = self._sums / self._count
        np.einsum("iib->ib", matrices)[:] += 1
        # Where the cell plainly holds another station, the wider one has no say.
        along = 2 * np.einsum("ijb,ijb->b", prior, matrices) - np.einsum(
            "iib,iib->b", prior, matrices
        )
        doubt /= 1 + (np.maximum(fields.principal(matrices)[1] - along, 0) / (0.6 * doubt)) ** 4
        matrices += prior * doubt
        vectors, values = fields.principal(matrices)
        self.snr = np.maximum(values - 1 - doubt * squared(_dot(vectors, wider)), 0)
        return vectors


def _dot(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    return np.einsum("ib,ib->b", first.conj(), second)


def _with_neighbours(sums: np.ndarray) -> np.ndarray:
    wide = sums.copy()
    wide[..., 1:] += 0.5 * sums[..., :-1]
    wide[..., :-1] += 0.5 * sums[..., 1:]
    return wide


def _link(
    w0: np.ndarray, h0: np.ndarray, w1: np.ndarray, h1: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The logarithm of the gain with which w1 answers a station as w0 does, and how alike the two
    stations are. With a = w0^H h1 and b = w1^H h0 it turns as a + conj(b), and grows by
    sqrt(|a / b|).
    """
    a, b = _dot(w0, h1) + 1e-20, _dot(w1, h0) + 1e-20
    return 0.5 * np.log(abs(a / b)).clip(-4, 4) + 1j * np.angle(a + b.conj()), abs(a * b)


class Stations:
    """`widest` is in bins."""

    def __init__(self, bins: int, widest: float) -> None:
        self._scales, self._cohesion = [_Scale()], (REACH * min(widest, bins)) ** 2
        while RATIO ** len(self._scales) <= min(widest / 2, bins // STRIP):
            self._scales.append(_Scale())
        self._before: tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray] | None = None

    @property
    def is_any_heard(self) -> bool:
        return any(np.max(each.precision) > 50 and np.max(each.snr) > 1 for each in self._scales)

    @property
    def snr(self) -> np.ndarray:
        """Of the station in each bin."""
        return np.asarray(self._scales[0].snr)

    def vectors(
        self, white: np.ndarray, trust: np.ndarray, fallback: np.ndarray, seconds: float
    ) -> np.ndarray:
        """Each bin's vector (M, N) in white spectra, which is its best weights (Brennan, 1959).

        Wide cells know a weak station best, and narrow ones tell neighbours apart, so each scale
        starts from the one above it, and the widest from the `fallback`. Each frame's bin has been
        scaled by the root of its `trust`, (T, N).
        """
        frames = white.shape[1]
        excess = fields.tile_covariances(white, frames, 1)[:, :, 0]
        count = trust.sum(axis=0) * np.float32(SNAPSHOTS_A_BIN)
        excess *= np.float32(SNAPSHOTS_A_BIN * frames)
        np.einsum("iib->ib", excess)[:] -= count
        sums = [(excess, count)]
        for _ in self._scales[1:]:
            excess, count = pooled(excess, 1, RATIO), pooled(count, 1, RATIO)
            sums.append((_with_neighbours(excess), _with_neighbours(count)))
        step = RATIO ** (len(sums) - 1)
        vectors = np.ascontiguousarray(unit(fallback[:, step // 2 :: step]))
        for scale, (excess, count) in zip(self._scales[::-1], sums[::-1]):
            wider = vectors.repeat(len(count) // vectors.shape[1], axis=1)
            vectors = scale.vectors(excess, count, wider, seconds)
        return vectors

    def forget_gains(self) -> None:
        """For when a station is meant to come or go."""
        if self._before:
            w, h, logs, snr = self._before
            self._before = w, h, logs, 0 * snr

    def gains(
        self, w: np.ndarray, h: np.ndarray, fallback: np.ndarray, seconds: float
    ) -> np.ndarray:
        """The gain for each bin's output w^H x, where w^H h = 1, so that a change of weights from
        block to block or from bin to bin does not distort a station. Elsewhere its size is 1.
        """
        snr = self.snr.astype(float)
        if self._before is None:
            logs, snr_before = 1j * np.angle(_dot(fallback, h)), snr
        else:
            w0, h0, logs, snr_before = self._before
            step, alike = _link(w0, h0, w, h)
            logs = logs + step
            snr_before = snr_before * np.minimum(alike, 1) ** 8
            logs.real *= np.minimum(2 * alike, 1) ** 2
        lasting = np.minimum(snr, snr_before)
        logs -= logs.real * np.maximum(min(seconds / LEVELLING, 1), 1 / (1 + lasting**2))
        steps, alike = _link(w[:, :-1], h[:, :-1], w[:, 1:], h[:, 1:])
        links = (
            self._cohesion
            * np.sqrt((snr[:-1] + 0.1) * (snr[1:] + 0.1))
            * np.minimum(alike, 1) ** ALIKE
        )
        steps.real *= 1 - 1 / (np.minimum(snr[:-1], snr[1:]) + 1)
        # Phases are smoothed as phasors, since angles could keep a whole turn inside a station.
        path, lean = (
            np.r_[0, np.cumsum(steps, dtype=complex)],
            _dot(unit(fallback), unit(h)) * LEAN / (lasting + 0.1),
        )
        phasors = (np.exp(1j * logs.imag) + lean) * np.exp(-1j * path.imag)
        smooth = linked(np.c_[logs.real - path.real, phasors], lasting + 0.1, links)
        logs = (smooth[:, 0].real + path.real).clip(-3, 3) + 1j * (
            np.angle(smooth[:, 1]) + path.imag
        )
        self._before = w, h, logs, snr
        return np.exp(logs).astype(np.complex64)
