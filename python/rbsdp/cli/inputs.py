"""The arguments that name a recording and its array."""

from __future__ import annotations

import argparse
from pathlib import Path

from ..core.geometry.array import Array
from ..io.array_files import load_array
from ..io.files import blaming
from ..io.recordings import Recording, open_recording
from ..io.recordings.real_valued import PAIRS
from ..io.recordings.sigmf_reader import has_geometry, is_sigmf, read_frequency, read_geometry

ARRAY_FORMS = "ula:M:SPACING or uca:M:RADIUS in wavelengths, or a file (.csv, SigMF, .npz)"


def add_recording_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "files",
        nargs="+",
        type=Path,
        metavar="FILE",
        help="one recording, or one file a channel, in order",
    )
    parser.add_argument("--array", help=f"{ARRAY_FORMS}; by default, a SigMF recording's own")
    parser.add_argument(
        "--frequency", type=float, metavar="HZ", help="if the recording does not say"
    )
    parser.add_argument(
        "--variable", metavar="NAME", help="the samples, in a .mat file with several matrices"
    )
    reading = parser.add_mutually_exclusive_group()
    reading.add_argument(
        "--real",
        action="store_true",
        default=None,
        help="a file's real values are one channel each",
    )
    reading.add_argument(
        "--iq", action="store_false", dest="real", default=None, help="or they are I/Q pairs"
    )


def add_channels_argument(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--channels", type=int, metavar="M", help="of a raw file, in place of --array"
    )


def open_maybe_with_array(arguments: argparse.Namespace) -> tuple[Recording, Array | None]:
    """With the array that is given or that the recording holds, and else with none."""
    if arguments.array is None and not (
        is_sigmf(arguments.files[0]) and has_geometry(arguments.files[0])
    ):
        return open_files(arguments, arguments.channels), None
    return open_with_array(arguments)


def open_files(arguments: argparse.Namespace, channels: int | None) -> Recording:
    recording = open_recording(arguments.files, channels, arguments.variable, arguments.real)
    if recording.reading:
        other = (
            "--real takes each as a channel"
            if recording.reading == PAIRS
            else "--iq takes them in pairs"
        )
        print(f"Reading the file's real values as {recording.reading}; {other}")
    return recording


def open_with_array(arguments: argparse.Namespace) -> tuple[Recording, Array]:
    """The array's file, if it has one, joins the recording's `paths`."""
    files, text, frequency = arguments.files, arguments.array, arguments.frequency
    if text is None and not is_sigmf(files[0]):
        raise ValueError(f"give --array: {ARRAY_FORMS}")
    if text and text.lower().split(":")[0] in ("ula", "uca"):
        array = _regular_array(text)
        return open_files(arguments, len(array)), array
    source = Path(text) if text else files[0]
    if frequency is None and is_sigmf(files[0]):
        with blaming(files[0]):
            frequency = read_frequency(files[0])
    metas = [path for path in files if path.suffix.lower() == ".sigmf-meta"]
    if not text and len(metas) > 1 and frequency:
        with blaming(source):
            array = Array.from_metres(read_geometry(*metas), frequency)
    else:
        array = load_array(source, frequency)
    recording = open_files(arguments, len(array))
    recording.paths += [source] if source.exists() else []
    return recording, array


def _regular_array(text: str) -> Array:
    kind, *words = text.lower().split(":")
    try:
        size, length = map(float, words + ["0.5"] if kind == "ula" and len(words) == 1 else words)
    except ValueError:
        raise ValueError(f"--array {text} is not understood; give {ARRAY_FORMS}") from None
    return (Array.ula if kind == "ula" else Array.uca)(size, length)  # type: ignore[arg-type]
