"""Dates as times, counted from the origin in a `time_unit` such as "days since 2020-03-01"."""

import datetime
import re
from typing import Any

import numpy as np

from .._errors import InputError

_DAYS = {"second": 1 / 86400, "minute": 1 / 1440, "hour": 1 / 24, "day": 1.0, "week": 7.0, "year": 365.25}
_YEAR_FIRST = re.compile(r"(\d{4})[-/.](\d\d?)[-/.](\d\d?)(?:[T ]\s*(\d.*))?")
_AMONG_FORMULAS = re.compile(r"\d{4}([-/.])\d\d?\1\d\d?([T ].*)?|\d\d?([-/.])\d\d?\3\d{4}")
_OTHER_DATE = re.compile(
    r"(?i)\d{1,4}([-/.])\w+\1\d{1,4}(\b|T).*|\d{4}-W?\d\d?|(\d\d?[- ])?[a-z]{3,9}\.?[- ](\d\d?,? )?\d{2,4}"
)


def is_date(value: Any) -> bool:
    """Whether it is meant as one, even if in a form that cannot be read."""
    if isinstance(value, str):
        return bool(_OTHER_DATE.fullmatch(value.strip()))
    return isinstance(value, datetime.date | np.datetime64)


def is_coded(number: float) -> bool:
    """Whether it may be a spreadsheet's count of days since 1900, or year, month and day run together."""
    return 15_000 < number < 75_000 or 1800_00_00 < number < 2200_00_00


def is_written_date(formula: str | float) -> bool:
    """Nobody writes a subtraction so."""
    return isinstance(formula, str) and bool(_AMONG_FORMULAS.fullmatch(formula.strip()))


def as_time(formula: str | float, time_unit: str) -> str | float:
    """A date as a number, and any other formula as it is."""
    if not is_written_date(formula):
        return formula
    origin, unit = calendar(time_unit, date := moment(formula))
    return (date - origin) / unit


def moment(value: Any) -> datetime.datetime:
    """In UTC, if it names a zone."""
    if isinstance(value, np.datetime64):
        value = value.astype("datetime64[us]").item()
    if isinstance(value, str) and (match := _YEAR_FIRST.fullmatch(value.strip())):
        clock = re.sub(r"^(\d):", r"0\1:", match[4] or "00:00").removesuffix("UTC").strip()
        try:
            value = datetime.datetime.fromisoformat(f"{match[1]}-{match[2]:0>2}-{match[3]:0>2}T{clock}")
        except ValueError as error:
            raise InputError(f"'{value[:40]}' is not a date: {error}") from None
    if isinstance(value, datetime.datetime) and value == value:  # pandas' missing date differs from itself
        return value.replace(tzinfo=None) - (value.utcoffset() or datetime.timedelta())
    if isinstance(value, datetime.date) and value == value:
        return datetime.datetime(value.year, value.month, value.day)
    if not isinstance(value, str) or not value:
        raise InputError("the cell is empty" if not value or value != value else f"{value} is not a date")
    raise InputError(f"'{value[:40]}' cannot be read as a date; write year, month and day, as in 2020-03-01")


def calendar(time_unit: str, first: datetime.datetime) -> tuple[datetime.datetime, datetime.timedelta]:
    """The origin and the unit. `first` is a date to suggest as the origin."""
    unit, _, origin = time_unit.strip().partition(" since ")
    unit = unit.strip().lower().removesuffix("s")
    if unit not in _DAYS or not _YEAR_FIRST.fullmatch(origin.strip()):
        wanted = f"{unit if unit in _DAYS else 'day'}s since {first.date()}"
        raise InputError(
            f'with dates, the model must say which date is t = 0: set time_unit = "{wanted}". '
            f"The units are {', '.join(f'{name}s' for name in _DAYS)}"
        )
    return moment(origin), datetime.timedelta(days=_DAYS[unit])
