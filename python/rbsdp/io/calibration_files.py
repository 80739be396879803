"""Our calibration file, and the two of gr-doa."""

from __future__ import annotations

import json
from typing import Any

import numpy as np

from ..core import checks
from ..core.calibration import Calibration
from .files import PathLike, as_path, blaming, parse_json, read_text, replacing
from .text_tables import MAX_TABLE_BYTES, numeric_body, split_rows

FORMAT, VERSION = "gr-rbsdp calibration", 1


def save_calibration(calibration: Calibration, path: PathLike) -> None:
    """Write JSON. The old file stays until the new one is whole."""
    rows = zip(calibration.order.tolist(), calibration.gains, calibration.delays.tolist())
    content = {
        "format": FORMAT,
        "version": VERSION,
        "frequency_hz": calibration.frequency,
        "elements": [
            {"input": port, "gain": abs(gain), "phase_deg": np.angle(gain, True), "delay": delay}
            for port, gain, delay in rows
        ],
    }
    with replacing(as_path(path)) as draft:
        draft.write_text(json.dumps(content, indent=2) + "\n")


def load_calibration(path: PathLike, num_elements: int | None = None) -> Calibration:
    """Read our JSON, a gr-doa receiver phase file or a gr-doa antenna file."""
    file = as_path(path)
    with blaming(file):
        return parse_calibration(read_text(file, MAX_TABLE_BYTES), num_elements)


def parse_calibration(text: str, num_elements: int | None = None) -> Calibration:
    if text.lstrip().startswith(("{", "[")):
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
    return Calibration(
        gains * np.exp(1j * np.radians(phases)), delays, order, content.get("frequency_hz")
    )


def _from_gr_doa(text: str, num_elements: int | None) -> Calibration:
    # "1,5" is a gain and a phase, or one phase with a decimal comma. The count of rows tells.
    try:
        phases = np.array(numeric_body(split_rows(text, one_column=True)))
    except ValueError:
        phases = np.empty((0, 0))
    if phases.shape[1] == 1 and (num_elements == len(phases) + 1 or "," not in text):
        table = phases
    else:
        table = np.array(numeric_body(split_rows(text)))
        if phases.shape[1] == 1 and table.shape[1] == 2 and num_elements is None:
            raise ValueError(
                "its commas may be decimal or divide columns; give the number of elements"
            )
    checks.finite_array("it", table)
    if table.shape[1] == 1:
        return Calibration(np.exp(-1j * np.r_[0, table[:, 0]]))
    if table.shape[1] == 2:
        return Calibration(table[:, 0] * np.exp(1j * table[:, 1]))
    raise ValueError(
        f"it has {table.shape[1]} columns; gr-doa's files have a phase, or a gain and a phase"
    )
