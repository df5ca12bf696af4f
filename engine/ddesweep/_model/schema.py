"""The keys of a model file."""

from collections.abc import Mapping
from typing import Any

from pydantic import Field

from .validation import ByName, Formula, Names, Number, Table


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


class Overrides(Table):
    parameters: ByName[Number] = Field(default_factory=dict)
    history: ByName[Formula] = Field(default_factory=dict)
    initial: ByName[Formula] = Field(default_factory=dict)
