"""Interleaved raw samples from standard input or a named pipe."""

from __future__ import annotations

import os
import select
import sys
import warnings
from pathlib import Path

import numpy as np

from ..recordings.parts import RAW_TYPES, raw_samples
from .base import WAIT_SECONDS, Chunk, Live, Settings

READ_BYTES = 2**20


class Pipe(Live):
    can_wait = True

    def __init__(self, name: str, settings: Settings) -> None:
        if not settings.channels:
            raise ValueError("a pipe does not say how many channels it has; give --channels")
        super().__init__(settings.channels, settings.sample_rate)
        suffix = Path(name).suffix.lower()
        self._form = settings.form or (suffix if suffix in RAW_TYPES else ".cf32")
        self._snapshot = 2 * np.dtype(RAW_TYPES[self._form]).itemsize * self.num_channels
        self._file = sys.stdin.fileno() if name == "-" else os.open(name, os.O_RDONLY)
        if name != "-":
            self.resources.callback(os.close, self._file)
        else:
            self.paths.append(Path("/dev/stdin"))
        if settings.frequency:
            self.tunings[0] = settings.frequency
        self._rest = b""

    @property
    def trouble(self) -> str:
        return "the pipe is silent"

    def receive(self) -> Chunk | None:
        if not select.select([self._file], [], [], WAIT_SECONDS)[0]:
            return None
        if not (data := os.read(self._file, READ_BYTES)):
            if self._rest:
                warnings.warn(
                    f"the input ends within a sample: it is truncated, or does not have "
                    f"{self.num_channels} channels",
                    stacklevel=1,
                )
            raise EOFError
        data = self._rest + data
        whole = len(data) // self._snapshot * self._snapshot
        self._rest = data[whole:]
        return Chunk(raw_samples(data[:whole], self._form).reshape(-1, self.num_channels).T)
