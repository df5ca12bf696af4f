"""Pydantic types shared by model and sweep files, and its errors put in the files' own terms."""

import math
import numbers
import typing
from collections.abc import Mapping
from typing import Annotated, Any, TypeVar

import numpy as np
import pydantic

from .._errors import InputError, suggestion
from .lowering import constant
from .text import canonical_name

T = TypeVar("T")
TableT = TypeVar("TableT", bound="Table")


def as_number(value: Any) -> float:
    """A finite number, given as one or as text such as "1/14"."""
    if isinstance(value, str):
        return constant(value)
    if getattr(value, "shape", None) == ():  # a NumPy or xarray scalar
        value = value.item()
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise InputError(f"a number is needed, not {_brief(value)}")
    try:
        if math.isfinite(value):
            return float(value)
    except OverflowError:
        raise InputError("this number is too large") from None
    raise InputError(f"{value} is not a finite number")


def as_numbers(values: Any) -> np.ndarray:
    """A list, range or one-dimensional array of finite numbers, as a new array."""
    if not isinstance(values, list | tuple | range):
        values = np.atleast_1d(values)
        if values.ndim != 1:
            raise InputError(f"a list of numbers is needed, not an array of shape {values.shape}")
        if values.dtype.kind in "fiu" and np.isfinite(values).all():
            return values.astype(float)
    return np.array([as_number(value) for value in values], dtype=float)


def _as_count(value: Any) -> int:
    if isinstance(value, int) and not isinstance(value, bool):
        return value
    count = as_number(value)
    if not count.is_integer():
        raise InputError(f"a whole number is needed, not {count}")
    return int(count)


def _as_formula(value: Any) -> str | float:
    return value if isinstance(value, str) else as_number(value)


def _with_canonical_keys(table: Any) -> Any:
    if not isinstance(table, Mapping):
        return table
    result = {}
    for key, value in table.items():
        name = canonical_name(str(key))
        if name in result:
            raise InputError(f"'{name}' is given twice, in spellings that look alike")
        result[name] = value
    return result


Number = Annotated[float, pydantic.BeforeValidator(as_number)]
Positive = Annotated[Number, pydantic.Field(gt=0)]
Count = Annotated[int, pydantic.BeforeValidator(_as_count)]
Formula = Annotated[str | float, pydantic.BeforeValidator(_as_formula)]
Name = Annotated[str, pydantic.AfterValidator(canonical_name)]
Names = Annotated[list[Name], pydantic.BeforeValidator(lambda value: [value] if isinstance(value, str) else value)]
ByName = Annotated[dict[str, T], pydantic.BeforeValidator(_with_canonical_keys)]


class Table(pydantic.BaseModel):
    """A TOML table with a fixed set of keys."""

    model_config = pydantic.ConfigDict(frozen=True, extra="forbid", defer_build=True)

    @pydantic.model_validator(mode="before")
    @classmethod
    def _normalise(cls, data: Any) -> Any:
        data = cls._from_shorthand(data)
        if isinstance(data, Mapping):
            for key in data:
                if key not in cls.model_fields:
                    raise InputError(f"unknown key '{key}'; {suggestion(str(key), cls.model_fields)}")
        return data

    @classmethod
    def _from_shorthand(cls, data: Any) -> Any:
        return data

    def plain(self) -> dict[str, Any]:
        """The table as TOML holds it, without the keys that say nothing."""
        return {key: value for key, value in self.model_dump(exclude_none=True).items() if value not in ({}, [], "")}


def validated(table: type[TableT], data: Any) -> TableT:
    try:
        return table.model_validate(data)
    except pydantic.ValidationError as failure:
        error = failure.errors()[0]
    key = ".".join(str(part) for part in error["loc"])
    if error["type"] == "value_error":
        cause = str(error["ctx"]["error"])
    elif error["type"] == "missing":
        cause = "is missing"
    elif error["type"] in ("dict_type", "model_type"):
        cause = f"a table is needed, not {_brief(error['input'])}"
    else:
        cause = f"{error['msg'].removeprefix('Input ')}, not {_brief(error['input'])}"
    raise InputError(f"{key}: {cause}" if key else cause)


def known(name: str, choices: typing.Collection[str], what: str) -> None:
    if name not in choices:
        raise InputError(f"'{name}' is not {what}; {suggestion(name, choices)}")


def _brief(value: Any) -> str:
    text = repr(value)
    return text if len(text) <= 60 else text[:57] + "..."
