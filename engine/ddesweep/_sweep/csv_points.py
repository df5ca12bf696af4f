"""Points from a CSV file, as spreadsheets and statistics packages save it."""

import csv
import io
import math
import re
import unicodedata
import warnings
from collections.abc import Collection
from pathlib import Path

import numpy as np

from .._errors import InputError, nearest, suggestion
from .._kernels.jit import Array
from .._model.text import DASHES, INVISIBLE, canonical_name, read_text

MAX_BYTES = 10**9
LINES_BEFORE_HEADER = 200
_PLAIN = str.maketrans(dict.fromkeys(DASHES, "-") | dict.fromkeys(INVISIBLE))
_NUMBER = re.compile(r"[-+]?([0-9]+[.,]?[0-9]*|[.,][0-9]+)([eE][-+]?[0-9]+)?")
_COULD_BE_THOUSANDS = re.compile(r"[-+]?[1-9][0-9]{0,2}[.,][0-9]{3}")
_COMMENT = re.compile(r"#(\s|$)")  # not #N/A or #DIV/0!, which are bad cells

Row = tuple[int, list[str]]


def read_points(path: Path, names: Collection[str]) -> dict[str, Array]:
    """The header is the row that names the most parameters. Rows above it, blank rows and comments are skipped."""
    text = read_text(path, MAX_BYTES)
    head = "\n".join(text.split("\n", LINES_BEFORE_HEADER)[:LINES_BEFORE_HEADER])
    candidates = [(separator, *row) for separator in ";,\t|" for row in _rows(head, separator)]
    if not candidates:
        raise InputError("is empty; it needs a row of parameter names, and a row for each point")

    def merit(candidate: tuple[str, int, list[str]]) -> tuple[int, int]:
        return sum(cell in names for cell in candidate[2]), sum(cell.isidentifier() for cell in candidate[2])

    separator, header_line, header = max(candidates, key=merit)
    others = [name for name in header if name and name not in names]
    for name in filter(None, header):
        if name in others and (_meant(name, names) or not set(header) & set(names)):
            cure = suggestion(_meant(name, names) or name, names)
            raise InputError(f"row {header_line}: '{name}' is not a parameter of the model; {cure}")
        if name in names and header.count(name) > 1:
            raise InputError(f"row {header_line}: the column '{name}' is given twice")
    if others:
        warnings.warn(f"{path}: these columns are not parameters, and are left out: {', '.join(others)}", stacklevel=2)
    rows = [row for row in _rows(text, separator) if row[0] > header_line]
    if not rows:
        raise InputError("has no points below its header")
    for line, cells in rows:
        if any(cells[max(i for i, name in enumerate(header) if name) + 1 :]):
            raise InputError(f"row {line}: more cells than the header has names; with decimal commas, separate by ;")
    # A column without a name holds row numbers, as R and pandas write them.
    columns = {
        name: [(line, cells[i] if i < len(cells) else "") for line, cells in rows]
        for i, name in enumerate(header)
        if name in names
    }
    _check_marks(columns, separator)
    return {name: np.array([_number(line, name, cell) for line, cell in cells]) for name, cells in columns.items()}


def _meant(heading: str, names: Collection[str]) -> str | None:
    """The parameter that a heading such as `Tau`, `tau (days)` or `τ` stands for."""
    word = re.split(r"[\s(\[]", heading)[0]
    return nearest(_spelt(word), names) or next((name for name in names if _spelt(name) == word), None)


def _spelt(name: str) -> str:
    return "".join(c if c.isascii() else unicodedata.name(c, c).split()[-1].lower() for c in name)


def _rows(text: str, separator: str) -> list[Row]:
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
    try:
        rows = [(reader.line_num, [_clean(cell) for cell in cells]) for cells in reader]
    except csv.Error as error:
        raise InputError(f"row {reader.line_num}: {error}") from None
    return [(line, cells) for line, cells in rows if any(cells) and not _COMMENT.match(cells[0])]


def _clean(cell: str) -> str:
    if cell.isascii():
        return cell.strip(" \t\x1a")
    plain = cell.translate(_PLAIN).strip()
    return canonical_name(plain) if plain[:1].isalpha() else plain


def _check_marks(columns: dict[str, list[tuple[int, str]]], separator: str) -> None:
    """A point or a comma before three digits may mark thousands: refuse it unless the file shows that it does not."""
    cells = [(line, name, cell) for name, column in columns.items() for line, cell in column if _NUMBER.fullmatch(cell)]
    marked = {mark: [entry for entry in cells if mark in entry[2]] for mark in ".,"}
    for mark, other in (".,", ",."):
        doubtful = [entry for entry in marked[mark] if _COULD_BE_THOUSANDS.fullmatch(entry[2])]
        proven = len(doubtful) < len(marked[mark]) or mark == "." or separator == ";"
        if doubtful and (marked[other] or not proven):
            line, name, cell = doubtful[0]
            if mark == "," or not all(_COULD_BE_THOUSANDS.fullmatch(entry[2]) for entry in marked[other]):
                raise InputError(
                    f"row {line}, column {name}: '{cell}' may hold a thousands mark; save the file without those"
                )


def _number(line: int, name: str, cell: str) -> float:
    if _NUMBER.fullmatch(cell) and math.isfinite(value := float(cell.replace(",", "."))):
        return value
    raise InputError(
        f"row {line}, column {name}: " + (f"'{cell[:40]}' is not a finite number" if cell else "the cell is empty")
    )
