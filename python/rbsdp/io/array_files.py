"""An array's geometry or measured steering vectors, from a file."""

from __future__ import annotations

import re
import zipfile
import zlib

import numpy as np

from ..core.array import Array
from .files import PathLike, as_path, blaming, read_text
from .recordings.sigmf_reader import is_sigmf, read_frequency, read_geometry
from .text_tables import MAX_TABLE_BYTES, Row, numeric_body, split_rows

_AXES = {"x": 0, "y": 1, "z": 2, "east": 0, "north": 1, "up": 2}
_METRES = {"": 1.0, "m": 1.0, "metres": 1.0, "meters": 1.0, "cm": 0.01, "mm": 0.001}
MAX_NPZ_BYTES = 2**26


def load_array(path: PathLike, frequency: float | None = None) -> Array:
    """From positions in metres (text, or SigMF `spatial` metadata), or a steering table (.npz).

    `frequency` is in Hz. SigMF supplies its own where none is given.
    """
    file = as_path(path)
    with blaming(file):
        if file.suffix.lower() == ".npz":
            return _table(file)
        if is_sigmf(file):
            positions = read_geometry(file)
            frequency = read_frequency(file) if frequency is None else frequency
        else:
            positions = parse_positions(read_text(file, MAX_TABLE_BYTES))
        if frequency is None:
            raise ValueError("its positions are in metres, so give the frequency too")
        return Array.from_metres(positions, frequency)


def parse_positions(text: str) -> np.ndarray:
    """Two or three columns, or any columns under a header that names x and y."""
    rows = split_rows(text)
    for k, row in enumerate(rows):
        columns = _named_columns(row)
        if columns:
            body = rows[k + 1 :]
            for each in body:
                if len(each.cells) > len(row.cells):
                    raise ValueError(f"line {each.line} has more values than the header has names")
            return np.array(
                [[each.number(column) * unit for column, unit in columns] for each in body]
            )
    positions = np.array(numeric_body(rows))
    if positions.shape[1] not in (2, 3):
        raise ValueError(
            f"it has {positions.shape[1]} columns; give x, y or x, y, z, or name those in a header"
        )
    return positions


def _named_columns(row: Row) -> list[tuple[int, float]]:
    """(column, metres a unit) for x, y and perhaps z, from names such as "X (mm)" and "east_m"."""
    found: dict[int, tuple[int, str]] = {}
    # Where spaces divide the columns, a unit in brackets is a cell of its own.
    cells = re.sub(r"\0(?=[(\[])", " ", "\0".join(row.cells).lower()).split("\0")
    for column, cell in enumerate(cells):
        words = [
            word for word in re.findall(r"[^\W_]+", cell) if word not in ("pos", "position", "in")
        ]
        if words and words[0] in _AXES and len(words) <= 2:
            if _AXES[words[0]] in found:
                raise ValueError(f"line {row.line} names the axis {words[0]} twice")
            found[_AXES[words[0]]] = column, "".join(words[1:])
    if 0 not in found or 1 not in found:
        return []
    for _, unit in found.values():
        if unit not in _METRES:
            raise ValueError(f"line {row.line} gives the unit {unit!r}; use m, cm or mm")
    return [(column, _METRES[unit]) for _, (column, unit) in sorted(found.items())]


def _table(path: PathLike) -> Array:
    try:
        with zipfile.ZipFile(path) as archive:
            if sum(entry.file_size for entry in archive.infolist()) > MAX_NPZ_BYTES:
                raise ValueError(f"a steering table may hold {MAX_NPZ_BYTES >> 20} MiB at most")
        with np.load(path, allow_pickle=False) as table:
            return Array.from_table(table["azimuths"], table["vectors"])
    except (KeyError, EOFError, MemoryError, zipfile.BadZipFile, zlib.error):
        raise ValueError("a steering table is an .npz with `azimuths` and `vectors`") from None
