"""Puts the files of one recording in the order of their channels, and in step."""

from __future__ import annotations

import bisect
import math
import re
import warnings
from dataclasses import replace
from pathlib import Path
from typing import TypeVar

from .parts import Part, Span, stitched

Value = TypeVar("Value")


def in_channel_order(parts: list[Part], paths: list[Path]) -> list[Part]:
    """A stated first channel outranks the order in which the files were given."""
    if len({part.first_channel for part in parts}) > 1 and all(
        part.first_channel is not None for part in parts
    ):
        parts = sorted(parts, key=lambda part: part.first_channel or 0)
        for one, other in zip(parts, parts[1:]):
            if (one.first_channel or 0) + one.channels > (other.first_channel or 0):
                raise ValueError(
                    f"{one.paths[-1].name} and {other.paths[-1].name} "
                    f"both claim channel {other.first_channel}"
                )
        return parts
    pieces = [re.split(r"([0-9]+)", str(path)) for path in paths]
    numbers = [list(map(int, each[1::2])) for each in pieces]
    if all(each[::2] == pieces[0][::2] for each in pieces) and numbers != sorted(numbers):
        names = ", ".join(path.name for path in paths[:12]) + ", ..." * (len(paths) > 12)
        warnings.warn(
            f"the files are out of numeric order, and are taken as given: {names}", stacklevel=3
        )
    return parts


def in_step(parts: list[Part]) -> list[Part]:
    """Keeps the samples that every file has, if all say where theirs lie in a common count."""
    timelines = [part.timeline for part in parts]
    if not all(timelines) or all(each == timelines[0] for each in timelines):
        return parts
    runs = [_runs(part) for part in parts]
    common = [(low, high) for _, low, high in runs[0]]
    for others in runs[1:]:
        common = _intersection(common, [(low, high) for _, low, high in others])
    if not common and all(part.timeline_is_a_clock for part in parts):
        warnings.warn(
            "by their rx_time the files do not overlap, so they are taken as they are", stacklevel=3
        )
        return parts
    if not common:
        raise ValueError("by their core:global_index, the files have no sample in common")
    return [_cut(part, own, common) for part, own in zip(parts, runs)]


def _intersection(
    one: list[tuple[int, int]], other: list[tuple[int, int]]
) -> list[tuple[int, int]]:
    """Of two rising lists of intervals."""
    found, i, j = [], 0, 0
    while i < len(one) and j < len(other):
        low, high = max(one[i][0], other[j][0]), min(one[i][1], other[j][1])
        found += [(low, high)] * (low < high)
        i, j = (i + 1, j) if one[i][1] < other[j][1] else (i, j + 1)
    return found


def _runs(part: Part) -> list[tuple[int, int, int]]:
    """Each unbroken run's first sample in the file, and its two ends in the common count."""
    starts, runs, reached = sorted(part.timeline), [], -math.inf
    for start, end in zip(starts, [*starts[1:], part.length]):
        low, high = part.timeline[start], part.timeline[start] + end - start
        # Where the count goes back, the samples that it counts again are left out.
        if high > (first := max(low, reached)):
            runs.append((start + int(first) - low, int(first), high))
            reached = high
    return runs


def _cut(part: Part, runs: list[tuple[int, int, int]], common: list[tuple[int, int]]) -> Part:
    firsts, spans = [first for _, first, _ in runs], []
    for low, high in common:
        start, first, _ = runs[bisect.bisect_right(firsts, low) - 1]
        spans.append(Span(part.read, start + low - first, high - low))
    return replace(
        part,
        length=sum(span.length for span in spans),
        read=stitched(spans),
        tunings=_moved(part.tunings, spans),
        references=_moved(part.references, spans),
    )


def _moved(changes: dict[int, Value], spans: list[Span]) -> dict[int, Value]:
    moved: dict[int, Value] = {}
    place, waiting = 0, sorted(changes, reverse=True)
    for span in spans:
        while waiting and waiting[-1] < span.start + span.length:
            sample = waiting.pop()
            moved[place + max(sample - span.start, 0)] = changes[sample]
        place += span.length
    before = [None, *moved.values()]
    return {sample: value for (sample, value), old in zip(moved.items(), before) if value != old}
