"""Points from a CSV file."""

import re
import unicodedata
import warnings
from collections.abc import Collection
from pathlib import Path

import numpy as np

from .._errors import InputError, nearest, suggestion
from .._kernels.jit import Array
from .._model.spreadsheet import number, read_sheet


def read_points(path: Path, names: Collection[str]) -> dict[str, Array]:
    """The header is the row that names the most parameters."""

    def merit(cells: list[str]) -> tuple[int, int]:
        return sum(cell in names for cell in cells), sum(cell.isidentifier() for cell in cells)

    sheet = read_sheet(path, merit, "a row of parameter names, and a row for each point")
    others = [name for name in sheet.header if name and name not in names]
    for name in others:
        if _meant(name, names) or not set(sheet.header) & set(names):
            cure = suggestion(_meant(name, names) or name, names)
            raise InputError(f"row {sheet.header_line}: '{name}' is not a parameter of the model; {cure}")
    if others:
        warnings.warn(f"{path}: these columns are not parameters, and are left out: {', '.join(others)}", stacklevel=2)
    columns = sheet.columns(names)
    if not any(columns.values()):
        raise InputError("has no points below its header")
    return {name: np.array([number(line, name, cell) for line, cell in cells]) for name, cells in columns.items()}


def _meant(heading: str, names: Collection[str]) -> str | None:
    """The parameter that a heading such as `Tau`, `tau (days)` or `τ` stands for."""
    word = re.split(r"[\s(\[]", heading)[0]
    return nearest(_spelt(word), names) or next((name for name in names if _spelt(name) == word), None)


def _spelt(name: str) -> str:
    return "".join(c if c.isascii() else unicodedata.name(c, c).split()[-1].lower() for c in name)
