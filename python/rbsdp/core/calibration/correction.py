"""What a receiver does to each channel, and how to undo it."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from .. import checks
from ..samples import silence_bad_snapshots
from .fractional import HALF_LENGTH, advancing_taps

MAX_DELAY = 2**20


def channel_order(order: ArrayLike | None, size: int) -> np.ndarray:
    given = checks.finite_array("order", np.arange(size) if order is None else order)
    if given.shape != (size,) or sorted(given.tolist()) != list(range(size)):
        raise ValueError(f"order must name each of the inputs 0 to {size - 1} once, not {order!r}")
    return given.astype(int)


class Calibration:
    """What a receiver does to each element n.

    gains: it is multiplied by the complex gains[n],
    delays: it comes delays[n] whole samples late,
    order: and it arrives on input order[n].
    frequency: a note of where this was measured, in Hz.
    fractions: it comes fractions[n] of a sample later still, from -0.5 to 0.5.
    """

    def __init__(
        self,
        gains: ArrayLike,
        delays: ArrayLike | None = None,
        order: ArrayLike | None = None,
        frequency: float | None = None,
        fractions: ArrayLike | None = None,
    ) -> None:
        self.gains = checks.finite_array("gains", gains, complex)
        size = checks.element_count(self.gains.size)
        if self.gains.ndim != 1 or not np.all((abs(self.gains) > 1e-20) & (abs(self.gains) < 1e20)):
            raise ValueError(
                "gains must be a list with one gain a channel, each from 1e-20 to 1e20"
            )
        lags = checks.finite_array("delays", np.zeros(size) if delays is None else delays)
        if lags.shape != (size,):
            raise ValueError(f"delays must hold one value for each of the {size} channels")
        self.delays = np.array(
            [checks.whole("a delay", lag, -MAX_DELAY, MAX_DELAY) for lag in lags.tolist()]
        )
        self.order = channel_order(order, size)
        self.frequency = None if frequency is None else checks.number("frequency", frequency)
        self.fractions = checks.finite_array(
            "fractions", np.zeros(size) if fractions is None else fractions
        )
        if self.fractions.shape != (size,) or abs(self.fractions).max() > 0.5:
            raise ValueError(f"fractions must hold {size} values, each from -0.5 to 0.5")

    @property
    def padding(self) -> np.ndarray:
        """The whole samples that each element is held back, to line up with the latest."""
        return self.delays.max() - self.delays + HALF_LENGTH * self.fractions.any()

    def apply(self, samples: ArrayLike) -> np.ndarray:
        """Correct the `samples` of a recording, (M, n). Channels held back begin with zeros."""
        rows = np.asarray(samples, np.complex64)
        if rows.ndim != 2 or len(rows) != len(self):
            raise ValueError(f"samples must have shape ({len(self)}, n), not {rows.shape}")
        return Corrector(self).process(list(rows))

    def __len__(self) -> int:
        return len(self.gains)

    def __str__(self) -> str:
        rows = zip(
            self.order,
            20 * np.log10(abs(self.gains)),
            np.angle(self.gains, True),
            self.delays + self.fractions,
        )
        lines = ["{:7} {:6} {:9.2f} {:11.1f} {:8.3f}".format(n, *row) for n, row in enumerate(rows)]
        return "\n".join(["element  input  gain, dB  phase, deg    delay", *lines])


class Corrector:
    """Applies a calibration to a stream. `calibration` may be replaced between calls.

    `reach` is the longest padding that a replacement can use at once, without a run of zeros.
    """

    def __init__(self, calibration: Calibration, reach: int = 0) -> None:
        self.calibration = calibration
        self._past = np.zeros((len(calibration), reach + 2 * HALF_LENGTH), np.complex64)

    def process(self, inputs: Sequence[np.ndarray]) -> np.ndarray:
        """(M, n). A snapshot with a value that is not finite becomes zero on every channel."""
        calibration, count = self.calibration, len(inputs[0])
        padding = calibration.padding
        needed = padding.max() + HALF_LENGTH
        if needed > self._past.shape[1]:
            self._past = np.pad(self._past, ((0, 0), (needed - self._past.shape[1], 0)))
        reach = self._past.shape[1]
        joined = np.concatenate([self._past, inputs], axis=1)
        self._past = joined[:, count:]
        out = np.empty((len(calibration), count), np.complex64)
        with np.errstate(all="ignore"):
            for n, (port, start) in enumerate(zip(calibration.order, reach - padding)):
                samples = joined[port, start : start + count]
                if calibration.fractions[n] and count:
                    around = joined[port, start - HALF_LENGTH : start + count + HALF_LENGTH]
                    samples = np.convolve(around, advancing_taps(calibration.fractions[n]), "valid")
                np.multiply(samples, np.complex64(1 / calibration.gains[n]), out=out[n])
        return silence_bad_snapshots(out)
