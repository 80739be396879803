"""Our calibration file, and the two of gr-doa."""

from __future__ import annotations

import json
from typing import Any

import numpy as np

from ..core import checks
from ..core.calibration.correction import Calibration
from .files import PathLike, as_path, blaming, parse_json, read_text, replacing, without_comments
from .text_columns import Column, Quantity, named_columns, plain_columns, stated_unit
from .text_tables import MAX_TABLE_BYTES, Row, numeric_body, split_rows

FORMAT, VERSION = "gr-rbsdp calibration", 2
_ANGLES = {
    **dict.fromkeys(("rad", "rads", "radian", "radians"), "radians"),
    **dict.fromkeys(("deg", "degs", "degree", "degrees"), "degrees"),
}
_LEVELS = {"db": "dB", "linear": "linear", "lin": "linear"}
_COLUMNS = {
    "gain": Quantity(("gain", "gains", "amplitude", "magnitude", "amp", "mag"), _LEVELS),
    "phase": Quantity(("phase", "phases", "phi", "angle"), _ANGLES),
}


def save_calibration(calibration: Calibration, path: PathLike) -> None:
    """Write the `calibration` to `path` as JSON. The old file stays until the new one is whole.

    Version 2 adds fractional delays. Without any it is version 1, which every release reads.
    """
    rows = zip(calibration.order.tolist(), calibration.gains, calibration.delays.tolist())
    content: dict[str, Any] = {
        "format": FORMAT,
        "version": VERSION if calibration.fractions.any() else 1,
        "frequency_hz": calibration.frequency,
        "elements": [
            {"input": port, "gain": abs(gain), "phase_deg": np.angle(gain, True), "delay": delay}
            for port, gain, delay in rows
        ],
    }
    if content["version"] > 1:
        for element, fraction in zip(content["elements"], calibration.fractions.tolist()):
            element["fraction"] = fraction
    with replacing(as_path(path)) as draft:
        draft.write_text(json.dumps(content, indent=2) + "\n")


def load_calibration(path: PathLike, num_elements: int | None = None) -> Calibration:
    """Read `path`: our JSON or one of gr-doa's two files. `num_elements` is checked, if given."""
    file = as_path(path)
    with blaming(file):
        return parse_calibration(read_text(file, MAX_TABLE_BYTES), num_elements)


def parse_calibration(text: str, num_elements: int | None = None) -> Calibration:
    if without_comments(text).lstrip().startswith(("{", "[")) or f'"{FORMAT}"' in text:
        calibration = _from_json(parse_json(text))
    else:
        calibration = _from_gr_doa(text, num_elements)
    if num_elements not in (None, len(calibration)):
        raise ValueError(f"it calibrates {len(calibration)} channels, but there are {num_elements}")
    return calibration


def _from_json(content: dict[str, Any]) -> Calibration:
    if content.get("format") != FORMAT:
        raise ValueError(f'it is not a calibration file, which has "format": "{FORMAT}"')
    if checks.whole("its version", content.get("version"), 1) > VERSION:
        raise ValueError(f"it has version {content['version']}, and needs a newer gr-rbsdp")
    elements, keys = content.get("elements"), ("input", "gain", "phase_deg", "delay")
    if not isinstance(elements, list) or not all(isinstance(each, dict) for each in elements):
        raise ValueError(f'its "elements" must be a list of objects with {", ".join(keys)}')
    checks.element_count(len(elements))
    order, gains, phases, delays = (
        np.array(
            [
                checks.number(f"element {n}'s {key}", each.get(key))
                for n, each in enumerate(elements)
            ]
        )
        for key in keys
    )
    fractions = [
        checks.number(f"element {n}'s fraction", each.get("fraction", 0))
        for n, each in enumerate(elements)
    ]
    return Calibration(
        gains * np.exp(1j * np.radians(phases)),
        delays,
        order,
        content.get("frequency_hz"),
        fractions,
    )


def _from_gr_doa(text: str, num_elements: int | None) -> Calibration:
    rows = _gr_doa_rows(text, num_elements)
    columns = named_columns(rows, _COLUMNS, {"phase"})
    if not columns:
        if named_columns(rows, _COLUMNS, {"gain"}):
            raise ValueError("it has a column of gains, but none headed phase")
        table = plain_columns(rows, "name the columns gain and phase in a header").T
        if len(table) > 2:
            raise ValueError(
                f"it has {len(table)} columns; gr-doa's files have a phase, or a gain and a phase"
            )
        columns = {
            key: Column(values, stated_unit(rows, _COLUMNS[key].units))
            for key, values in zip(("phase", "gain"), table[::-1])
        }
    phases = checks.finite_array("it", columns["phase"].values)
    if columns["phase"].unit == "degrees":
        phases = np.radians(phases)
    elif not columns["phase"].unit and abs(phases).max(initial=0) > 2 * np.pi:
        raise ValueError(
            'its phases seem to be in degrees; head their column "phase (deg)" or "phase (rad)"'
        )
    if "gain" not in columns:
        return Calibration(np.exp(-1j * np.r_[0, phases]))
    gains = checks.finite_array("it", columns["gain"].values)
    if columns["gain"].unit == "dB":
        gains = 10 ** (np.clip(gains, -1000, 1000) / 20)
    elif (gains < 0).any():
        raise ValueError('a gain is negative; if they are in dB, head their column "gain (dB)"')
    return Calibration(gains * np.exp(1j * phases))


def _gr_doa_rows(text: str, num_elements: int | None) -> list[Row]:
    """ "1,5" is a gain and a phase, or one phase with a decimal comma. The count of rows tells."""
    single, several = split_rows(text, one_column=True), split_rows(text)
    try:
        count, width = np.shape(numeric_body(single))
    except ValueError:
        return several
    # A row such as "1,0.5" is no decimal, and would pass for a title.
    if sum(row.numbers == len(row.cells) for row in several if not row.comment) > count:
        return several
    if width == 1 and (num_elements == count + 1 or single == several):
        return single
    if width == 1 and num_elements is None:
        raise ValueError("its commas may be decimal or divide columns; give the number of elements")
    return several
