"""`rbsdp null`."""

from __future__ import annotations

import argparse

import numpy as np

from ..core.wideband.engine import LOOKAHEAD, Engine
from ..core.wideband.outputs.nuller import Nulling
from .inputs import add_channels_argument, add_recording_arguments, open_maybe_with_array
from .streaming import (
    add_calibration_argument,
    add_output_argument,
    corrector_for,
    output_names,
    play,
)
from .summary import Summary


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_recording_arguments(parser)
    add_channels_argument(parser)
    add_calibration_argument(parser)
    add_output_argument(parser, "with --all-channels")
    parser.add_argument(
        "--all-channels",
        action="store_true",
        help="keep every channel, with the strong sources removed",
    )


def run(arguments: argparse.Namespace) -> None:
    recording, _ = open_maybe_with_array(arguments)
    summary, removed = Summary(), list[float]()

    def observe() -> None:
        status = engine.status()
        summary.add(status)
        removed.extend([status["removed_db"]] if "removed_db" in status else [])

    with recording:
        engine = Engine(
            Nulling(recording.num_channels, arguments.all_channels, LOOKAHEAD), LOOKAHEAD
        )
        engine.observer, corrector = observe, corrector_for(arguments, recording)
        names = output_names(arguments.output, engine.outputs, recording)
        play(engine, recording, corrector, names)
    print(
        f"{recording.length} samples of {recording.num_channels} channels:",
        ", ".join(map(str, names)),
    )
    print(summary.fault_lines(), end="")
    if removed:
        print(
            f"Element 0 is {np.median(removed):.1f} dB weaker in the median window, and "
            f"{max(removed):.1f} at most"
        )
