"""Chooses a subcommand, and turns its errors into one line."""

from __future__ import annotations

import argparse
import math
import os
import re
import signal
import sys
import threading
import warnings
from collections.abc import Sequence
from contextlib import redirect_stdout
from importlib import import_module
from typing import Any

from .. import __version__
from ..io.notices import warn

COMMANDS = {
    "demo": "beamform a simulated scene in a flowgraph, and save the beam pattern",
    "beamform": "beamform a recording or a radio",
    "scan": "list the sources in a recording",
    "separate": "put each source in a file of its own; needs no array",
    "null": "take the strong sources out; needs no array",
    "combine": "combine the antennas for every signal in the band; needs no array",
    "serve": "serve the combined antennas to SDR++, GQRX or rtl_433, with a console in the browser",
    "record": "save a radio's channels as SigMF",
    "calibrate": "measure a calibration from a recording of a reference signal",
    "paper": "reproduce the seven figures of the paper",
    "grc": "open GNU Radio Companion with these blocks in its tree",
    "register": "make GNU Radio Companion find these blocks however it is started",
    "doctor": "check the installation, and say how to mend it",
}
POSITIVE = "frequency", "sample_rate", "seconds", "bandwidth", "latency"


def main(argv: Sequence[str] | None = None) -> int:
    words = list(sys.argv[1:] if argv is None else argv)
    parser = argparse.ArgumentParser("rbsdp", description="Robust adaptive beamforming.")
    parser.add_argument("--version", action="version", version=f"gr-rbsdp {__version__}")
    choices = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    parsers = {
        name: choices.add_parser(name, help=text, description=text)
        for name, text in COMMANDS.items()
    }
    if threading.current_thread() is threading.main_thread():
        # As an exception, it lets unfinished files be removed.
        for number in signal.SIGTERM, signal.SIGHUP:
            if signal.getsignal(number) is not signal.SIG_IGN:
                signal.signal(number, lambda number, _: sys.exit(128 + number))
    try:
        name = words[0] if words and words[0] in COMMANDS else parser.parse_args(words).command
        command = import_module(f".{name}", __package__)
        command.add_arguments(parsers[name])
        # argparse would take -5e3 for a flag.
        words = [f" {each}" if re.fullmatch(r"-[\d.]+e[-+]?\d+", each) else each for each in words]
        arguments = parser.parse_args(words)
        _require_finite(arguments)
        # Samples on standard output must not be mixed with text.
        text = sys.stderr if str(getattr(arguments, "output", "")) == "-" else sys.stdout
        with warnings.catch_warnings(), redirect_stdout(text):
            warnings.showwarning = _show_warning
            status = command.run(arguments) or 0
            text.flush()
            return status
    except BrokenPipeError:
        # Python would complain at exit of what is still in the buffer.
        os.dup2(os.open(os.devnull, os.O_WRONLY), 1)
        return 0
    except MemoryError:
        message = "out of memory; try fewer channels, or a shorter lookahead or window"
    except OSError as error:
        message = f"{error.filename}: {error.strerror}" if error.filename else str(error)
    except ImportError as error:
        message = str(error) if "rbsdp doctor" in str(error) else f"{error}; run `rbsdp doctor`"
    except ValueError as error:
        message = str(error)
    except KeyboardInterrupt:
        return 130
    print("rbsdp: error:", *message.splitlines(), file=sys.stderr)
    return 1


def _require_finite(arguments: argparse.Namespace) -> None:
    for name, value in vars(arguments).items():
        flag, values = "--" + name.replace("_", "-"), [value]
        while any(isinstance(each, list) for each in values):
            values = [
                part for each in values for part in (each if isinstance(each, list) else [each])
            ]
        for number in (each for each in values if isinstance(each, float)):
            if not math.isfinite(number):
                raise ValueError(f"{flag} must be a finite number, not {number}")
            if name in POSITIVE and number <= 0:
                raise ValueError(f"{flag} must be a number above 0, not {number:g}")


def _show_warning(message: Any, *_: Any, **__: Any) -> None:
    warn(message)
