"""The equations as stability analysis sees them: at rest, with a conserved total in place of the rate that it fixes."""

import functools
from dataclasses import dataclass

import numpy as np
import sympy as sp

from . import inflows
from .algebra import Select, Zero, derivative, parts
from .laws import Law, keeps, laws, trials
from .structure import structure, without_source
from .symbolic import Symbolic
from .terms import expanded
from .trials import ROUNDING, is_zero


@dataclass(frozen=True)
class Steady:
    """`arguments[j][i]` is state i, undelayed for j = 0 and otherwise at delay j - 1."""

    totals: tuple[sp.Symbol, ...]  # one for each law
    constraints: tuple[Law, ...]  # the first laws: those that take the place of a rate
    arguments: tuple[tuple[sp.Symbol, ...], ...]
    delayed_rates: tuple[sp.Expr, ...]  # in `arguments`
    rates: tuple[sp.Expr, ...]  # in `arguments[0]`; they hold a counter at zero
    new_infections: tuple[sp.Expr, ...]  # the part of each of those
    infected: tuple[int, ...]  # without counters,
    healthy: tuple[int, ...]  # as here

    @property
    def states(self) -> tuple[sp.Symbol, ...]:
        return self.arguments[0]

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
    facts, found = structure(form), laws(form)
    totals = tuple(sp.Symbol(f"total{k}") for k in range(len(found)))
    lasting = [without_source(form, i, source) for i, source in enumerate(facts.sources)]
    infected = tuple(i for i in form.infected if i in facts.core)
    rates = [form.at_rest(rate) if i in facts.core else -form.states[i] for i, rate in enumerate(lasting)]
    infections = [inflows.completed(form, i, rate) if i in infected else sp.S.Zero for i, rate in enumerate(lasting)]
    for law, total in zip(found, totals, strict=True):
        i = law.dependent
        if i in facts.core and (law.decay == 0 or i in infected):
            # A class without deaths has no rate at rest. Who is in it is known from who entered.
            timeless = sp.S.One if law.decay == 0 else Zero(law.decay)
            rates[i] = Select(timeless, total - law.total(form), rates[i])
            if i in infected:
                infections[i] = Select(timeless, inflows.among(form, -law.on_the_way(form)), infections[i])
    n = len(form.states)
    arguments = (form.states, *(tuple(sp.Symbol(f"x{i}_lag{j}") for i in range(n)) for j in range(len(form.lags))))
    delayed = {tap.symbol: arguments[tap.lag + 1][tap.state] for tap in form.taps}
    return Steady(
        totals=totals,
        constraints=tuple(law for law in found if law.decay == 0 and law.dependent in facts.core),
        arguments=arguments,
        delayed_rates=tuple(rate.xreplace(delayed) for rate in lasting),
        rates=tuple(rates),
        new_infections=tuple(infections),
        infected=infected,
        healthy=tuple(i for i in facts.core if i not in infected),
    )


def is_forced(form: Symbolic) -> bool:
    """Whether equilibria say nothing. Events that end leave them as they are, unless they change a conserved total."""
    return structure(form).forced or (bool(form.events) and any(law.is_broken for law in steady(form).constraints))


@functools.lru_cache(maxsize=64)
def is_periodic_epidemic(form: Symbolic) -> bool:
    """Whether it has the R0 of `_periodic`, which leaves out events that end: they must keep every total."""
    if not (form.infected and structure(form).repeats and steady(form).infected):
        return False
    if holds_healthy_back(form) or unsettles_a_class(form):
        return False
    passing = {event.action for event in form.events if not event.is_endless}
    return all(keeps(form, law.weights, form.actions[k]) for law in steady(form).constraints for k in passing)


def unsettles_a_class(form: Symbolic) -> bool:
    """Whether events without end take from, or add to, an infected class of fixed length."""
    classes = (law for law in laws(form) if law.is_class and law.dependent in steady(form).infected)
    endless = {form.actions[event.action] for event in form.events if event.is_endless}
    return not all(keeps(form, law.weights, action) for law in classes for action in endless)


