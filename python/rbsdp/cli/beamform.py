"""`rbsdp beamform`: the beamformer blocks' arithmetic, on files and without GNU Radio."""

from __future__ import annotations

import argparse
import ast
import warnings
from collections import Counter
from pathlib import Path
from typing import Any

import numpy as np

from ..core.calibration.correction import Corrector
from ..core.estimation.solution import fault_names
from ..core.geometry.array import Array
from ..core.stream.outcomes import Outcomes
from ..core.stream.pipeline import Pipeline
from ..core.wideband.engine import Engine
from ..core.wideband.outputs.beamformer import Beams, sector_list
from ..gui.pictures import require_picture_name, save_beam
from ..gui.view import View
from ..io.files import require_writable
from ..io.stream import Stream
from .findings import describe
from .inputs import add_recording_arguments, open_with_array
from .streaming import (
    add_calibration_argument,
    add_engine_arguments,
    add_output_argument,
    corrector_for,
    lookahead_of,
    output_names,
    pieces,
    play,
    writers,
)
from .summary import Summary

WINDOW = 8192
# The summary looks at this many windows at most, spread over the recording.
SUMMARY_WINDOWS = 4000
# A radio is taken to run for about this long, in spacing those windows.
LIVE_SAMPLES = 2**27


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_recording_arguments(parser)
    limits: dict[str, Any] = {"nargs": 2, "type": float, "metavar": ("LO", "HI")}
    parser.add_argument(
        "--sector",
        required=True,
        action="append",
        help="the wanted signal's azimuth, in degrees; again for another beam",
        **limits,
    )
    parser.add_argument("--elevation", help="and its elevation", **limits)
    add_output_argument(parser, "with several sectors")
    add_calibration_argument(parser)
    add_engine_arguments(parser)
    parser.add_argument(
        "--plot", type=Path, metavar="PICTURE", help="save the beam pattern and spatial spectrum"
    )
    narrowband = parser.add_argument_group("any of these chooses the narrowband beamformer")
    narrowband.add_argument("--narrowband", action="store_true")
    narrowband.add_argument(
        "--window",
        type=int,
        metavar="N",
        help=f"default: {WINDOW}, or a quarter of a short recording",
    )
    narrowband.add_argument("--method", metavar="M", help="default: auto")
    narrowband.add_argument(
        "--option",
        action="append",
        default=[],
        metavar="NAME=VALUE",
        help="a keyword of the beamformer, such as forgetting=0.9",
    )


def run(arguments: argparse.Namespace) -> None:
    recording, array = open_with_array(arguments)
    sectors = [
        (each, arguments.elevation) if arguments.elevation else each for each in arguments.sector
    ]
    narrow = (
        arguments.narrowband
        or arguments.option
        or (arguments.method, arguments.window) != (None, None)
    )
    with recording:
        corrector = corrector_for(arguments, recording)
        if arguments.plot:
            require_picture_name(arguments.plot)
            require_writable(arguments.plot, recording.paths)
        names = output_names(arguments.output, 1 if narrow else len(sectors), recording)
        path = _narrowband if narrow else _wideband
        window, summary, faults = path(arguments, array, sectors, recording, corrector, names)
    print(
        f"{recording.length} samples of {len(array)} channels, in windows of {window}:",
        ", ".join(map(str, names)),
    )
    print(f"The {'narrowband' if narrow else 'wideband'} beamformer ran.\n{faults}", end="")
    status = summary.status()
    if not status:
        cause = (
            "no window was usable" if summary.count else "the recording is shorter than one window"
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


def _wideband(
    arguments: argparse.Namespace,
    array: Array,
    sectors: list[Any],
    recording: Stream,
    corrector: Corrector | None,
    names: list[Path],
) -> tuple[int, Summary, str]:
    lookahead = lookahead_of(arguments, recording)
    beams = Beams(array, sector_list(None, sectors), recording.sample_rate, lookahead)
    engine, summary = Engine(beams, lookahead, arguments.remove_dc, arguments.bypass), Summary()
    engine.observer = lambda: summary.add(engine.status())
    play(engine, arguments, recording, corrector, names)
    return min(engine.block_samples, recording.length), summary, summary.fault_lines()


def _narrowband(
    arguments: argparse.Namespace,
    array: Array,
    sectors: list[Any],
    recording: Stream,
    corrector: Corrector | None,
    names: list[Path],
) -> tuple[int, Summary, str]:
    if arguments.bypass:
        raise ValueError("--bypass is for the wideband beamformer")
    if len(sectors) > 1:
        warnings.warn("the narrowband beamformer forms one beam, for the last sector", stacklevel=1)
    length = LIVE_SAMPLES if recording.is_live else recording.length
    window = min(WINDOW, max(length // 4, 1)) if arguments.window is None else arguments.window
    keywords = {"method": arguments.method or "auto", "remove_dc": arguments.remove_dc}
    pipeline = Pipeline(array, sectors[-1], window, **keywords | _options(arguments.option))
    pipeline.tracker.observer = tally = _Tally(length // window // SUMMARY_WINDOWS + 1)
    with writers(arguments, names, recording) as (write,):
        for samples, shift, holding in pieces(recording, corrector):
            pipeline.holding = holding
            if shift is not None:
                pipeline.retune(shift)
            out, done = np.empty(samples.shape[1], np.complex64), 0
            while done < len(out):
                done += pipeline.process(list(samples), done, len(out) - done, out)
            write(out)
    return window, tally.summary, tally.fault_lines()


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

    def fault_lines(self) -> str:
        sampled = {name: (count, self.summary.count) for name, count in self.summary.faults.items()}
        counts = sampled | {name: (count, self.windows) for name, count in self.faults.items()}
        return "".join(
            f"{name}: {count} of {total} windows\n" for name, (count, total) in counts.items()
        )
