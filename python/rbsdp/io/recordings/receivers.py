"""What the programs of some radios write: Linrad's raw files, bladeRF's CSV, Heimdall's frames."""

from __future__ import annotations

import io
import itertools
import re
import struct
import tempfile
from contextlib import ExitStack
from pathlib import Path

import numpy as np

from ...core import checks
from ..files import blaming, encoding_of
from ..heimdall import protocol
from ..text_tables import numeric_body, split_rows
from .parts import (
    BLADERF_SCALE,
    Part,
    Reader,
    Span,
    binary_reader,
    open_binary,
    stitched,
    whole_snapshots,
)

LINRAD = struct.Struct("<iddiiiiiB")
_LINRAD_32_BITS, _LINRAD_IQ = 1, 4
LINES_A_PIECE = 2**14


def open_dot_raw(path: Path, resources: ExitStack) -> Part:
    """rsp-recorder's has no header, but its name says what it holds. Any other is Linrad's."""
    found = re.search(r"iq_pcm16_ch(\d{1,3})_cf(\d{1,12})_sr(\d{1,10})", path.name)
    if not found:
        return open_linrad(path, resources)
    channels, hertz, rate = map(int, found.groups())
    channels, form = checks.whole("its number of channels", channels, 1, 2), np.dtype("<i2")
    length = whole_snapshots(path.stat().st_size, form, channels)
    read = binary_reader(open_binary(path, resources), 0, form, channels)
    tunings = {0: float(hertz)} if hertz else {}
    return Part([path], channels, length, read, checks.positive("its sample rate", rate), tunings)


def open_linrad(path: Path, resources: ExitStack) -> Part:
    file = open_binary(path, resources)
    head = file.read(LINRAD.size).ljust(LINRAD.size, b"\0")
    mark, _, megahertz, direction, mode, channels, _, rate, _ = LINRAD.unpack(head)
    if mark != -1:
        raise ValueError("it has no Linrad header; name a raw file by its type, such as .cs16")
    if mode & _LINRAD_32_BITS:
        raise ValueError("it holds Linrad's packed 18-bit samples; record with 16 bits")
    channels, real = checks.whole("its number of channels", channels, 1, 2), not mode & _LINRAD_IQ
    length = whole_snapshots(path.stat().st_size - LINRAD.size, np.dtype("<i2"), channels, real)
    read = binary_reader(file, LINRAD.size, np.dtype("<i2"), channels, real=real)
    hertz = round(checks.number("its frequency", megahertz, 0) * 1e6, 3)
    return Part(
        [path],
        channels,
        length,
        read if direction >= 0 else lambda start, count: read(start, count).conj(),
        checks.positive("its sample rate", rate),
        {0: hertz} if hertz else {},
        is_real=real,
        is_surely_real=real,
    )


def open_csv(path: Path, resources: ExitStack) -> Part:
    """I and Q of each channel in turn. It is parsed once, into a temporary file."""
    source, store = open_binary(path, resources), resources.enter_context(tempfile.TemporaryFile())  # noqa: SIM115
    encoding = encoding_of(source.read(4096))
    source.seek(0)
    lines, width, first = io.TextIOWrapper(source, encoding, "replace"), 0, 0
    while piece := [each.lstrip("\ufeff") for each in itertools.islice(lines, LINES_A_PIECE)]:
        if not "".join(piece).strip(" \t\r\n,;\x1a"):
            continue
        table = _numbers(piece, first)
        if width not in (0, table.shape[1]):
            raise ValueError(
                f"its rows have {width} values, and after line {first} {table.shape[1]}"
            )
        width, first = table.shape[1], first + len(piece)
        store.write((table / BLADERF_SCALE).astype("<f4").tobytes())
    if width % 2 or not width:
        raise ValueError(f"it has {width} columns, and needs I and Q for each channel")
    length = store.tell() // (4 * width)
    return Part([path], width // 2, length, binary_reader(store, 0, np.dtype("<f4"), width // 2))


def _numbers(lines: list[str], first: int) -> np.ndarray:
    try:
        table = np.loadtxt(lines, delimiter=",", comments=None, ndmin=2)
        if table.shape[1] > 1 and not re.search(r"\s\d+,\d", lines[-1]):
            return table
    except ValueError:
        pass
    rows = [row._replace(line=row.line + first) for row in split_rows("".join(lines))]
    if first and (text := next((row for row in rows if not row.comment and not row.numbers), None)):
        raise ValueError(f"line {text.line} holds no numbers")
    # Its samples are whole numbers, so a mark before three digits divides thousands.
    rows = [row._replace(cells=[_without_thousands(each) for each in row.cells]) for row in rows]
    return np.array(numeric_body(rows))


def _without_thousands(cell: str) -> str:
    return (
        re.sub(r"\D(?=\d{3}$)", "", cell)
        if re.fullmatch(r"[-+]?[1-9]\d?[,.'’ ]\d{3}", cell)
        else cell
    )


def open_frames(paths: list[Path]) -> Part:
    """Heimdall saves each frame in a numbered file of its own, so these follow one another."""

    def number(path: Path) -> list[object]:
        return [int(each) if each.isdigit() else each for each in re.split(r"([0-9]+)", str(path))]

    part, spans, forms = Part(paths, 0, 0, stitched([])), [], set()
    for path in sorted(paths, key=number):
        with blaming(path), open(path, "rb") as file:
            header = protocol.parse_header(
                file.read(protocol.HEADER_BYTES).ljust(protocol.HEADER_BYTES, b"\0")
            )
            if path.stat().st_size < protocol.HEADER_BYTES + header.payload_bytes:
                raise ValueError("it is truncated")
        if not header.length:
            continue
        forms.add((header.channels, header.sample_rate))
        if header.frequency != next(reversed(part.tunings.values()), None):
            part.tunings[part.length] = float(header.frequency)
        if header.is_calibration != next(reversed(part.references.values()), False):
            part.references[part.length] = header.is_calibration
        spans.append(Span(_frame_reader(path, header), 0, header.length))
        part.length += header.length
    if len(forms) != 1:
        raise ValueError(
            f"{paths[0]}: " + ("the frames differ in channels or rate" if forms else "it is empty")
        )
    part.channels, part.sample_rate = forms.pop()
    part.read = stitched(spans)
    return part


def _frame_reader(path: Path, header: protocol.Header) -> Reader:
    def read(start: int, count: int) -> np.ndarray:
        with open(path, "rb") as file:
            form = protocol.HEADER_BYTES, np.dtype("<f4"), header.channels, header.length
            return binary_reader(file, *form)(start, count)

    return read
