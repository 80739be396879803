"""`rbsdp scan`."""

from __future__ import annotations

import argparse
import json
import shlex
import sys
import warnings
from contextlib import redirect_stdout
from pathlib import Path
from typing import Any

from ..core.wideband.outputs.scan import Scan
from ..gui.pictures import require_picture_name, save_sky
from ..gui.sky import Sky
from ..io.files import require_writable
from ..io.stream import Stream
from .findings import frequencies
from .inputs import add_channels_argument, add_recording_arguments, open_maybe_with_array
from .streaming import add_calibration_argument, corrector_for, play
from .summary import Summary

JSON_VERSION, HALF_SECTOR, SPANS_SHOWN = 1, 10, 3


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_recording_arguments(parser)
    add_channels_argument(parser)
    add_calibration_argument(parser)
    parser.add_argument(
        "--plot", type=Path, metavar="PICTURE", help="save direction against frequency"
    )
    parser.add_argument("--json", action="store_true", help="print JSON in place of the table")


def run(arguments: argparse.Namespace) -> None:
    with redirect_stdout(sys.stderr if arguments.json else sys.stdout):
        recording, array = open_maybe_with_array(arguments)
    with recording:
        corrector = corrector_for(arguments, recording)
        if arguments.plot:
            require_picture_name(arguments.plot)
            require_writable(arguments.plot, recording.paths)
        scan = Scan(recording.num_channels, array, recording.sample_rate)
        summary = Summary()
        scan.engine.observer = lambda: summary.add(scan.engine.status())
        play(scan.engine, arguments, recording, corrector, [])
    if not scan.blocks:
        raise ValueError(f"{arguments.files[0]}: it is silent, or too short to scan")
    for line in summary.fault_lines().splitlines():
        warnings.warn(line, stacklevel=1)
    sources = scan.sources()
    signals = [each for each in sources if each["kind"] == "signal"]
    command = (
        _beamform_line(arguments, signals[0], len(signals) < len(sources))
        if array and signals
        else None
    )
    if arguments.json:
        known = {
            "sample_rate": recording.sample_rate,
            "frequency": recording.frequency,
            "samples": recording.length,
        }
        print(
            json.dumps(
                {
                    "format": "gr-rbsdp scan",
                    "version": JSON_VERSION,
                    **known,
                    "sources": sources,
                    "command": command,
                }
            )
        )
    else:
        print(
            f"{recording.length} samples of {recording.num_channels} channels; sources found: "
            f"{len(sources)}"
        )
        for each in sources:
            print(_line(each, recording))
        if command:
            print(f"To receive the strongest:\n  {command}")
    if arguments.plot:
        marks = [(each["low"], each["high"], each.get("azimuth", 0.0), False) for each in signals]
        save_sky(
            arguments.plot,
            Sky(
                scan.aim.centre.field if scan.aim else None,
                scan.bands / scan.blocks,
                recording.sample_rate,
                marks,
            ),
        )


def _line(source: dict[str, Any], recording: Stream) -> str:
    place = f"azimuth {source['azimuth']:6.1f}" if "azimuth" in source else source["kind"]
    rate, unit, form = (
        (recording.sample_rate, " s", ".3f") if recording.sample_rate else (1, "", ".0f")
    )
    spans = [
        f"{first / rate:{form}} to {last / rate:{form}}{unit}"
        for first, last in source["on"][:SPANS_SHOWN]
    ]
    more = len(source["on"]) - len(spans)
    when = (
        "throughout"
        if source["on"] == [[0, recording.length]]
        else ", ".join(spans) + f" and {more} more times" * bool(more)
    )
    span = frequencies(source["low"], source["high"], recording.sample_rate)
    return f"  {place:14}  {span}  {source['power_db']:5.1f} dB above the noise, on {when}"


def _beamform_line(arguments: argparse.Namespace, source: dict[str, Any], has_offset: bool) -> str:
    words = [
        "rbsdp",
        "beamform",
        *(
            f"./{each}" if each.startswith("-") and each != "-" else str(each)
            for each in arguments.files
        ),
    ]
    names = "array frequency variable calibration sample-rate gain seconds offset bandwidth"
    for name in *names.split(), "input-format":
        if (value := getattr(arguments, name.replace("-", "_"))) is not None:
            words += (
                [f"--{name}={value}"] if str(value).startswith("-") else [f"--{name}", str(value)]
            )
    words += {True: ["--real"], False: ["--iq"], None: []}[arguments.real] + [
        "--remove-dc"
    ] * has_offset
    middle = round(source["azimuth"])
    return shlex.join(
        [
            *words,
            "--sector",
            str(middle - HALF_SECTOR),
            str(middle + HALF_SECTOR),
            "--output",
            "clean.cf32",
        ]
    )
