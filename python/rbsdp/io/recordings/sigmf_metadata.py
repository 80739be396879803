"""The fields of SigMF metadata that matter here, checked. Others may break the schema freely."""

from __future__ import annotations

import re
from typing import Any

import numpy as np

from ...core import checks

GEOMETRY, CHANNEL_INDEX = "spatial:element_geometry", "spatial:channel_index"


class Metadata:
    """Each mapping is from the first sample of a capture. `Part` explains three of them.

    phase_offsets: to degrees.
    headers: to the bytes before it that are no samples.
    """

    def __init__(self, content: dict[str, Any]) -> None:
        fields, captures = content.get("global"), content.get("captures") or []
        if not isinstance(captures, list) or not all(
            isinstance(each, dict) for each in [fields, *captures]
        ):
            raise ValueError('SigMF metadata must have a "global" object and a list of "captures"')
        assert isinstance(fields, dict)
        self.datatype = _text(fields, "core:datatype")
        if not re.fullmatch(r"[cr](f32|f64|[iu](8|16|32))(_le|_be)?", self.datatype):
            raise ValueError(
                f"core:datatype {self.datatype[:30]!r} is not a SigMF type, such as cf32_le"
            )
        self.channels = checks.whole(
            "core:num_channels", fields.get("core:num_channels", 1), 1, checks.MAX_ELEMENTS
        )
        rate = fields.get("core:sample_rate")
        self.sample_rate = None if rate is None else checks.positive("core:sample_rate", rate)
        self.sha512, self.dataset = _text(fields, "core:sha512"), _text(fields, "core:dataset")
        if re.search(r"[/\\]", self.dataset):
            raise ValueError("core:dataset must name a file beside the metadata, with no folder")
        self.trailing_bytes = _count(fields, "core:trailing_bytes")
        indexed = next((each for each in [fields, *captures] if CHANNEL_INDEX in each), None)
        self.first_channel = None if indexed is None else _count(indexed, CHANNEL_INDEX)
        self.geometry = next(
            (each[GEOMETRY] for each in [*captures, fields] if GEOMETRY in each), None
        )
        self.tunings: dict[int, float] = {}
        self.phase_offsets: dict[int, float] = {}
        self.headers: dict[int, int] = {0: 0}
        self.references: dict[int, bool] = {}
        self.timeline: dict[int, int] = {}
        self.reference_direction: tuple[float, float] | None = None
        starts = [_count(capture, "core:sample_start") for capture in captures]
        # Sample numbers may count from the start of a longer recording, of which this is a piece.
        origin = min([_count(fields, "core:offset"), *starts])
        frequency, reference, lead = None, False, 0
        for start, capture in sorted(zip(starts, captures), key=lambda pair: pair[0]):
            offset = checks.number("spatial:phase_offset", capture.get("spatial:phase_offset", 0))
            self.phase_offsets[start - origin] = offset
            header = _count(capture, "core:header_bytes")
            self.headers[start - origin] = self.headers.get(start - origin, 0) + header
            # Left out, the index is the start. It cannot go back, so it keeps any earlier lead.
            index = start + lead
            if "core:global_index" in capture:
                index = _count(capture, "core:global_index")
            if index - start != lead or not self.timeline:
                self.timeline[start - origin if self.timeline else 0] = index - (start - origin) * (
                    not self.timeline
                )
                lead = index - start
            if self.reference_direction is None:
                self.reference_direction = _direction(capture.get("spatial:calibration"))
            if (capture.get("spatial:calibration") is not None) != reference:
                reference = self.references[start - origin] = not reference
            if capture.get("core:frequency") not in (None, frequency):
                frequency = checks.number("core:frequency", capture["core:frequency"])
                self.tunings[start - origin] = frequency
        self.timeline = self.timeline or {0: origin}


def _direction(calibration: Any) -> tuple[float, float] | None:
    """Where a reference stood, as our azimuth and elevation. SigMF's azimuth runs clockwise."""
    if not isinstance(calibration, dict):
        return None
    bearing, place = calibration.get("bearing"), calibration.get("cal_geometry")
    if isinstance(bearing, dict) and "azimuth" in bearing:
        elevation = checks.number("the reference's elevation", bearing.get("elevation", 0), -90, 90)
        return -checks.number("the reference's azimuth", bearing["azimuth"]), elevation
    if isinstance(place, dict) and np.shape(place.get("point", ())) == (3,):
        x, y, z = checks.finite_array("cal_geometry", place["point"])
        return float(np.degrees(np.arctan2(y, x))), float(np.degrees(np.arctan2(z, np.hypot(x, y))))
    return None


def stream_names(collection: Any) -> list[str]:
    streams = collection.get("core:streams") if isinstance(collection, dict) else None
    if not isinstance(streams, list):
        raise ValueError('a collection must list its recordings under "core:streams"')
    checks.whole("the number of streams", len(streams), 1, checks.MAX_ELEMENTS)
    names = [
        each.get("name")
        if isinstance(each, dict)
        else each[0]
        if isinstance(each, list) and each
        else None
        for each in streams
    ]
    if not all(isinstance(name, str) for name in names):
        raise ValueError("each stream must be {name, hash} or [name, hash]")
    return [str(name) for name in names]


def geometry(recordings: list[Metadata], collection: dict[str, Any]) -> np.ndarray:
    """A recording lists its own elements or all of them, and overrules its collection."""
    if all(each.first_channel is not None for each in recordings):
        recordings = sorted(recordings, key=lambda each: each.first_channel or 0)
    lists: Any = [recording.geometry for recording in recordings]
    if all(
        isinstance(points, list) and len(points) == each.channels
        for points, each in zip(lists, recordings)
    ):
        points: Any = [point for points in lists for point in points]
    else:
        points = lists[0] or collection.get(GEOMETRY)
    if not isinstance(points, list) or not all(
        isinstance(each, dict) and "point" in each for each in points
    ):
        raise ValueError(f"it has no {GEOMETRY} with a point for every element")
    return checks.finite_array(GEOMETRY, [each["point"] for each in points])


def _text(fields: dict[str, Any], key: str) -> str:
    value = fields.get(key) or ""
    if not isinstance(value, str):
        raise ValueError(f"{key} must be text")
    return value


def _count(fields: dict[str, Any], key: str) -> int:
    return checks.whole(key, fields.get(key, 0), 0, 2**62)
