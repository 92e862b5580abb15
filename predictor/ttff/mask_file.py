"""A skyline's points from a table, as people type it and spreadsheets save it."""

from __future__ import annotations

import csv
import re
from pathlib import Path
from typing import NamedTuple

from predictor.errors import ParseError
from predictor.formats.common.source import as_text, load

_SEPARATORS = "\t;|,"  # a comma last, since beside any other it is a decimal one
_DEGREE_SIGN = rb"\xc2?\xb0"  # in UTF-8, Windows-1252 or UTF-16
_COMMENT = r"#(?!N/A|NV\b|[A-Z/0]+[!?]|#+[,;\t]).*"  # but not a cell in error, such as #DIV/0! or ####
_NUMBER = r"[-+]?(\d+[.,]?\d*|[.,]\d+)([eE][-+]?\d+)?"
_AZIMUTH, _ELEVATION = r"(?<![a-z])(az|bearing)", r"(?<![a-z])(el|alt|horizon)|l.vation"
_WORKBOOK_ENDINGS = (".xlsx", ".xlsm", ".xls", ".ods", ".numbers")
_LONGEST_LINE = 10_000


class _Row(NamedTuple):
    place: int
    text: str
    cells: list[str]

    @property
    def filled(self) -> list[str]:
        return [cell for cell in self.cells if cell]


def read_skyline(path: Path) -> list[tuple[float, float]]:
    """Azimuth and elevation are the columns whose headings say so, and else the first two.

    Titles and units above the numbers, empty rows and columns of remarks are passed over.
    """
    if path.suffix.lower() in _WORKBOOK_ENDINGS:
        raise ParseError(str(path), "is a workbook: save its sheet as CSV")
    source, content = load(path)
    text = as_text(re.sub(_DEGREE_SIGN, b" ", content)).decode("latin-1")
    rows = _rows([re.sub(_COMMENT, "", line[:_LONGEST_LINE]).rstrip() for line in text.split("\n")])
    columns, below_headings = _headings(rows)
    points: list[tuple[float, float]] = []
    for row in rows[below_headings:]:
        if not points and not re.search(r"(?<![a-zA-Z])\d|#", row.text):
            continue  # units, or headings that name no column
        try:
            points.append(_point(row, columns))
        except ValueError as error:
            raise ParseError(source, f"{row.text!r:.40} {error}", row.place) from None
    if not points:
        raise ParseError(source, "holds no azimuth and elevation")
    return points


def _rows(lines: list[str]) -> list[_Row]:
    """Those that hold anything, split at the separator that gives most of them two numbers."""

    def split(line: str, separator: str) -> list[str]:
        if separator in line:
            return [cell.strip() for cell in next(csv.reader([line], delimiter=separator, skipinitialspace=True))]
        return re.findall(r'[^\s,;:"]+', re.sub(r"[(\[][a-zA-Z. ]*[)\]]", "", line))  # less units, such as (deg)

    def pairs(separator: str) -> int:
        return sum(sum(map(_is_number, split(line, separator))) >= 2 for line in lines if separator in line)

    separator = max(_SEPARATORS, key=pairs)
    kept = ((place, line) for place, line in enumerate(lines, 1) if re.search(r"[\w#?]", line))
    return [_Row(place, line, split(line, separator)) for place, line in kept]


class _Columns(NamedTuple):
    azimuth: int
    elevation: int
    width: int


def _headings(rows: list[_Row]) -> tuple[_Columns | None, int]:
    """The columns, if a row above the numbers names them, and the index of the row after that."""
    first = next((k for k, row in enumerate(rows) if sum(map(_is_number, row.filled[:2])) == 2), len(rows))
    for index in reversed(range(first)):
        cells = [cell.lower() for cell in rows[index].cells]
        azimuths = [k for k, cell in enumerate(cells) if re.search(_AZIMUTH, cell)]
        others = [k for k, cell in enumerate(cells) if cell and k not in azimuths]
        elevations = [k for k in others if len(others) == 1 or re.search(_ELEVATION, cells[k])]
        is_table_wide = any(len(row.cells) >= len(rows[index].filled) for row in rows[index + 1 :])  # unlike a title
        if len(azimuths) == len(elevations) == 1 and is_table_wide:
            return _Columns(azimuths[0], elevations[0], len(cells)), index + 1
    return None, 0


def _point(row: _Row, columns: _Columns | None) -> tuple[float, float]:
    if columns:
        cells = row.cells + [""] * columns.width
        pair, unnamed = [cells[columns.azimuth], cells[columns.elevation]], row.cells[columns.width :]
    else:
        pair, unnamed = [*row.filled, "", ""][:2], row.filled[2:]
    for name, cell, most in zip(("azimuth", "elevation"), pair, (360, 90), strict=True):
        if not (_is_number(cell) and 0 <= _value(cell) <= most):
            raise ValueError(
                f"has {repr(cell[:20]) if cell else 'nothing'} for its {name}, which is 0 to {most} degrees"
            )
    if any(map(_is_number, unnamed)):
        raise ValueError(
            "has more numbers than headings: name the columns azimuth and elevation, and use decimal points"
        )
    return _value(pair[0]), _value(pair[1])


def _is_number(cell: str) -> bool:
    return bool(re.fullmatch(_NUMBER, cell))


def _value(cell: str) -> float:
    return float(cell.replace(",", "."))
