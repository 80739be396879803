"""`rbsdp combine`."""

from __future__ import annotations

import argparse
from collections import deque

import numpy as np

from ..core.wideband.engine import Engine
from ..core.wideband.grid.frames import WIDEST
from ..core.wideband.marks.ranges import Marks
from ..core.wideband.outputs.combiner import CANCEL, Combining
from ..io.stream import Stream
from .inputs import add_channels_argument, add_recording_arguments, open_maybe_with_array
from .streaming import (
    add_calibration_argument,
    add_engine_arguments,
    add_output_argument,
    corrector_for,
    lookahead_of,
    output_names,
    play,
)
from .summary import KEPT_WINDOWS, Summary

SHORT_WAVE = 30e6
FIGURES = {
    "gain_db": "The gain over the better antenna is",
    "cancelled_db": "It cancelled",
    "floor_fall_db": "The noise floor fell by",
}


def add_cancel_argument(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--cancel",
        choices=CANCEL,
        help="all that is wider than a station (the default below 30 MHz), steady noise under the "
        "whole band (the default elsewhere), all that is always on, or nothing",
    )


def add_pointing_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--widest",
        type=float,
        default=WIDEST,
        metavar="HZ",
        help="the widest station, for --cancel noise; default: %(default)g",
    )
    for name, words in ("remove", "cancel"), ("keep", "never cancel"):
        parser.add_argument(
            f"--{name}",
            nargs=2,
            type=float,
            action="append",
            metavar=("LO", "HI"),
            help=(
                f"{words} the strongest source in this range of Hz from the centre; may be repeated"
            ),
        )


def usual_cancel(frequency: float | None) -> str:
    return "noise" if 0 < (frequency or 0) < SHORT_WAVE else "broadband"


def cancel_for(arguments: argparse.Namespace, source: Stream) -> tuple[str, str]:
    """What to cancel, and a line that says so if that was our choice."""
    if arguments.cancel:
        return arguments.cancel, ""
    if source.sample_rate and usual_cancel(source.frequency) == "noise":
        return "noise", (
            "Below 30 MHz, all that is wider than "
            f"{arguments.widest / 1e3:g} kHz is taken for noise "
            "(--cancel noise)\n"
        )
    return "broadband", ""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_recording_arguments(parser)
    add_channels_argument(parser)
    add_calibration_argument(parser)
    add_output_argument(parser)
    add_engine_arguments(parser)
    add_cancel_argument(parser)
    add_pointing_arguments(parser)


def run(arguments: argparse.Namespace) -> None:
    recording, _ = open_maybe_with_array(arguments)
    summary = Summary()
    figures = {key: deque[float](maxlen=KEPT_WINDOWS) for key in FIGURES}

    def observe() -> None:
        summary.add(status := engine.status())
        for key in figures.keys() & status.keys():
            figures[key].append(status[key])

    with recording:
        lookahead = lookahead_of(arguments, recording)
        marks = Marks(recording.sample_rate, arguments.remove, arguments.keep)
        cancel, choice = cancel_for(arguments, recording)
        output = Combining(recording.num_channels, cancel, lookahead, marks, arguments.widest)
        engine = Engine(output, lookahead, arguments.remove_dc, arguments.bypass)
        engine.observer, corrector = observe, corrector_for(arguments, recording)
        names = output_names(arguments.output, 1, recording)
        play(engine, arguments, recording, corrector, names)
    print(f"{recording.length} samples of {recording.num_channels} channels: {names[0]}")
    print(choice + summary.fault_lines(), end="")
    for key, words in FIGURES.items():
        if figures[key]:
            print(f"{words} {np.median(list(figures[key])):.1f} dB in the median window")
