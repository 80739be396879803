"""`rbsdp beamform`: the beamformer block's arithmetic, on files and without GNU Radio."""

from __future__ import annotations

import argparse
import ast
import sys
import warnings
from collections import Counter
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from tqdm import tqdm

from ..core.calibration.correction import Corrector
from ..core.estimation.solution import fault_names
from ..core.stream.outcomes import Outcomes
from ..core.stream.pipeline import Pipeline
from ..core.threads import single_blas_thread
from ..gui.pictures import require_picture_name, save_beam
from ..gui.view import View
from ..io.calibration_files import load_calibration
from ..io.files import require_writable
from ..io.recordings import Recording
from ..io.recordings.writer import output_files, writing
from .findings import describe
from .inputs import add_recording_arguments, open_with_array
from .summary import Summary

WINDOW = 8192
# The summary looks at this many windows at most, spread over the recording.
SUMMARY_WINDOWS = 4000


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_recording_arguments(parser)
    limits: dict[str, Any] = {"nargs": 2, "type": float, "metavar": ("LO", "HI")}
    parser.add_argument(
        "--sector", required=True, help="the wanted signal's azimuth, in degrees", **limits
    )
    parser.add_argument("--elevation", help="and its elevation", **limits)
    parser.add_argument(
        "--output", required=True, type=Path, help=".cf32, .sigmf-data, .sigmf-meta or .sigmf"
    )
    parser.add_argument(
        "--window",
        type=int,
        metavar="N",
        help=f"default: {WINDOW}, or a quarter of a short recording",
    )
    parser.add_argument("--method", default="auto", metavar="M", help="default: auto")
    parser.add_argument(
        "--option",
        action="append",
        default=[],
        metavar="NAME=VALUE",
        help="a keyword of the beamformer, such as forgetting=0.9",
    )
    parser.add_argument(
        "--remove-dc", action="store_true", help="take each channel's DC offset out"
    )
    parser.add_argument(
        "--calibration", type=Path, metavar="F", help="our JSON, or one of gr-doa's files"
    )
    parser.add_argument(
        "--plot", type=Path, metavar="PICTURE", help="save the beam pattern and spatial spectrum"
    )


def run(arguments: argparse.Namespace) -> None:
    recording, array = open_with_array(arguments)
    with recording:
        corrector = None
        if arguments.calibration:
            corrector = Corrector(load_calibration(arguments.calibration, len(array)))
            recording.paths.append(arguments.calibration)
        if arguments.plot:
            require_picture_name(arguments.plot)
        for path in filter(None, [*output_files(arguments.output), arguments.plot]):
            require_writable(path, recording.paths)
        if arguments.frequency and not recording.tunings:
            recording.tunings[0] = arguments.frequency
        window = (
            min(WINDOW, max(recording.length // 4, 1))
            if arguments.window is None
            else arguments.window
        )
        sector = (
            (arguments.sector, arguments.elevation) if arguments.elevation else arguments.sector
        )
        pipeline = Pipeline(
            array,
            sector,
            window,
            **{
                "method": arguments.method,
                "remove_dc": arguments.remove_dc,
                **_options(arguments.option),
            },
        )
        pipeline.tracker.observer = tally = _Tally(
            recording.length // window // SUMMARY_WINDOWS + 1
        )
        with writing(arguments.output, recording) as write, single_blas_thread():
            _stream(recording, corrector, pipeline, write)
    print(
        f"{recording.length} samples of {len(array)} channels, in windows of {window}: "
        f"{arguments.output}"
    )
    status = tally.summary.status()
    for fault, count in (tally.faults | tally.summary.faults).items():
        total = tally.windows if fault in tally.faults else tally.summary.count
        print(f"{fault}: {count} of {total} windows")
    if not status:
        cause = (
            "no window was usable" if tally.windows else "the recording is shorter than one window"
        )
        warnings.warn(
            f"{cause}, so this is the conventional beam"
            + ", and there is no plot" * bool(arguments.plot),
            stacklevel=1,
        )
        return
    print(describe(status))
    if arguments.plot:
        save_beam(arguments.plot, View(array, status))


def _options(pairs: list[str]) -> dict[str, Any]:
    options = {}
    for name, equals, text in (pair.partition("=") for pair in pairs):
        if not equals or name in ("array", "sector", "window"):
            raise ValueError(
                f"--option takes NAME=VALUE for a keyword that has no flag, not {name!r}"
            )
        try:
            options[name] = ast.literal_eval(text)
        except (ValueError, SyntaxError):
            options[name] = text
    return options


def _stream(
    recording: Recording,
    corrector: Corrector | None,
    pipeline: Pipeline,
    write: Callable[[np.ndarray], None],
) -> None:
    # The bar shows at once on a terminal; in a log, only if the job turns out to be long.
    with tqdm(
        total=recording.length, unit="S", unit_scale=True, delay=0 if sys.stderr.isatty() else 2
    ) as bar:
        for start, samples in recording.pieces():
            if start in recording.tunings:
                pipeline.retune(
                    recording.tunings[start] - (recording.frequency or recording.tunings[start])
                )
            pipeline.holding = recording.references.get(start, pipeline.holding)
            rows = list(corrector.process(list(samples)) if corrector else samples)
            out, done = np.empty(samples.shape[1], np.complex64), 0
            while done < len(out):
                done += pipeline.process(rows, done, len(out) - done, out)
            write(out)
            bar.update(done)


class _Tally:
    """Counts the faults of every window, and gives the summary one window in `stride`."""

    def __init__(self, stride: int) -> None:
        self.windows, self.summary, self._stride = 0, Summary(), stride
        self.faults: Counter[str] = Counter()

    def __call__(self, outcomes: Outcomes) -> None:
        codes = outcomes.quick_faults
        for index in range(-self.windows % self._stride, len(codes), self._stride):
            self.summary.add(outcomes.status(index))
        self.windows += len(codes)
        self.faults.update(name for code in codes[codes > 0].tolist() for name in fault_names(code))
