"""`rbsdp combine`."""

from __future__ import annotations

import argparse
from collections import deque

import numpy as np

from ..core.wideband.engine import Engine
from ..core.wideband.outputs.combiner import CANCEL, Combining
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


def add_cancel_argument(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--cancel",
        choices=CANCEL,
        help="noise under the whole band (the default), all that is always on, or nothing",
    )


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_recording_arguments(parser)
    add_channels_argument(parser)
    add_calibration_argument(parser)
    add_output_argument(parser)
    add_engine_arguments(parser)
    add_cancel_argument(parser)


def run(arguments: argparse.Namespace) -> None:
    recording, _ = open_maybe_with_array(arguments)
    summary = Summary()
    figures = {key: deque[float](maxlen=KEPT_WINDOWS) for key in ("gain_db", "cancelled_db")}

    def observe() -> None:
        summary.add(status := engine.status())
        for key in figures.keys() & status.keys():
            figures[key].append(status[key])

    with recording:
        lookahead = lookahead_of(arguments, recording)
        combining = Combining(recording.num_channels, arguments.cancel or CANCEL[0], lookahead)
        engine = Engine(combining, lookahead, arguments.remove_dc)
        engine.observer, corrector = observe, corrector_for(arguments, recording)
        names = output_names(arguments.output, 1, recording)
        play(engine, arguments, recording, corrector, names)
    print(f"{recording.length} samples of {recording.num_channels} channels: {names[0]}")
    print(summary.fault_lines(), end="")
    for key, words in ("gain_db", "The gain over element 0 is"), ("cancelled_db", "It cancelled"):
        if figures[key]:
            print(f"{words} {np.median(list(figures[key])):.1f} dB in the median window")
