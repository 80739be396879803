"""A multichannel recording as a source."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import pmt

from ..core import checks
from ..core.samples import silence_bad_snapshots
from ..io.files import PathLike
from ..io.recordings import open_recording
from . import tags
from .base import WORK_DONE, PythonBlock
from .pacing import Pacer


class recording_source(PythonBlock):
    """Plays a multichannel recording, with one output a channel.

    files, num_channels, variable, real: as for `open_recording`.
    repeat: whether to start again at the end.
    rate: holds the source to this many samples a second; 0 is as fast as possible.
    """

    def __init__(
        self,
        files: PathLike | Sequence[PathLike],
        num_channels: int | None = None,
        *,
        repeat: bool = False,
        rate: float = 0.0,
        variable: str | None = None,
        real: bool | None = None,
    ) -> None:
        recording = open_recording(files, num_channels, variable, real)
        super().__init__([], [1] * recording.num_channels)
        self.recording, self._repeat, self._pacer = (
            recording,
            checks.flag("repeat", repeat),
            Pacer(rate),
        )
        self._position = 0
        if recording.reading:
            self.log.info(f"the file's real values are read as {recording.reading}")
        self.enlarge_buffers(recording.num_channels)

    def process(self, inputs: list[np.ndarray], outputs: list[np.ndarray]) -> int:
        recording, ports = self.recording, range(len(outputs))
        if self._position == recording.length:
            if not self._repeat:
                return WORK_DONE
            self._position = 0
        start = self._position
        count = self._pacer.allow(min(len(outputs[0]), recording.length - start))
        for output, row in zip(outputs, silence_bad_snapshots(recording.read(start, count))):
            output[:count] = row
        if count and recording.sample_rate and not self.nitems_written(0):
            tags.mark(self, ports, 0, tags.RATE, pmt.from_double(recording.sample_rate))
        # A repeat must end a calibration signal that lasts to the end of the file.
        references = {0: False, **recording.references} if recording.references else {}
        for key, changes in (tags.FREQUENCY, recording.tunings), (tags.CALIBRATION, references):
            for sample, value in changes.items():
                if start <= sample < start + count:
                    tags.mark(self, ports, sample - start, key, pmt.to_pmt(value))
        self._position += count
        return count
