"""Measures and removes the differences between a receiver's channels."""

from __future__ import annotations

from typing import Any

import numpy as np
import pmt
from numpy.typing import ArrayLike

from ..core import checks
from ..core.calibration.correction import MAX_DELAY, Calibration, Corrector
from ..core.calibration.reference import MAX_SAMPLES, MIN_SAMPLES, measure_calibration
from ..core.geometry.array import Array
from ..io.calibration_files import load_calibration, save_calibration
from ..io.files import PathLike, as_path, require_writable
from . import tags
from .control import STATUS, ControlledBlock, forgiving


class calibrate(ControlledBlock):
    """M streams in, M corrected streams out. Samples flow on while a reference is measured.

    array: an `Array`, or the number of elements if the reference comes through a splitter.
    load: a calibration, or its file. Without one, the first `samples` are the reference.
    save: the file that each new measurement is written to.
    azimuth, elevation: where the reference stands, in degrees; None means a splitter.
    order: the input that each element is plugged into.
    samples: the length of a measurement.
    max_delay: how many samples to search, up to a quarter of `samples`.
    min_snr_db: a reference that is weaker than this on any channel is refused.
    at_start: whether to measure at the start; by default, only if nothing is loaded.
    """

    def __init__(
        self,
        array: Array | int,
        load: Calibration | PathLike | None = None,
        *,
        save: PathLike | None = None,
        azimuth: float | None = None,
        elevation: float = 0.0,
        order: ArrayLike | None = None,
        samples: int = 16384,
        max_delay: int = 1024,
        min_snr_db: float = 3.0,
        at_start: bool | None = None,
    ) -> None:
        size = len(array) if isinstance(array, Array) else checks.element_count(array)
        super().__init__([1] * size, [1] * size)
        self._array, self._elevation = array, checks.number("elevation", elevation, -90, 90)
        self._steering = self._toward(azimuth)
        self._samples = checks.whole("samples", samples, MIN_SAMPLES, MAX_SAMPLES)
        self._max_delay = checks.whole("max_delay", max_delay, 0, MAX_DELAY)
        self._min_snr_db = checks.number("min_snr_db", min_snr_db)
        self._save = as_path(save) if save else None
        if self._save:
            require_writable(self._save)
        initial = _initial(load, size, order)
        self._corrector = Corrector(initial, 2 * min(self._max_delay, self._samples // 4))
        self._requested = not load if at_start is None else checks.flag("at_start", at_start)
        self._reference: np.ndarray | None = None
        self._filled = 0
        self._watch = tags.RetuneWatch()
        self.message_port_register_out(STATUS)
        self.accept_commands({"calibrate": self.recalibrate, "azimuth": self.set_azimuth})
        self.enlarge_buffers(size)

    @property
    def calibration(self) -> Calibration:
        return self._corrector.calibration

    def recalibrate(self, pressed: Any = True) -> None:
        """Take the next `samples` as the reference."""
        if pressed is None or pressed:
            self._requested = True

    @forgiving
    def set_azimuth(self, azimuth: float | None) -> None:
        """The reference's `azimuth` in degrees, or None for a splitter."""
        self._steering = self._toward(azimuth)

    def _toward(self, azimuth: float | None) -> np.ndarray | None:
        if azimuth is None:
            return None
        if not isinstance(self._array, Array):
            raise ValueError("a reference at an azimuth needs the array, not only its size")
        return self._array.steering(checks.number("azimuth", azimuth), self._elevation)

    def begin_afresh(self) -> None:
        self._filled = 0

    def process(self, inputs: list[np.ndarray], outputs: list[np.ndarray]) -> int:
        retuned, count, _ = self._watch.scan(self, min(map(len, inputs + outputs)))
        if self._requested or (retuned and self._reference is not None):
            self._requested, self._filled = False, 0
            self._reference = np.empty((len(inputs), self._samples), np.complex64)
        if self._reference is not None:
            count = min(count, self._samples - self._filled)
        rows, calibration = [samples[:count] for samples in inputs], self.calibration
        for port, row in enumerate(self._corrector.process(rows)):
            outputs[port][:count] = row
            found = self.get_tags_in_window(int(calibration.order[port]), 0, count)
            tags.copy(self, found, count, port, int(calibration.padding[port]) if found else 0)
        self.consume_each(count)
        if self._reference is not None:
            self._reference[:, self._filled : self._filled + count] = rows
            self._filled += count
            if self._filled == self._samples:
                reference, self._reference = self._reference, None
                self._measure(reference)
        return count

    def _measure(self, reference: np.ndarray) -> None:
        frequency = tags.hertz(self._watch.frequency)
        settings = self._steering, self.calibration.order, self._max_delay, self._min_snr_db
        try:
            self._corrector.calibration = measure_calibration(reference, *settings, frequency)
        except ValueError as error:
            self.log.warn(f"keeping the old calibration: {error}")
            self._publish(f"refused: {error}")
            return
        self.log.info(f"calibrated:\n{self.calibration}")
        try:
            if self._save:
                save_calibration(self.calibration, self._save)
        except (OSError, ValueError) as error:
            self.log.warn(f"the calibration is in use but was not saved: {error}")
        self._publish("ok")

    def _publish(self, status: str) -> None:
        values = {
            "gains": self.calibration.gains,
            "fractions": self.calibration.fractions,
            "delays": self.calibration.delays.astype(np.int32),
        }
        self.message_port_pub(STATUS, pmt.to_pmt({"status": status, **values}))


def _initial(
    load: Calibration | PathLike | None, size: int, order: ArrayLike | None
) -> Calibration:
    if not isinstance(load, Calibration):
        load = load_calibration(load, size) if load else Calibration(np.ones(size))
    if len(load) != size:
        raise ValueError(f"the calibration has {len(load)} channels, but there are {size}")
    return (
        load
        if order is None
        else Calibration(load.gains, load.delays, order, load.frequency, load.fractions)
    )
