"""`rbsdp separate`."""

from __future__ import annotations

import argparse
from pathlib import Path

import numpy as np

from ..core.wideband.engine import LOOKAHEAD, Engine
from ..core.wideband.outputs.separator import OneSource, Separation
from ..io.recordings import open_recording
from .findings import frequencies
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
from .summary import Summary


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_recording_arguments(parser)
    add_channels_argument(parser)
    add_calibration_argument(parser)
    add_engine_arguments(parser)
    add_output_argument(parser, "with several outputs")
    parser.add_argument(
        "--outputs", type=int, metavar="N", help="default: one for each channel, up to 16"
    )
    parser.add_argument(
        "--source", type=int, metavar="N", help="write only this one of them, as to a pipe"
    )
    parser.add_argument(
        "--preamble", type=Path, metavar="FILE", help="samples that output 0's source sends"
    )


def run(arguments: argparse.Namespace) -> None:
    recording, array = open_maybe_with_array(arguments)
    summary, latest, preamble = Summary(), dict[int, str](), None

    def observe() -> None:
        status = engine.status()
        summary.add(status)
        for k in np.flatnonzero(status.get("source_outputs", np.empty(0)) >= 0):
            direction = f"azimuth {status['source_directions'][k]:6.1f}, " if array else ""
            span = frequencies(
                status["source_lows"][k], status["source_highs"][k], recording.sample_rate
            )
            level = status["source_powers_db"][k] - status["noise_db"]
            latest[int(status["source_outputs"][k])] = (
                f"{direction}{span}, {level:.1f} dB above the noise"
            )

    with recording:
        if arguments.preamble:
            with open_recording(arguments.preamble, 1) as known:
                preamble = known.read(0, LOOKAHEAD)[0]
                recording.paths += known.paths
        size = recording.num_channels
        count = min(size, 16) if arguments.outputs is None else arguments.outputs
        lookahead = lookahead_of(arguments, recording)
        separation = Separation(size, count, array, preamble, recording.sample_rate, lookahead)
        engine = Engine(
            separation if arguments.source is None else OneSource(separation, arguments.source),
            lookahead,
            arguments.remove_dc,
            arguments.bypass,
        )
        engine.observer, corrector = observe, corrector_for(arguments, recording)
        names = output_names(arguments.output, engine.outputs, recording)
        play(engine, arguments, recording, corrector, names)
    print(f"{recording.length} samples of {size} channels\n{summary.fault_lines()}", end="")
    for port, name in enumerate(names, arguments.source or 0):
        print(f"  {name}: {latest.get(port, 'no source')}")
