"""An array's geometry or measured steering vectors, from a file."""

from __future__ import annotations

import zipfile
import zlib

import numpy as np

from ..core import checks
from ..core.geometry.array import SPEED_OF_LIGHT, Array
from .files import PathLike, as_path, blaming, read_text
from .recordings.sigmf_reader import is_sigmf, read_frequency, read_geometry
from .text_columns import Quantity, named_columns, plain_columns, stated_unit
from .text_tables import MAX_TABLE_BYTES, split_rows

_METRES = {"m": 1.0, "cm": 0.01, "mm": 0.001, "km": 1000.0, "in": 0.0254, "ft": 0.3048}
_PREFIXES = {"": "m", "centi": "cm", "milli": "mm", "kilo": "km"}
_UNITS = {
    **{unit: unit for unit in _METRES},
    **{
        prefix + word: unit
        for prefix, unit in _PREFIXES.items()
        for word in ("metre", "metres", "meter", "meters")
    },
    **dict.fromkeys(("inch", "inches"), "in"),
    **dict.fromkeys(("foot", "feet"), "ft"),
    **dict.fromkeys(("wavelength", "wavelengths", "lambda", "lambdas", "wl"), "wavelengths"),
}
_AXES = {
    "x": Quantity(("x", "east", "easting"), _UNITS),
    "y": Quantity(("y", "north", "northing"), _UNITS),
    "z": Quantity(("z", "up", "height"), _UNITS),
}
# In degrees, a table that spans so little would not turn like so many wavelengths an element.
RADIANS_SPAN, RADIANS_SPACING = 6.3, 5
MAX_NPZ_BYTES = 2**26


def load_array(path: PathLike, frequency: float | None = None) -> Array:
    """The array in `path`: positions (text, or SigMF metadata), or a steering table (.npz).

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
            positions = parse_positions(read_text(file, MAX_TABLE_BYTES), frequency)
        if frequency is None:
            raise ValueError("it holds positions, so give the frequency too")
        return Array.from_metres(positions, frequency)


def parse_positions(text: str, frequency: float | None = None) -> np.ndarray:
    """In metres, from two or three columns, or any columns under a header that names x and y."""

    def metres(unit: str) -> float:
        if unit == "wavelengths":
            return SPEED_OF_LIGHT / checks.positive("frequency", frequency)
        return _METRES[unit or "m"]

    rows = split_rows(text)
    if columns := named_columns(rows, _AXES, {"x", "y"}):
        return np.transpose(
            [values * metres(unit) for _, (values, unit) in sorted(columns.items())]
        )
    positions = plain_columns(rows, "name the columns x, y and z in a header")
    if positions.shape[1] not in (2, 3):
        raise ValueError(
            f"it has {positions.shape[1]} columns; give x, y or x, y, z, or name those in a header"
        )
    return positions * metres(stated_unit(rows, _UNITS))


def _table(path: PathLike) -> Array:
    try:
        with zipfile.ZipFile(path) as archive:
            if sum(entry.file_size for entry in archive.infolist()) > MAX_NPZ_BYTES:
                raise ValueError(f"a steering table may hold {MAX_NPZ_BYTES >> 20} MiB at most")
        with np.load(path, allow_pickle=False) as table:
            azimuths, array = (
                table["azimuths"],
                Array.from_table(table["azimuths"], table["vectors"]),
            )
        if abs(azimuths).max() < RADIANS_SPAN and array.aperture > RADIANS_SPACING * len(array):
            raise ValueError("its azimuths seem to be in radians; give them in degrees")
        return array
    except (KeyError, EOFError, MemoryError, zipfile.BadZipFile, zlib.error):
        raise ValueError("a steering table is an .npz with `azimuths` and `vectors`") from None
