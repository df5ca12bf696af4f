"""The keys of a model file."""

import os
from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import BeforeValidator, Field, model_validator

from .._errors import InputError
from .dates import is_date
from .validation import ByName, Formula, Names, Number, Positive, Table


class Quantity(Table):
    unit: str | None = None
    description: str | None = None


class Parameter(Quantity):
    value: Number

    @classmethod
    def _from_shorthand(cls, data: Any) -> Any:
        return data if isinstance(data, Mapping | Parameter) else {"value": data}


class Epidemic(Table):
    infected: Names
    new_infections: ByName[Formula]
    solve_R0_for: Names = Field(default_factory=list)


def _as_list(value: Any) -> Any:
    if isinstance(value, list | tuple | range) or np.ndim(value) > 0:
        return list(value)
    return [value]


Time = Annotated[Formula, BeforeValidator(lambda value: str(value) if is_date(value) else value)]


class Event(Table):
    at: Annotated[list[Time], BeforeValidator(_as_list)]
    every: Formula | None = None
    until: Time | None = None
    set: ByName[Formula]

    @model_validator(mode="after")
    def _check(self) -> Self:
        if not self.set:
            raise InputError('set: name the states that change, as in { S = "(1 - p)*S" }')
        if not self.at:
            raise InputError("at: give at least one time")
        return self


class Input(Table):
    file: Annotated[str, BeforeValidator(str)] | None = None
    time: str | None = None
    column: str | None = None
    times: Any = None
    values: Any = None
    between: Literal["step", "linear", "cubic"] = "linear"
    period: Positive | None = None

    @classmethod
    def _from_shorthand(cls, data: Any) -> Any:
        return {"file": data} if isinstance(data, str | os.PathLike) else data

    @model_validator(mode="after")
    def _check(self) -> Self:
        inline = [self.times is not None, self.values is not None]
        if any(inline) if self.file else not all(inline) or self.time or self.column:
            raise InputError("give either times and values, or a file with the headings of its time and its column")
        return self


class ModelFile(Table):
    name: str = "model"
    description: str = ""
    time_unit: str = ""
    parameters: ByName[Parameter] = Field(default_factory=dict)
    definitions: ByName[Formula] = Field(default_factory=dict)
    equations: ByName[Formula]
    states: ByName[Quantity] = Field(default_factory=dict)
    history: ByName[Formula] = Field(default_factory=dict)
    initial: ByName[Formula] = Field(default_factory=dict)
    epidemic: Epidemic | None = None
    guesses: list[ByName[Formula]] = Field(default_factory=list)
    events: Annotated[list[Event], BeforeValidator(_as_list)] = Field(default_factory=list)
    inputs: ByName[Input] = Field(default_factory=dict)
    outputs: ByName[Formula] = Field(default_factory=dict)


class Overrides(Table):
    parameters: ByName[Number] = Field(default_factory=dict)
    history: ByName[Formula] = Field(default_factory=dict)
    initial: ByName[Formula] = Field(default_factory=dict)
