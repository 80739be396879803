"""Finds which column of a table is which, and its unit. What is not clear is refused."""

from __future__ import annotations

import re
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from .text_tables import Row, numeric_body

_FILLER = "pos|position|positions|coord|coordinate|offset|axis|loc|location|element|antenna|ant"
_SIGNS = {'"': " inch", "′′": " inch", "'": " ft", "′": " ft", "°": " deg", "λ": " lambda"}
# In running text these are more often ordinary words than units.
_ORDINARY = {"in", "m", "wavelength", "lambda", "foot", "linear"}


class Quantity(NamedTuple):
    """The words that name a column, and those for its units, each with its usual spelling."""

    names: tuple[str, ...]
    units: Mapping[str, str]


class Column(NamedTuple):
    values: np.ndarray
    unit: str  # empty if the table gives none


def named_columns(
    rows: list[Row], quantities: Mapping[str, Quantity], needed: set[str]
) -> dict[str, Column] | None:
    """The columns under a header, commented out or not, that names all the `needed` quantities."""
    width = next((len(row.cells) for row in reversed(rows) if not row.comment), 0)
    data = (k for k, row in enumerate(rows) if not row.comment and row.numbers == len(row.cells))
    above = rows[: next(data, len(rows)) + 1]
    for k, row in sorted(enumerate(above), key=lambda pair: pair[1].comment):
        cells = _header_cells(row)
        if row.comment and len(cells) != width:
            continue
        found = _match(row, cells, quantities)
        if needed <= set(found):
            _refuse_near_misses(
                row, cells, {key: quantities[key] for key in set(quantities) - set(found)}
            )
            return _read(rows, k, len(cells), found, quantities)
    return None


def plain_columns(rows: list[Row], hint: str) -> np.ndarray:
    """The numbers of a table whose columns go by their order. `hint` says how to name them."""
    table = np.array(numeric_body(rows))
    above = [row for row in rows if not row.comment][: -len(table)]
    if above and table.shape[1] > 1 and len(_header_cells(above[-1])) == table.shape[1]:
        raise ValueError(f"line {above[-1].line} is a header that is not understood; {hint}")
    counts = len(table) > 2 and table[0, 0] in (0, 1) and (np.diff(table[:, 0]) == 1).all()
    if counts and table.shape[1] > 1 and np.ptp(table[:, 1:], axis=0).any():
        raise ValueError(f"its first column may be values or may number the rows; {hint}")
    return table


def stated_unit(rows: list[Row], units: Mapping[str, str]) -> str:
    """The unit that titles, comments and cells of text give for the whole table, if any."""
    stated, mentioned = set(), set()
    for cell in (
        cell
        for row in rows
        for cell in ([row.text] if row.comment or not row.numbers else []) + row.cells
    ):
        text = cell.lower().replace("°", " deg").replace("λ", " lambda")
        for match in re.finditer(r"(\d[ -]?)?([^\W\d_]+)", text):
            word, before = match[2], text[: match.start()]
            if word not in units or match[1]:  # after a number, it is some other length
                continue
            if re.search(r"([(\[_/]|\bin|\bunits?\W*)\s*$", before) or (
                cell.strip() == word and len(word) > 1
            ):
                stated.add(units[word])
            elif word not in _ORDINARY:
                mentioned.add(units[word])
    if len(stated) > 1 or (mentioned and not stated):
        names = " and ".join(sorted(stated | mentioned))
        raise ValueError(f"it speaks of {names}, so its unit is unclear; give that in the header")
    return next(iter(stated), "")


def _cells(row: Row) -> list[str]:
    divided = row.comment and re.search(r"[,;\t|]", row.text)
    return re.split(r"[,;\t|]", row.text) if divided else row.cells


def _header_cells(row: Row) -> list[str]:
    """Where spaces divide the columns, a unit in brackets is a cell of its own."""
    return re.sub(r"\0(?=[(\[])", " ", "\0".join(_cells(row))).split("\0")


def _words(cell: str) -> list[str]:
    text = re.sub(
        r"(?<=[a-z])(?=[A-Z])|(?<=\b[XYZ])(?=[A-Z][a-z])", " ", cell.replace("dB", "Db")
    ).lower()
    for sign, word in _SIGNS.items():
        text = text.replace(sign, word)
    text = re.sub(
        rf"\b(?:{_FILLER})?([xyz])(?:{_FILLER})?(mm|cm|m)?\b", r"\1 \2", text.replace("_", " ")
    )
    words = [word for word in re.findall(r"[^\W_]+", text) if not re.fullmatch(_FILLER, word)]
    return [word for word in words[:-1] if word != "in"] + words[-1:]


def _match(
    row: Row, cells: list[str], quantities: Mapping[str, Quantity]
) -> dict[str, tuple[int, str]]:
    found: dict[str, tuple[int, str]] = {}
    for column, words in enumerate(map(_words, cells)):
        for key, quantity in quantities.items():
            if words and words[0] in quantity.names and len(words) <= 2:
                if key in found:
                    raise ValueError(f"line {row.line} names {key} twice")
                found[key] = column, "".join(words[1:])
    return found


def _refuse_near_misses(row: Row, cells: list[str], absent: Mapping[str, Quantity]) -> None:
    """A column that may be an optional quantity must not be dropped for its wording."""
    for cell in cells:
        for key, quantity in absent.items():
            if set(_words(cell)) & set(quantity.names):
                raise ValueError(
                    f"line {row.line}: {cell.strip()[:30]!r} is not understood; "
                    f"call it {key}, with its unit in brackets"
                )


def _read(
    rows: list[Row],
    header: int,
    width: int,
    found: dict[str, tuple[int, str]],
    quantities: Mapping[str, Quantity],
) -> dict[str, Column]:
    body = [row for row in rows[header + 1 :] if not row.comment]
    following = rows[header + 1 : header + 2]
    units_row = _cells(following[0]) if following and not following[0].numbers else []
    below = {
        key: "".join(_words(units_row[at])) for key, (at, _) in found.items() if at < len(units_row)
    }
    if any(unit in quantities[key].units for key, unit in below.items()):
        body = [row for row in body if row is not following[0]]
    else:
        below = {}
    for row in body:
        if len(row.cells) > width:
            raise ValueError(f"line {row.line} has more values than the header has names")
    units: dict[str, str] = {}
    for key, (_, word) in found.items():
        known = quantities[key].units
        for given in filter(None, (word, below.get(key))):
            if given not in known or units.setdefault(key, known[given]) != known[given]:
                choices = ", ".join(dict.fromkeys(known.values()))
                raise ValueError(
                    f"line {rows[header].line} gives {key} the unit {given!r}; use one of {choices}"
                )
    columns = {}
    for key, (at, _) in found.items():
        known = quantities[key].units
        # "x, y, z (mm)" gives one unit for all three.
        kin = {unit for other, unit in units.items() if quantities[other].units is known}
        if key not in units and len(kin) > 1:
            raise ValueError(f"line {rows[header].line} gives {key} no unit, and the others differ")
        unit = (
            units.get(key)
            or next(iter(kin), "")
            or stated_unit(rows[:header] + rows[header + 1 :], known)
        )
        columns[key] = Column(np.array([row.number(at) for row in body]), unit)
    return columns
