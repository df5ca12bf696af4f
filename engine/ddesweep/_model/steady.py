"""The equations as stability analysis sees them: at rest, and without the states that conserved totals fix."""

import functools
from dataclasses import dataclass

import sympy as sp

from .algebra import TIME, derivative
from .structure import structure
from .symbolic import Symbolic


@dataclass(frozen=True)
class Steady:
    """`arguments[j][i]` is kept state i, undelayed for j = 0 and otherwise at delay j - 1."""

    kept: tuple[int, ...]
    totals: tuple[sp.Symbol, ...]
    arguments: tuple[tuple[sp.Symbol, ...], ...]
    delayed_rates: tuple[sp.Expr, ...]  # in `arguments`
    rates: tuple[sp.Expr, ...]  # in `arguments[0]`
    new_infections: tuple[sp.Expr, ...]  # in `arguments[0]`
    infected: tuple[int, ...]  # positions in `kept`

    @property
    def states(self) -> tuple[sp.Symbol, ...]:
        return self.arguments[0]

    @property
    def has_reproduction_number(self) -> bool:
        """The next-generation matrix needs rates that do not vary with time."""
        return bool(self.infected) and not any(TIME in rate.free_symbols for rate in self.rates)

    @property
    def healthy(self) -> tuple[int, ...]:
        return tuple(i for i in range(len(self.kept)) if i not in self.infected)

    def without_infection(self, expression: sp.Expr) -> sp.Expr:
        return expression.xreplace({self.states[i]: sp.S.Zero for i in self.infected})

    @property
    def is_linear_without_infection(self) -> bool:
        """If so, there is one disease-free equilibrium at most."""
        states = tuple(self.states[i] for i in self.healthy)
        slopes = jacobian(tuple(self.without_infection(self.rates[i]) for i in self.healthy), states)
        return not any(slope.free_symbols & set(states) for slope in slopes.values())


@functools.lru_cache(maxsize=64)
def steady(form: Symbolic) -> Steady:
    laws = structure(form).laws
    kept = tuple(i for i in range(len(form.states)) if all(law.dependent != i for law in laws))
    totals = tuple(sp.Symbol(f"total{k}") for k in range(len(laws)))
    arguments = (
        tuple(form.states[i] for i in kept),
        *(tuple(sp.Symbol(f"x{i}_lag{j}") for i in kept) for j in range(len(form.lags))),
    )

    def state(i: int, j: int) -> sp.Expr:
        for law, total in zip(laws, totals, strict=True):
            if law.dependent == i:
                return total - sp.Add(*(law.weights[k] * x for k, x in zip(kept, arguments[j], strict=True)))
        return arguments[j][kept.index(i)]

    current = {symbol: state(i, 0) for i, symbol in enumerate(form.states)}
    delayed = current | {tap.symbol: state(tap.state, tap.lag + 1) for tap in form.taps}
    return Steady(
        kept=kept,
        totals=totals,
        arguments=arguments,
        delayed_rates=tuple(form.rates[i].xreplace(delayed) for i in kept),
        rates=tuple(form.at_rest(form.rates[i]).xreplace(current) for i in kept),
        new_infections=tuple(form.at_rest(form.new_infections[i]).xreplace(current) for i in kept),
        infected=tuple(position for position, i in enumerate(kept) if i in form.infected),
    )


def jacobian(expressions: tuple[sp.Expr, ...], symbols: tuple[sp.Symbol, ...]) -> dict[tuple[int, int], sp.Expr]:
    """The entries that are not zero, by row and column."""
    entries = {}
    for row, expression in enumerate(expressions):
        present = expression.free_symbols
        for column, symbol in enumerate(symbols):
            if symbol in present and (entry := derivative(expression, symbol)) != 0:
                entries[row, column] = entry
    return entries
