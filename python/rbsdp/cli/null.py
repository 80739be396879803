"""`rbsdp null`."""

from __future__ import annotations

import argparse
from collections import deque

import numpy as np

from ..core.wideband.engine import Engine
from ..core.wideband.outputs.nuller import Nulling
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


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_recording_arguments(parser)
    add_channels_argument(parser)
    add_calibration_argument(parser)
    add_engine_arguments(parser)
    add_output_argument(parser, "with --all-channels")
    parser.add_argument(
        "--all-channels",
        action="store_true",
        help="keep every channel, with the strong sources removed",
    )


def run(arguments: argparse.Namespace) -> None:
    recording, _ = open_maybe_with_array(arguments)
    summary, removed = Summary(), deque[float](maxlen=KEPT_WINDOWS)

    def observe() -> None:
        status = engine.status()
        summary.add(status)
        removed.extend([status["removed_db"]] if "removed_db" in status else [])

    with recording:
        lookahead = lookahead_of(arguments, recording)
        nulling = Nulling(recording.num_channels, arguments.all_channels, lookahead)
        engine = Engine(nulling, lookahead, arguments.remove_dc, arguments.bypass)
        engine.observer, corrector = observe, corrector_for(arguments, recording)
        names = output_names(arguments.output, engine.outputs, recording)
        play(engine, arguments, recording, corrector, names)
    print(
        f"{recording.length} samples of {recording.num_channels} channels:",
        ", ".join(map(str, names)),
    )
    print(summary.fault_lines(), end="")
    if removed:
        print(
            f"Element 0 is {np.median(list(removed)):.1f} dB weaker in the median window, and "
            f"{max(removed):.1f} at most"
        )
