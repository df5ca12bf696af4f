"""The tables of `[inputs]`: reading them, checking them, and writing them into a model's text."""

import functools
import json
import math
import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from .._errors import InputError, located, suggestion
from . import dates
from .schema import Input, ModelFile
from .spreadsheet import check_counts, clean, is_number, number, read_sheet
from .tables import SAME
from .validation import as_number

MAX_INPUTS = 64
MAX_ROWS = 1_000_000  # in all the tables of a model
_ROW_NUMBERS = re.compile(r"Unnamed: 0|X|\.\.\.1|index")  # of a file that pandas or R has read and saved again


def loaded(file: ModelFile) -> ModelFile:
    """With arrays of numbers in place of files and dates, so that the model needs neither again."""
    if len(file.inputs) > MAX_INPUTS:
        raise InputError(f"inputs: there are more than the limit of {MAX_INPUTS}")
    tables, room = {}, MAX_ROWS
    for name, table in file.inputs.items():
        with located(f"inputs.{name}"), located(table.file):
            rows, times, values = _from_file(name, table) if table.file else _inline(table)
            if (room := room - len(rows)) < 0:
                raise InputError(f"the tables of a model can have {MAX_ROWS:,} rows in all")
            if not len(rows):
                raise InputError("the table has no rows")
            times = _times(rows, times, file.time_unit)
            _check_order(rows, times, table.period)
            values = _numbers(rows, values, "values")
        tables[name] = Input(times=times, values=values, between=table.between, period=table.period)
    return file.model_copy(update={"inputs": tables})


def _inline(table: Input) -> tuple[Sequence[int], Any, Any]:
    columns = []
    for key, column in (("times", table.times), ("values", table.values)):
        if not isinstance(column, list | tuple) and np.ndim(column := np.asarray(column)) != 1:
            raise InputError(f"{key}: a list is needed")
        columns.append(column)
    if len(columns[0]) != len(columns[1]):
        raise InputError(f"there are {len(columns[0])} times, but {len(columns[1])} values")
    return range(1, len(columns[0]) + 1), columns[0], columns[1]


def _from_file(name: str, table: Input) -> tuple[Sequence[int], Any, Any]:
    """By default the times are in the first column, and the values under the input's name or in the only other."""
    wanted = [clean(heading) for heading in (table.time or "", table.column or name) if heading]

    def merit(cells: list[str]) -> tuple[int, int, int]:
        words = (cell for cell in cells if cell and not (is_number(cell) or cell[0].isdigit()))
        return sum(heading in cells for heading in wanted), sum(1 for _ in words) * (len(cells) > 1), len(cells) > 1

    sheet = read_sheet(Path(table.file or "").expanduser(), merit, "a row of headings, and a row for each time")
    if len(sheet.header) == 2 and not sheet.header[0] and not table.time:  # as pandas writes a series
        sheet = replace(sheet, header=["(first)", sheet.header[1]])
    headings = list(filter(None, sheet.header))
    if len(headings) > 2 and _ROW_NUMBERS.fullmatch(headings[0]) and headings[0] not in wanted:
        del headings[0]
    if merit(sheet.header)[1] < 2 and not set(wanted) & set(headings):
        raise InputError("needs a row of headings above its columns of times and values, such as: day,rate")
    time = clean(table.time or headings[0])
    others = [heading for heading in headings if heading != time]
    column = clean(table.column or (others[0] if len(others) == 1 else name))
    for key, heading, choices in (("time", time, headings), ("column", column, others)):
        if heading not in choices:
            cure = f'name one with {key} = "...": ' * (getattr(table, key) is None) + suggestion(heading, choices)
            raise InputError(f"row {sheet.header_line}: there is no column '{heading}'; {cure}")
    columns = sheet.columns([time, column])
    if sheet.separator == ";":
        check_counts(column, columns[column])
    are_dates = bool(columns[time]) and dates.is_date(columns[time][0][1])
    times = [cell if are_dates else number(line, time, cell) for line, cell in columns[time]]
    if columns[time] and not are_dates and "date" in time.lower() and dates.is_coded(float(times[0])):
        raise InputError(
            f"row {columns[time][0][0]}: '{columns[time][0][1]}' looks like a date stored as a number; save the dates "
            "as in 2020-03-01, or give the column another heading if it holds times"
        )
    return [line for line, _ in columns[time]], times, [number(line, column, cell) for line, cell in columns[column]]


def _numbers(rows: Sequence[int], cells: Any, key: str) -> np.ndarray:
    is_plain = cells.dtype.kind in "fiu" if isinstance(cells, np.ndarray) else {*map(type, cells)} <= {float}
    if is_plain and np.isfinite(cells).all():
        return np.array(cells, float)
    numbers = []
    for row, cell in zip(rows, cells, strict=True):
        with located(f"row {row} of {key}"):
            if cell is None or (isinstance(cell, str) and not cell.strip()) or cell != cell:
                raise InputError("the cell is empty")
            numbers.append(as_number(cell))
    return np.array(numbers)


def _times(rows: Sequence[int], cells: Any, time_unit: str) -> np.ndarray:
    if not dates.is_date(cells[0]):
        return _numbers(rows, cells, "times")
    moments = []
    for row, cell in zip(rows, cells, strict=True):
        with located(f"row {row}"):
            moments.append(dates.moment(cell))
    origin, unit = dates.calendar(time_unit, moments[0])
    return np.array([(moment - origin) / unit for moment in moments])


def _check_order(rows: Sequence[int], times: np.ndarray, period: float | None) -> None:
    for k in np.flatnonzero(np.diff(times) <= 0)[:1]:
        if times[k] == times[k + 1]:
            cure = 'give each time once; for a jump, use between = "step"'
            raise InputError(f"row {rows[k + 1]}: the time is that of row {rows[k]} again; {cure}")
        raise InputError(f"row {rows[k + 1]}: the time is before that of row {rows[k]}; sort the rows by time")
    if not math.isfinite(float(times[-1]) - float(times[0])):
        raise InputError("the times are too far apart")
    for k in np.flatnonzero(times - times[0] > (period or np.inf) * (1 + SAME))[:1]:
        raise InputError(f"row {rows[k]}: the time is more than one period, {period:g}, after the first")


def to_text(name: str, table: Input) -> str:
    """A library's writer would take many times as long over a large table."""
    lines = [f"[inputs.{json.dumps(name, ensure_ascii=False)}]", f'between = "{table.between}"']
    lines += [f"period = {table.period!r}"] * (table.period is not None)
    lines += [f"{key} = {_listed(getattr(table, key).tobytes())}" for key in ("times", "values")]
    return "\n" + "\n".join(lines) + "\n"


@functools.lru_cache(maxsize=16)
def _listed(numbers: bytes) -> str:
    return repr(np.frombuffer(numbers).tolist())
