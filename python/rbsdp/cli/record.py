"""`rbsdp record`."""

from __future__ import annotations

import argparse

from .inputs import add_channels_argument, add_recording_arguments, open_maybe_with_array
from .streaming import (
    add_calibration_argument,
    add_output_argument,
    corrector_for,
    output_names,
    pieces,
    writers,
)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_recording_arguments(parser)
    add_channels_argument(parser)
    add_calibration_argument(parser)
    add_output_argument(parser)


def run(arguments: argparse.Namespace) -> None:
    source, _ = open_maybe_with_array(arguments)
    with source:
        corrector = corrector_for(arguments, source)
        names = output_names(arguments.output, 1, source)
        with writers(arguments, names, source, source.num_channels) as (write,):
            for piece in pieces(source, corrector):
                write(piece.samples)
    print(
        f"{source.length} samples of {source.num_channels} channels: {names[0]}; "
        f"overflows: {source.overflows}"
    )
