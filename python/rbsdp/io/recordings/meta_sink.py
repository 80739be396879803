"""The files of GNU Radio's File Meta Sink, with headers inline or in a .hdr beside them.

A header is two serialised PMT dictionaries. They are parsed here, so that GNU Radio is not needed.
"""

from __future__ import annotations

import re
import struct
from contextlib import ExitStack
from dataclasses import replace
from fractions import Fraction
from pathlib import Path
from typing import IO, Any

import numpy as np

from ...core import checks
from .parts import Part, Span, binary_reader, open_binary, stitched

HEADER_BYTES, MAX_HEADER_BYTES, MAX_DEPTH = 149, 2**26, 50
COMPONENTS = "i1", "<i2", "<i4", "<i4", "<i8", "<f4", "<f8"
_CONSTANTS = {0: True, 1: False, 6: None}
_NUMBERS = {3: ">i", 4: ">d", 5: ">2d", 11: ">Q", 13: ">q"}
_SYMBOL, _PAIR, _VECTOR, _DICTIONARY, _UNIFORM_VECTOR, _TUPLE = 2, 7, 8, 9, 10, 12
_UNIFORM_BYTES = 1, 1, 2, 2, 4, 4, 8, 8, 4, 8, 8, 16


def headers_of(path: Path) -> Path | None:
    """The file that holds this one's headers, if it has any."""
    for candidate in path, Path(f"{path}.hdr"):
        if candidate.is_file():
            with open(candidate, "rb") as file:
                head = file.read(HEADER_BYTES)
            if re.match(rb"[\x07\x09]\x07\x02\0", head) and b"\x02\0\x04strt" in head:
                return candidate
    return None


def open_meta_sink(path: Path, headers: Path, resources: ExitStack) -> Part:
    data, listing = open_binary(path, resources), open_binary(headers, resources)
    size, inline = path.stat().st_size, headers == path
    spans: list[Span] = []
    tunings: dict[int, float] = {}
    timeline: dict[int, int] = {}
    stamps: list[tuple[int, Fraction]] = []
    forms, place, offset, length = set(), 0, 0, 0
    while place < headers.stat().st_size:
        header, extras = _header(listing, place)
        component = np.dtype(COMPONENTS[checks.whole("its type", header.get("type"), 0, 6)])
        item, real = checks.whole("its item size", header.get("size"), 1), not header.get("cplx")
        channels = checks.whole(
            "its number of channels", item / component.itemsize / (2 - real), 1, checks.MAX_ELEMENTS
        )
        offset += header["strt"] * inline
        stated = checks.whole("a segment's size", header.get("bytes"), 0)
        place += header["strt"] + stated * inline
        # A sink that was killed leaves its last header at zero.
        if not stated and not _is_header(listing, place):
            stated, place = (size - offset) // item * item, headers.stat().st_size
        if offset + stated > size or stated < 0:
            raise ValueError(f"it is truncated: its headers promise {offset + stated} bytes")
        if stated:
            forms.add((channels, real, checks.positive("rx_rate", header.get("rx_rate"))))
            frequency = extras.get("rx_freq")
            if isinstance(frequency, (int, float)) and frequency not in list(tunings.values())[-1:]:
                tunings[length] = checks.number("rx_freq", frequency)
            _note_time(timeline, stamps, length, header.get("rx_time"), header["rx_rate"])
            spans.append(
                Span(binary_reader(data, offset, component, channels, real=real), 0, stated // item)
            )
        offset, length = offset + stated, length + stated // item
    if len(forms) != 1:
        raise ValueError("its sample rate or type changes part-way" if forms else "it is empty")
    channels, real, rate = forms.pop()
    part = Part([headers, path], channels, length, stitched(spans), rate, tunings, is_real=real)
    return replace(part, timeline=timeline, timeline_is_a_clock=True)


def _note_time(
    timeline: dict[int, int],
    stamps: list[tuple[int, Fraction]],
    sample: int,
    time: Any,
    rate: float,
) -> None:
    """Counts samples from the clock's zero, and notes only a jump beyond rounding."""
    if not (
        isinstance(time, tuple) and len(time) == 2 and np.isfinite(np.array(time, float)).all()
    ):
        return
    index = (Fraction(time[0]) + Fraction(time[1])) * Fraction(rate)
    stamps[:] = [*stamps[-1:], (sample, index)]
    (before, earlier), start = stamps[0], next(reversed(timeline), 0)
    # At any other tag, the sink repeats the last time, and counts on from there.
    if timeline and min(abs(index - earlier - passed) for passed in (0, sample - before)) <= 0.75:
        return
    if not timeline or abs(index - timeline[start] - (sample - start)) > 0.75:
        timeline[sample] = round(index)


def _is_header(file: IO[bytes], place: int) -> bool:
    file.seek(place)
    return b"\x02\0\x04strt" in file.read(HEADER_BYTES)


def _header(file: IO[bytes], place: int) -> tuple[dict[str, Any], dict[str, Any]]:
    file.seek(place)
    try:
        header = dict(_value(file))
        size = checks.whole("a header's size", header.get("strt"), HEADER_BYTES, MAX_HEADER_BYTES)
        file.seek(place + HEADER_BYTES)
        return {**header, "strt": size}, dict(_value(file) or ()) if size > HEADER_BYTES else {}
    except (struct.error, IndexError, TypeError):
        raise ValueError(f"its header at byte {place} is damaged or truncated") from None


def _value(file: IO[bytes], depth: int = 0) -> Any:
    """The next PMT. A dictionary comes as a list of pairs, and a uniform vector as None."""

    def take(form: str) -> Any:
        return struct.unpack(form, file.read(struct.calcsize(form)))[0]

    kind, items = take("B"), []
    if depth > MAX_DEPTH:
        raise TypeError
    # A dictionary is a chain of pairs, and is followed here however long it is.
    while kind in (_PAIR, _DICTIONARY):
        items.append(_value(file, depth + 1))
        kind = take("B")
    if items:
        file.seek(-1, 1)
        last = _value(file, depth + 1)
        return (items[0], (items[1:] or last)) if depth else items
    if kind in _CONSTANTS:
        return _CONSTANTS[kind]
    if kind in _NUMBERS:
        return take(_NUMBERS[kind])
    if kind == _SYMBOL:
        return file.read(take(">H")).decode(errors="replace")
    if kind in (_VECTOR, _TUPLE):
        return tuple(_value(file, depth + 1) for _ in range(take(">I")))
    if kind != _UNIFORM_VECTOR:
        raise TypeError
    size = _UNIFORM_BYTES[take("B") & 127] * take(">I")
    file.seek(take("B") + size, 1)
    return None
