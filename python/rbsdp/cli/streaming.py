"""Plays a recording through an engine, in flat memory."""

from __future__ import annotations

import argparse
import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from pathlib import Path
from typing import NamedTuple

import numpy as np
from tqdm import tqdm

from ..core.calibration.correction import Corrector
from ..core.threads import single_blas_thread
from ..core.wideband.engine import Engine
from ..io.calibration_files import load_calibration
from ..io.files import require_writable
from ..io.recordings import Recording
from ..io.recordings.writer import output_files, writing


class Piece(NamedTuple):
    """`shift` is the Hz from the first frequency where a retune begins the piece, and else None."""

    samples: np.ndarray
    shift: float | None
    holding: bool


def add_calibration_argument(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--calibration", type=Path, metavar="F", help="our JSON, or one of gr-doa's files"
    )


def add_output_argument(parser: argparse.ArgumentParser, several: str) -> None:
    kinds = ".cf32, .sigmf-data, .sigmf-meta or .sigmf"
    parser.add_argument(
        "--output", required=True, type=Path, help=f"{kinds}; {several}, y.cf32 means y-0.cf32, ..."
    )


def corrector_for(arguments: argparse.Namespace, recording: Recording) -> Corrector | None:
    """The calibration's file joins the recording's `paths`."""
    if not arguments.calibration:
        return None
    recording.paths.append(arguments.calibration)
    return Corrector(load_calibration(arguments.calibration, recording.num_channels))


def output_names(path: Path, count: int, recording: Recording) -> list[Path]:
    names = (
        [path]
        if count == 1
        else [path.with_name(f"{path.stem}-{n}{path.suffix}") for n in range(count)]
    )
    for name in names:
        for each in output_files(name):
            require_writable(each, recording.paths)
    return names


def pieces(recording: Recording, corrector: Corrector | None) -> Iterator[Piece]:
    holding, delay = False, 0 if sys.stderr.isatty() else 2
    # The bar shows at once on a terminal; in a log, only if the job turns out to be long.
    with (
        tqdm(total=recording.length, unit="S", unit_scale=True, delay=delay) as bar,
        single_blas_thread(),
    ):
        for start, samples in recording.pieces():
            tuned = recording.tunings.get(start)
            shift = tuned - (recording.frequency or tuned) if tuned is not None and start else None
            holding = recording.references.get(start, holding)
            yield Piece(corrector.process(list(samples)) if corrector else samples, shift, holding)
            bar.update(samples.shape[1])


def play(
    engine: Engine, recording: Recording, corrector: Corrector | None, names: list[Path]
) -> None:
    with ExitStack() as files:
        writers: list[Callable[[np.ndarray], None]] = [
            files.enter_context(writing(name, recording)) for name in names
        ]

        def write(samples: np.ndarray) -> None:
            for writer, row in zip(writers, engine.run(samples)):
                writer(row)

        for piece in pieces(recording, corrector):
            if piece.shift is not None:
                engine.retune(piece.shift)
            engine.hold(piece.holding)
            write(piece.samples)
        engine.finish()
        write(np.empty((recording.num_channels, 0), np.complex64))