def holds_healthy_back(form: Symbolic) -> bool:
    """Whether a conserved total counts some who are on their way even without infection."""
    flows = (flow for law in steady(form).constraints for flow in law.flows.values())
    return not all(trials(form).vanishes(flow, {form.states[i]: 0.0 for i in form.infected}) for flow in flows)


def has_reproduction_number(form: Symbolic) -> bool:
    """That of the next-generation matrix, which needs rates that do not vary with time."""
    return bool(form.infected) and not is_forced(form)


@functools.lru_cache(maxsize=64)
def has_no_scale(form: Symbolic) -> bool:
    """Twice the population changes twice as fast, and no total holds it: in time it grows or dies out as a whole."""
    population, tried = structure(form).population, trials(form)
    if not population or any(law.dependent in population and not law.is_class for law in steady(form).constraints):
        return False
    doubled = {x: 2 * tried.drawn(x) for x, i in form.state_of.items() if i in population}
    for i in population:
        rate = without_source(form, i, structure(form).sources[i])
        (once, bound), (twice, _) = tried.measure(rate), tried.measure(rate, doubled)
        if not is_zero(twice - 2 * once, 4 * bound):
            return False
    return breeds(form)


@functools.lru_cache(maxsize=64)
def breeds(form: Symbolic) -> bool:
    """Whether the healthy can multiply, so that the population might grow or die out as a whole."""
    absent = {x: 0.0 for x, i in form.state_of.items() if i in form.infected}
    for i in set(structure(form).population) - set(form.infected):
        terms = expanded(form.rates[i], form.lag_of.keys())
        values, bounds = trials(form).measure(
            sp.Add(*(t for t in terms if t.free_symbols & form.lag_of.keys())), absent
        )
        if (values > ROUNDING * bounds).any():
            return True
    return False


def keeps_positive(form: Symbolic, with_classes: bool = False) -> bool:
    """Whether the model starts with no negative state, and no state falls once it is at zero.

    A class of fixed length falls there unless the start fits it. `with_classes` lets that pass.
    """
    tried, core = trials(form), structure(form).core
    starts = [start for i in core for start in (form.history[i], form.initial[i]) if start is not None]
    if any((tried.measure(start)[0] < 0).any() for start in starts):
        return False

    def rate(i: int) -> sp.Expr:
        return form.rates[i].xreplace(
            {t.symbol: form.states[t.state] for t in form.taps if with_classes and t.state != i}
        )

    at_zero = (tried.measure(rate(i), {form.states[i]: 0.0}, true_corners=True) for i in core)
    return not any((values < -ROUNDING * bounds).any() for values, bounds in at_zero)


def is_for_positive_states(form: Symbolic) -> bool:
    """Whether it keeps positive, and divides by a sum such as K + x that only negative states bring to zero."""
    tried, random = trials(form), np.random.default_rng(0)
    negated = {x: random.choice([-1e3, 1], tried.count) * tried.drawn(x) for x in form.lag_of}
    sums = [part.base for part in parts(form.own_rates) if part.is_Pow and part.exp < 0 and part.base.is_Add]
    has_pole = any((tried.measure(s)[0] > 0).all() and (tried.measure(s, negated)[0] < 0).any() for s in sums)
    return has_pole and keeps_positive(form)


def jacobian(expressions: tuple[sp.Expr, ...], symbols: tuple[sp.Symbol, ...]) -> dict[tuple[int, int], sp.Expr]:
    """The entries that are not zero, by row and column."""
    entries = {}
    for row, expression in enumerate(expressions):
        present = expression.free_symbols
        for column, symbol in enumerate(symbols):
            if symbol in present and (entry := derivative(expression, symbol)) != 0:
                entries[row, column] = entry
    return entries
