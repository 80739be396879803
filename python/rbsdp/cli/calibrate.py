"""`rbsdp calibrate`."""

from __future__ import annotations

import argparse
from pathlib import Path

from ..core import checks
from ..core.calibration.reference import MAX_SAMPLES, MIN_SAMPLES, measure_calibration
from ..io.calibration_files import save_calibration
from ..io.files import require_writable
from .inputs import add_channels_argument, add_recording_arguments, open_files, open_with_array


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_recording_arguments(parser)
    parser.add_argument("--output", required=True, type=Path, help="the JSON file to write")
    parser.add_argument(
        "--azimuth",
        type=float,
        metavar="DEG",
        help="where the reference stood; default: it came through a splitter",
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
    count, steering = checks.whole("--samples", arguments.samples, MIN_SAMPLES, MAX_SAMPLES), None
    if arguments.array is None and arguments.azimuth is None:
        recording = open_files(arguments, arguments.channels)
    else:
        recording, array = open_with_array(arguments)
        if arguments.azimuth is not None:
            steering = array.steering(arguments.azimuth, arguments.elevation)
    with recording:
        require_writable(arguments.output, recording.paths)
        # A retune changes the phases, so the reference ends there.
        start = min((sample for sample, on in recording.references.items() if on), default=0)
        ends = [end - start for end in [*recording.tunings, *recording.references] if end > start]
        samples = recording.read(start, min([count, *ends]))
        tuned = [hertz for sample, hertz in recording.tunings.items() if sample <= start]
    limits = arguments.max_delay, arguments.min_snr
    frequency = arguments.frequency or (tuned[-1] if tuned else None)
    calibration = measure_calibration(samples, steering, arguments.order, *limits, frequency)
    save_calibration(calibration, arguments.output)
    print(f"{calibration}\nSaved {arguments.output}")
