"""The arguments that name a recording or a radio, and its array."""

from __future__ import annotations

import argparse
import signal
import threading
import warnings
from pathlib import Path
from typing import Any

from ..core import checks
from ..core.geometry.array import Array
from ..io.array_files import load_array
from ..io.files import blaming
from ..io.live import Settings, is_live, open_live
from ..io.recordings import Recording, open_recording
from ..io.recordings.parts import RAW_TYPES
from ..io.recordings.real_valued import PAIRS
from ..io.recordings.sigmf_reader import has_geometry, is_sigmf, read_frequency, read_geometry
from ..io.stream import Excerpt, Stream

ARRAY_FORMS = "ula:M:SPACING or uca:M:RADIUS in wavelengths, or a file (.csv, SigMF, .npz)"


def add_recording_arguments(parser: argparse.ArgumentParser, more: str = "") -> None:
    parser.add_argument(
        "files",
        nargs="+",
        metavar="SOURCE",
        help="one recording, or one file a channel, in order; or heimdall://HOST, uhd:ARGS, "
        "soapy:ARGS, or - for standard input" + more,
    )
    parser.add_argument("--array", help=f"{ARRAY_FORMS}; by default, a SigMF recording's own")
    parser.add_argument(
        "--frequency", type=float, metavar="HZ", help="tunes a radio, or is a recording's"
    )
    for flag, unit, text in (
        ("--sample-rate", "HZ", "sets a radio's, or is a raw file's"),
        ("--gain", "DB", "sets a radio's"),
        ("--seconds", "S", "stop after this long"),
        ("--offset", "HZ", "first move this frequency, from the centre, to the centre"),
        ("--bandwidth", "HZ", "then keep this much of the band, at a lower rate"),
    ):
        parser.add_argument(flag, type=float, metavar=unit, help=text)
    parser.add_argument(
        "--antenna", metavar="NAME", help="a radio's socket, or one a channel with commas between"
    )
    parser.add_argument("--subdev", metavar="SPEC", help="a USRP's, such as 'A:A A:B'")
    parser.add_argument("--bias-tee", action="store_true", help="power a Soapy radio's antennas")
    parser.add_argument(
        "--input-format", choices=[each[1:] for each in RAW_TYPES], help="of a pipe; default: cf32"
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
        "--channels", type=int, metavar="M", help="of a raw file or a radio, in place of --array"
    )


def open_maybe_with_array(arguments: argparse.Namespace) -> tuple[Stream, Array | None]:
    """With the array that is given or that the recording holds, and else with none."""
    first = Path(arguments.files[0])
    if arguments.array is None and not (is_sigmf(first) and has_geometry(first)):
        return open_source(arguments, arguments.channels), None
    return open_with_array(arguments)


def open_source(arguments: argparse.Namespace, channels: int | None) -> Stream:
    source = (
        _open_radio(arguments, channels)
        if any(map(is_live, arguments.files))
        else _open_files(arguments, channels)
    )
    if (arguments.seconds, arguments.offset, arguments.bandwidth) == (None, None, None):
        return source
    try:
        return Excerpt(source, arguments.seconds, arguments.offset or 0.0, arguments.bandwidth)
    except ValueError:
        source.close()
        raise


def _open_radio(arguments: argparse.Namespace, channels: int | None) -> Stream:
    """A signal then ends the stream, so that the output is kept. A second one aborts."""
    if len(arguments.files) > 1:
        raise ValueError("a radio or a pipe must be the only source")
    if channels is not None:
        checks.whole("--channels", channels, 1, checks.MAX_ELEMENTS)
    form = arguments.input_format and f".{arguments.input_format}"
    settings = Settings(channels, arguments.sample_rate, arguments.frequency, arguments.gain, form)
    settings = settings._replace(
        antenna=arguments.antenna, subdev=arguments.subdev, bias_tee=arguments.bias_tee
    )
    source, before = open_live(arguments.files[0], settings), dict[int, Any]()

    def restore() -> None:
        for number, handler in before.items():
            signal.signal(number, handler)

    if threading.current_thread() is threading.main_thread():
        for number in signal.SIGINT, signal.SIGTERM, signal.SIGHUP:
            if signal.getsignal(number) is not signal.SIG_IGN:
                before[number] = signal.signal(number, lambda *_: (source.stop(), restore()))  # type: ignore[func-returns-value]
        source.resources.callback(restore)
    return source


def _open_files(arguments: argparse.Namespace, channels: int | None) -> Recording:
    recording = open_recording(arguments.files, channels, arguments.variable, arguments.real)
    # One channel is no array, so a stereo file is taken for two receivers' sound.
    if (
        recording.num_channels == 1
        and recording.reading == PAIRS
        and (channels, arguments.real) == (None, None)
    ):
        recording.close()
        recording = open_recording(arguments.files, None, arguments.variable, True)
    if recording.reading:
        other = (
            "--real takes each as a channel"
            if recording.reading == PAIRS
            else "--iq takes them in pairs"
        )
        print(f"Reading the file's real values as {recording.reading}; {other}")
    if arguments.sample_rate and recording.sample_rate not in (None, arguments.sample_rate):
        warnings.warn(
            f"--sample-rate overrules the recording's own, {recording.sample_rate:.10g}",
            stacklevel=1,
        )
    recording.sample_rate = arguments.sample_rate or recording.sample_rate
    if arguments.frequency and not recording.tunings:
        recording.tunings[0] = arguments.frequency
    return recording


def open_with_array(arguments: argparse.Namespace) -> tuple[Stream, Array]:
    """The array's file, if it has one, joins the recording's `paths`."""
    files, text = [Path(each) for each in arguments.files], arguments.array
    if text is None and not is_sigmf(files[0]):
        raise ValueError(f"give --array: {ARRAY_FORMS}")
    if text and text.lower().split(":")[0] in ("ula", "uca"):
        array = _regular_array(text)
        return open_source(arguments, len(array)), array
    origin, frequency = Path(text) if text else files[0], arguments.frequency
    if frequency is None and is_sigmf(files[0]):
        with blaming(files[0]):
            frequency = read_frequency(files[0])
    metas = [path for path in files if path.suffix.lower() == ".sigmf-meta"]
    if not text and len(metas) > 1 and frequency:
        with blaming(origin):
            array = Array.from_metres(read_geometry(*metas), frequency)
    elif frequency or is_sigmf(origin) or origin.suffix.lower() == ".npz":
        array = load_array(origin, frequency)
    else:
        # Only the source can say its frequency, and it needs the number of channels first.
        array = load_array(origin, 1e8)
        source = open_source(arguments, len(array))
        try:
            source.paths.append(origin)
            return source, load_array(origin, source.frequency)
        except ValueError:
            source.close()
            raise
    source = open_source(arguments, len(array))
    source.paths += [origin] if origin.exists() else []
    return source, array.shifted(arguments.offset) if arguments.offset else array


def _regular_array(text: str) -> Array:
    kind, *words = text.lower().split(":")
    try:
        size, length = map(float, words + ["0.5"] if kind == "ula" and len(words) == 1 else words)
    except ValueError:
        raise ValueError(f"--array {text} is not understood; give {ARRAY_FORMS}") from None
    return (Array.ula if kind == "ula" else Array.uca)(size, length)  # type: ignore[arg-type]
