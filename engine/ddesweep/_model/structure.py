"""What the form of the equations tells: conserved totals, switches in time, forcing, and linearity."""

import functools
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction

import numpy as np
import sympy as sp

from .algebra import TIME, Condition, Corner, Select, derivative, evaluate, parts
from .symbolic import Symbolic

_RANK_TOLERANCE = 1e-10
_LARGEST_DENOMINATOR = 1000  # of a weight in a conserved total


@dataclass(frozen=True)
class Law:
    """sum(weights[i] * state[i]) never changes. The weight of the `dependent` state is 1."""

    dependent: int
    weights: tuple[sp.Rational, ...]


@dataclass(frozen=True)
class Structure:
    laws: tuple[Law, ...]
    switches: dict[sp.Expr, sp.Expr]  # each condition that is linear in t, and the time when it turns
    recurring: tuple[sp.Expr, ...]  # other conditions on t alone, at which a rate jumps
    frequencies: tuple[sp.Expr, ...]  # angular, of periodic forcing
    drifts: bool  # t appears other than in a switch or in periodic forcing
    order: int  # of RK4 on this model: less than 4 where a condition turns at times that are not known ahead
    linear: bool
    accumulators: tuple[int, ...]  # states that no equation reads


@functools.lru_cache(maxsize=64)
def structure(form: Symbolic) -> Structure:
    variables = {*form.states, *(tap.symbol for tap in form.taps)}
    switches = switch_times(form.rates, form.parameters)
    waves = {}
    for part in parts(form.rates):
        if part.func in (sp.sin, sp.cos, sp.tan) and (slope := _slope(part.args[0], form.parameters)) is not None:
            waves[part] = slope
    hidden = dict.fromkeys([*switches, *waves], sp.Dummy())
    unlocated = [
        part
        for part in parts([*form.rates, *form.history])
        if isinstance(part, Condition) and not part.free_symbols <= set(form.parameters)
        if _slope(part.args[0], form.parameters) is None
    ]
    slopes = [derivative(rate, symbol) for rate in form.rates for symbol in rate.free_symbols & variables]
    read = set().union(*(form.at_rest(rate).free_symbols for rate in form.rates))
    read |= {form.states[tap.state] for tap in form.taps}
    return Structure(
        laws=_laws(form),
        switches=switches,
        recurring=tuple(part for part in unlocated if not (isinstance(part, Corner) or part.free_symbols & variables)),
        frequencies=tuple(dict.fromkeys(waves.values())),
        drifts=any(TIME in rate.xreplace(hidden).free_symbols for rate in form.rates),
        order=min((2 if isinstance(part, Corner) else 1 for part in unlocated), default=4),
        linear=not unlocated and not any(slope.free_symbols & variables for slope in slopes),
        accumulators=tuple(i for i, state in enumerate(form.states) if state not in read),
    )


def switch_times(expressions: Sequence[sp.Expr], parameters: Sequence[sp.Symbol]) -> dict[sp.Expr, sp.Expr]:
    return {
        part: -part.args[0].xreplace({TIME: sp.S.Zero}) / slope
        for part in parts(expressions)
        if isinstance(part, Condition) and (slope := _slope(part.args[0], parameters)) is not None
    }


def _slope(expression: sp.Expr, parameters: Sequence[sp.Symbol]) -> sp.Expr | None:
    """b, if the expression is a + b*t with a and b made of parameters."""
    if expression.free_symbols - set(parameters) != {TIME}:
        return None
    if any(isinstance(part, Condition) and TIME in part.free_symbols for part in parts([expression])):
        return None
    slope = derivative(expression, TIME)
    return None if TIME in slope.free_symbols or slope == 0 else slope


def _laws(form: Symbolic) -> tuple[Law, ...]:
    """Fixed combinations of the rates that vanish at random values of the symbols and of the conditions."""
    n = len(form.states)
    random, count = np.random.default_rng(0), 2 * n + 64
    values = {}
    for part in parts(form.rates):
        if part.is_Symbol:
            values[part] = random.uniform(0.5, 1.5, count)
        elif isinstance(part, Select):
            values[part.args[0]] = random.integers(0, 2, count).astype(float)
    rates = np.stack([np.broadcast_to(evaluate(rate, values), count) for rate in form.rates], axis=1)
    rates = rates[np.isfinite(rates).all(axis=1)]
    if len(rates) <= n:
        return ()
    sizes = np.abs(rates).max(axis=0)
    # A state is eliminated in favour of those before it in this order: the first healthy state goes first.
    order = [*form.infected, *(i for i in reversed(range(n)) if i not in form.infected)]
    independent: list[int] = []
    laws = []
    for state in order:
        basis = rates[:, independent] / sizes[independent]
        mixture = np.linalg.lstsq(basis, rates[:, state], rcond=None)[0] / sizes[independent]
        weights = [Fraction(0)] * n
        for other, share in zip([state, *independent], [1.0, *-mixture], strict=True):
            weights[other] = Fraction(share).limit_denominator(_LARGEST_DENOMINATOR)
        if np.abs(rates @ np.array(weights, dtype=float)).max() <= _RANK_TOLERANCE * sizes[state]:
            laws.append(Law(state, tuple(map(sp.Rational, weights))))
        else:
            independent.append(state)
    return tuple(laws) if independent else ()
