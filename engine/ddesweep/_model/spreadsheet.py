"""Columns of a CSV file, as spreadsheets and statistics packages save it."""

import csv
import io
import math
import re
from collections.abc import Callable, Collection
from dataclasses import dataclass
from pathlib import Path

from .._errors import InputError
from .text import DASHES, INVISIBLE, canonical_name, read_text

MAX_BYTES = 10**9
LINES_BEFORE_HEADER = 200
_PLAIN = str.maketrans(dict.fromkeys(DASHES, "-") | dict.fromkeys(INVISIBLE))
_NUMBER = re.compile(r"[-+]?([0-9]+[.,]?[0-9]*|[.,][0-9]+)([eE][-+]?[0-9]+)?")
_COULD_BE_THOUSANDS = re.compile(r"[-+]?[1-9][0-9]{0,2}[.,][0-9]{3}")
_COMMENT = re.compile(r"#(\s|$)")  # not #N/A or #DIV/0!, which are bad cells

Row = tuple[int, list[str]]
Column = list[tuple[int, str]]  # each cell with its row


@dataclass(frozen=True)
class Sheet:
    text: str
    separator: str
    header_line: int
    header: list[str]

    def columns(self, names: Collection[str]) -> dict[str, Column]:
        """Those of them that it has. Blank rows and comments are skipped."""
        for name in self.header:
            if name in names and self.header.count(name) > 1:
                raise InputError(f"row {self.header_line}: the column '{name}' is given twice")
        rows = [row for row in _rows(self.text, self.separator) if row[0] > self.header_line]
        if self.separator != "," and all(len(cells) == len(self.header) + 1 and cells[-1] for _, cells in rows):
            rows = [(line, cells[1:]) for line, cells in rows]  # R leaves out the heading of its row names
        width = max(i for i, name in enumerate(self.header) if name) + 1
        for line, cells in rows:
            if any(cells[width:]):
                raise InputError(
                    f"row {line}: more cells than the header has names; with decimal commas, separate by ;"
                )
        # A column without a name holds row numbers, as R and pandas write them.
        columns = {
            name: [(line, cells[i] if i < len(cells) else "") for line, cells in rows]
            for i, name in enumerate(self.header)
            if name in names
        }
        _check_marks(columns, self.separator)
        return columns


def read_sheet(path: Path, merit: Callable[[list[str]], tuple[int, ...]], needs: str) -> Sheet:
    """The header is the first row with the most `merit`, under any separator. `needs` is said of an empty file."""
    text = read_text(path, MAX_BYTES)
    head = "\n".join(text.split("\n", LINES_BEFORE_HEADER)[:LINES_BEFORE_HEADER])
    candidates = [(separator, *row) for separator in ";,\t|" for row in _rows(head, separator)]
    if not candidates:
        raise InputError(f"is empty; it needs {needs}")
    return Sheet(text, *max(candidates, key=lambda candidate: merit(candidate[2])))


def _rows(text: str, separator: str) -> list[Row]:
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
    try:
        rows = [(reader.line_num, [clean(cell) for cell in cells]) for cells in reader]
    except csv.Error as error:
        raise InputError(f"row {reader.line_num}: {error}") from None
    return [(line, cells) for line, cells in rows if any(cells) and not _COMMENT.match(cells[0])]


def clean(cell: str) -> str:
    if cell.isascii():
        return cell.strip(" \t\x1a")
    plain = cell.translate(_PLAIN).strip()
    return canonical_name(plain) if plain[:1].isalpha() else plain


def _check_marks(columns: dict[str, Column], separator: str) -> None:
    """A point or a comma before three digits may mark thousands: refuse it unless the file shows that it does not."""
    cells = [(line, name, cell) for name, column in columns.items() for line, cell in column if is_number(cell)]
    marked = {mark: [entry for entry in cells if mark in entry[2]] for mark in ".,"}
    for mark, other in (".,", ",."):
        doubtful = [entry for entry in marked[mark] if _COULD_BE_THOUSANDS.fullmatch(entry[2])]
        proven = len(doubtful) < len(marked[mark]) or mark == "." or separator == ";"
        if doubtful and (marked[other] or not proven):
            line, name, cell = doubtful[0]
            if mark == "," or not all(_COULD_BE_THOUSANDS.fullmatch(entry[2]) for entry in marked[other]):
                raise _thousands(line, name, cell)


def check_counts(name: str, column: Column) -> None:
    """Beside whole hundreds, as among cases, a mark that is always before three digits may be for thousands."""
    marked = [(line, cell) for line, cell in column if is_number(cell) and not cell.lstrip("+-").isdigit()]
    hundreds = any(len(cell) == 3 and cell.isdigit() for _, cell in column)
    if hundreds and marked and all(_COULD_BE_THOUSANDS.fullmatch(cell) for _, cell in marked):
        raise _thousands(marked[0][0], name, marked[0][1])


def _thousands(line: int, name: str, cell: str) -> InputError:
    return InputError(f"row {line}, column {name}: '{cell}' may hold a thousands mark; save the file without those")


def is_number(cell: str) -> bool:
    return bool(_NUMBER.fullmatch(cell))


def number(line: int, name: str, cell: str) -> float:
    if is_number(cell) and math.isfinite(value := float(cell.replace(",", "."))):
        return value
    raise InputError(
        f"row {line}, column {name}: " + (f"'{cell[:40]}' is not a finite number" if cell else "the cell is empty")
    )
