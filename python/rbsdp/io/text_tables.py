"""Tables of numbers in text, as people and spreadsheets write them."""

from __future__ import annotations

import csv
import re
import unicodedata
from typing import NamedTuple

MAX_TABLE_BYTES = 2**20
_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)(e[-+]?\d+)?", re.IGNORECASE | re.ASCII)
_COMMA_DECIMAL = re.compile(r"[-+]?\d+(,\d+)?(e[-+]?\d+)?", re.IGNORECASE)
# A mark that is joined to a cell or to a digit is part of a name or a value: "Ant #1", "#N/A".
_COMMENT = re.compile(r"^\s*(#|//|%)|\s(#(?!\d)|//)")
# A spreadsheet's error, in any language: "#DIV/0!", "#NAME?", "#N/A", "Err:502" and a narrow "###".
_ERROR = r"(?:#[^\s,;|#a-z]+[!?]|#N/?[A-Z]\b|Err:\d+)"
_ERROR_CELL = re.compile(
    rf'(?:^|(?<=[\s,;|"]))(?:{_ERROR}|#{{3,}}(?=[,;|\t"]|\s+[-+\d.]+(?:\s+[-+\d.]+)*$))'
)
_SUMMARIES = {"total", "totals", "sum", "mean", "average"}


class Row(NamedTuple):
    line: int
    cells: list[str]
    decimal_comma: bool
    text: str
    comment: bool = False

    def number(self, column: int) -> float:
        cell = self.cells[column] if column < len(self.cells) else ""
        if not self.is_number(cell):
            raise ValueError(
                f"line {self.line}, column {column + 1}: {cell[:30]!r} is not a number"
            )
        # Where commas divide the columns, a spreadsheet writes its decimals with a point.
        if (
            f'"{cell}"' in self.text
            and "." in self.text
            and re.fullmatch(r"[-+]?[1-9]\d{0,2},\d{3}", cell)
        ):
            return float(cell.replace(",", ""))
        return float(cell.replace(",", "."))

    def is_number(self, cell: str) -> bool:
        return bool(_NUMBER.fullmatch(cell.replace(",", ".") if self.decimal_comma else cell))

    @property
    def numbers(self) -> int:
        return sum(map(self.is_number, self.cells))


def split_rows(text: str, one_column: bool = False) -> list[Row]:
    """All rows but blanks and totals. With `one_column`, a comma is a decimal one."""
    text = unicodedata.normalize("NFKC", text).replace("\u2212", "-").replace("\u200b", "")
    lines, comments = [], []
    for n, line in enumerate(text.splitlines(), 1):
        masked = _ERROR_CELL.sub(lambda error: "?" * len(error[0]), line)
        end = mark.start() if (mark := _COMMENT.search(masked)) else len(line)
        lines.append((n, line[:end].strip(" ")))
        if comment := line[end:].strip(" \t#/%"):
            comments.append(Row(n, comment.split(), False, comment, True))
    lines = [(n, line) for n, line in lines if line.strip(' \t,;"') and not line.startswith("sep=")]
    # Titles may hold any punctuation, so the last line, which is data, decides.
    last = lines[-1][1] if lines else ""
    delimiter = next((mark for mark in ";\t|" if mark in last), ",")
    spaced = all(map(_COMMA_DECIMAL.fullmatch, last.split())) and (one_column or " " in last)
    if delimiter == "," and (spaced or "," not in last):
        delimiter = " "
    rows = []
    for n, line in lines:
        try:
            cells = [
                cell.strip()
                for cell in next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
            ]
        except csv.Error as error:
            raise ValueError(f"line {n}: {error}") from None
        while cells and not cells[-1]:
            cells.pop()
        if cells and cells[0].lower().rstrip(":") not in _SUMMARIES:
            rows.append(Row(n, cells, delimiter != "," or '"' in line, line))
    return sorted(rows + comments, key=lambda row: row.line)


def numeric_body(rows: list[Row]) -> list[list[float]]:
    """The numbers below any title and header. All rows must be equally long."""
    # A row that is half numbers is data with a mistake in it, and must not pass for a title.
    rows = [row for row in rows if not row.comment]
    width = len(rows[-1].cells) if rows else 0
    first = next(
        (
            k
            for k, row in enumerate(rows)
            if _ERROR_CELL.search(row.text)
            or row.numbers == len(row.cells)
            or 2 * row.numbers >= len(row.cells) == width
        ),
        None,
    )
    if first is None:
        raise ValueError("it holds no rows of numbers")
    width, body = len(rows[first].cells), []
    for row in rows[first:]:
        body.append([row.number(column) for column in range(len(row.cells))])
        if len(row.cells) != width:
            raise ValueError(
                f"line {row.line} has {len(row.cells)} values, "
                f"but line {rows[first].line} has {width}"
            )
    return body
