"""Plays a recording or a radio through an engine, in flat memory."""

from __future__ import annotations

import argparse
import sys
import warnings
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import NamedTuple

import numpy as np
from tqdm import tqdm

from ..core.calibration.correction import Corrector
from ..core.threads import single_blas_thread
from ..core.wideband.engine import LOOKAHEAD, Engine, lookahead_for
from ..io.calibration_files import load_calibration
from ..io.files import require_writable
from ..io.recordings.writer import KINDS, STANDARD_OUTPUT, Writer, output_files, writing
from ..io.stream import Stream


class Piece(NamedTuple):
    """`shift` is the Hz from the first frequency where a retune begins the piece, and else None."""

    samples: np.ndarray
    shift: float | None
    holding: bool


def add_calibration_argument(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--calibration", type=Path, metavar="F", help="our JSON, or one of gr-doa's files"
    )


def add_output_argument(parser: argparse.ArgumentParser, several: str = "") -> None:
    parser.add_argument(
        "--output",
        required=True,
        type=Path,
        help=f"{KINDS}; a named pipe, or - for standard output"
        + f"; {several}, y.cf32 means y-0.cf32, ..." * bool(several),
    )
    parser.add_argument(
        "--output-format",
        choices=["cf32", "cu8", "cs16"],
        help="of a pipe or a WAV file; default: cf32",
    )
    add_level_argument(parser)


def add_level_argument(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--level",
        type=float,
        metavar="DB",
        help="a fixed gain before rounding to integers; at 0, a value of 1 is full scale",
    )


def add_engine_arguments(parser: argparse.ArgumentParser, latency: float | None = None) -> None:
    parser.add_argument(
        "--remove-dc", action="store_true", help="take each channel's DC offset out"
    )
    parser.add_argument(
        "--bypass", action="store_true", help="put out element 0 as it is, for comparison"
    )
    parser.add_argument(
        "--lookahead",
        type=int,
        default=LOOKAHEAD,
        metavar="N",
        help="samples to hold back" + "; default: %(default)s" * (not latency),
    )
    parser.add_argument(
        "--latency",
        type=float,
        metavar="S",
        help="or seconds" + f"; default: {latency}" * bool(latency),
    )


def lookahead_of(arguments: argparse.Namespace, recording: Stream) -> int:
    return lookahead_for(arguments.latency, recording.sample_rate, arguments.lookahead)


def corrector_for(arguments: argparse.Namespace, recording: Stream) -> Corrector | None:
    """The calibration's file joins the recording's `paths`."""
    if not arguments.calibration:
        return None
    recording.paths.append(arguments.calibration)
    return Corrector(load_calibration(arguments.calibration, recording.num_channels))


def output_names(path: Path, count: int, recording: Stream) -> list[Path]:
    if path == STANDARD_OUTPUT:
        if count > 1:
            raise ValueError(f"standard output takes one stream, and there are {count}")
        if (file := Path("/dev/stdout")).is_file():
            require_writable(file, recording.paths)
        return [path]
    if path.is_char_device():
        return [path] * count
    names = (
        [path]
        if count == 1
        else [path.with_name(f"{path.stem}-{n}{path.suffix}") for n in range(count)]
    )
    for name in names:
        for each in output_files(name):
            require_writable(each, recording.paths, pipe_too=True)
    return names


def pieces(recording: Stream, corrector: Corrector | None, quiet: bool = False) -> Iterator[Piece]:
    holding, total = False, None if recording.is_live else recording.length
    hidden = quiet or not sys.stderr.isatty()
    with (
        tqdm(total=total, unit="S", unit_scale=True, disable=hidden) as bar,
        single_blas_thread(),
    ):
        tuned = recording.frequency
        for start, samples in recording.pieces():
            before, tuned = tuned, recording.tunings.get(start, tuned)
            shift = tuned - (recording.frequency or tuned) if tuned and tuned != before else None
            holding = recording.references.get(start, holding)
            corrected = corrector.process(list(samples)) if corrector and samples.size else samples
            yield Piece(corrected, shift, holding)
            bar.update(samples.shape[1])
    if recording.overflows and not quiet:
        warnings.warn(
            f"overflows: {recording.overflows}; samples were lost on all channels alike",
            stacklevel=1,
        )


def outputs_of(engine: Engine, stream: Iterable[Piece]) -> Iterator[np.ndarray]:
    """What the engine has ready after each piece, (outputs, n), and at the end."""
    for piece in stream:
        if piece.shift is not None:
            engine.retune(piece.shift)
        engine.hold(piece.holding)
        yield engine.run(piece.samples)
    engine.finish()
    yield engine.run(np.empty((engine.elements, 0), np.complex64))


@contextmanager
def writers(
    arguments: argparse.Namespace, names: list[Path], recording: Stream, channels: int = 1
) -> Iterator[list[Writer]]:
    form = getattr(arguments, "output_format", None)
    with ExitStack() as files:
        yield [
            files.enter_context(
                writing(name, recording, channels, form and f".{form}", arguments.level)
            )
            for name in names
        ]


def play(
    engine: Engine,
    arguments: argparse.Namespace,
    recording: Stream,
    corrector: Corrector | None,
    names: list[Path],
) -> None:
    with writers(arguments, names, recording) as files:
        for output in outputs_of(engine, pieces(recording, corrector)):
            for write, row in zip(files, output):
                write(row)
