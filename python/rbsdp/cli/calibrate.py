"""`rbsdp calibrate`."""

from __future__ import annotations

import argparse
from pathlib import Path

import numpy as np

from ..core import checks
from ..core.calibration.reference import MAX_SAMPLES, MIN_SAMPLES, measure_calibration
from ..io.calibration_files import save_calibration
from ..io.files import require_writable
from ..io.stream import Stream
from .inputs import (
    add_channels_argument,
    add_recording_arguments,
    open_maybe_with_array,
    open_with_array,
)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_recording_arguments(parser)
    parser.add_argument("--output", required=True, type=Path, help="the JSON file to write")
    parser.add_argument(
        "--azimuth",
        type=float,
        metavar="DEG",
        help="where the reference stood; default: as the recording says, or through a splitter",
    )
    parser.add_argument("--elevation", type=float, default=0.0, metavar="DEG")
    add_channels_argument(parser)
    parser.add_argument(
        "--order",
        type=int,
        nargs="+",
        metavar="INPUT",
        help="the input that each element is plugged into",
    )
    parser.add_argument(
        "--samples",
        type=int,
        default=65536,
        metavar="N",
        help="how many to use; default: %(default)s",
    )
    parser.add_argument(
        "--max-delay", type=int, default=1024, metavar="N", help="default: %(default)s samples"
    )
    parser.add_argument(
        "--min-snr", type=float, default=3.0, metavar="DB", help="default: %(default)s"
    )


def run(arguments: argparse.Namespace) -> None:
    count = checks.whole("--samples", arguments.samples, MIN_SAMPLES, MAX_SAMPLES)
    recording, array = (open_maybe_with_array if arguments.azimuth is None else open_with_array)(
        arguments
    )
    with recording:
        require_writable(arguments.output, recording.paths)
        direction = getattr(recording, "reference_direction", None)
        if arguments.azimuth is not None:
            direction = arguments.azimuth, arguments.elevation
        if direction and not array:
            raise ValueError("the recording says where its reference stood, so give --array")
        steering = array.steering(*direction) if array and direction else None
        start, samples = _reference(recording, count)
        tuned = [hertz for sample, hertz in recording.tunings.items() if sample <= start]
    limits = arguments.max_delay, arguments.min_snr
    frequency = arguments.frequency or (tuned[-1] if tuned else None)
    calibration = measure_calibration(samples, steering, arguments.order, *limits, frequency)
    save_calibration(calibration, arguments.output)
    print(f"{calibration}\nSaved {arguments.output}")


def _reference(recording: Stream, count: int) -> tuple[int, np.ndarray]:
    """Its first sample and its samples. A retune changes the phases, so it ends there."""
    start = min((sample for sample, on in recording.references.items() if on), default=0)
    parts = [np.empty((recording.num_channels, 0), np.complex64)]
    for first, samples in recording.pieces():
        if first > start and (first in recording.tunings or first in recording.references):
            break
        parts += [samples] * (first >= start)
        if first + samples.shape[1] >= start + count:
            break
    return start, np.hstack(parts)[:, :count]
