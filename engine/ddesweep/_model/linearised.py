"""A periodic epidemic without infection: the equations of the healthy, and those of the infected to first order.

Each is a block of variables: states, and then the integrands that they read. An argument of a rate is a variable at a
delay, numbered 0 for none, then the fixed lags, and then the weights.
"""

import functools
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import sympy as sp

from . import inflows
from .algebra import derivative
from .laws import Law, laws
from .steady import steady
from .structure import structure, without_source
from .symbolic import Symbolic
from .terms import expanded

Entries = dict[tuple[int, sp.Symbol], sp.Expr]  # by the row and the argument


class Argument(NamedTuple):
    variable: int  # a state, or the number of states and that of an integrand
    delay: int


@dataclass(frozen=True)
class Block:
    variables: tuple[int, ...]
    n_states: int
    values: tuple[sp.Expr, ...]  # of the infected, what must be zero for them to stay absent
    slopes: Entries  # without the new infections
    infections: Entries
    leaps: dict[int, tuple[tuple[sp.Expr, ...], Entries]]  # for each action, the same for the states after it


@dataclass(frozen=True)
class Linearised:
    arguments: dict[sp.Symbol, Argument]
    healthy: Block
    infected: Block
    classes: tuple[Law, ...]  # infected, and of fixed length

    @property
    def is_linear(self) -> bool:
        """In the healthy."""
        entries = [self.healthy.slopes, *(slopes for _, slopes in self.healthy.leaps.values())]
        return not any(slope.free_symbols & self.arguments.keys() for each in entries for slope in each.values())


@functools.lru_cache(maxsize=16)
def linearised(form: Symbolic) -> Linearised:
    rest, fixed, n = steady(form), form.stepped, len(form.states)
    arguments = {x: Argument(i, 0) for i, x in enumerate(form.states)}
    arguments |= {tap.symbol: Argument(tap.state, 1 + tap.lag) for tap in fixed.taps}
    arguments |= {x.symbol: Argument(n + m, 1 + len(fixed.delays) + x.weight) for m, x in enumerate(form.integrals)}
    absent = {x: sp.S.Zero for x, argument in arguments.items() if argument.variable in form.infected}
    for integral in form.integrals:
        absent |= {integral.symbol: sp.S.Zero} if integral.integrand.xreplace(absent) == 0 else {}
    endless = {event.action: dict(form.actions[event.action]) for event in form.events if event.is_endless}

    def slopes(rows: Mapping[int, sp.Expr], variables: Iterable[int]) -> Entries:
        by = [x for x, argument in arguments.items() if argument.variable in variables]
        entries = {(row, x): derivative(rate, x).xreplace(absent) for row, rate in rows.items() for x in by}
        return {key: slope for key, slope in entries.items() if slope != 0}

    def after(states: Sequence[int], changes: Mapping[int, sp.Expr]) -> dict[int, sp.Expr]:
        return {i: changes.get(i, form.states[i]) for i in states}

    def leak(value: sp.Expr) -> sp.Expr:
        """A healthy state that feeds an infected one is infected too."""
        rested = form.at_rest(value)
        parts = [value, *(derivative(rested, form.states[j]) for j in rest.healthy)]
        return sp.Add(*(part.xreplace(absent) ** 2 for part in parts))

    classes = tuple(law for law in laws(form) if law.is_class and law.dependent in rest.infected)
    carriers = list(rest.infected)
    for m, integral in enumerate(form.integrals):
        carriers += [n + m] if slopes({0: integral.integrand}, carriers) else []
    links = slopes({i: form.computed[i] for i in carriers}, carriers)
    acting = {arguments[x].variable for row, x in links if arguments[x].variable != row}
    acting |= {arguments[x].variable for value in form.set_by_events for x in value.free_symbols & arguments.keys()}
    states = [i for i in rest.infected if i in acting or not _only_holds(i, classes, links, arguments)]
    variables = _needed(links, arguments, states)
    new = {i: _new_infections(form, i, arguments) for i in states}
    lasting = [without_source(form, i, source) for i, source in enumerate(structure(form).sources)]
    infected = Block(
        variables,
        len(states),
        tuple(leak(_stepped_means(form, lasting[i])) if i < n else sp.S.Zero for i in variables),
        slopes({i: form.computed[i] - new.get(i, 0) for i in variables}, variables),
        slopes(new, variables),
        {
            k: (tuple(map(leak, after(states, v).values())), slopes(after(states, v), states))
            for k, v in endless.items()
        },
    )

    read = [
        *(form.computed[i].xreplace(absent) for i in rest.healthy),
        *infected.slopes.values(),
        *infected.infections.values(),
    ]
    own = (*rest.healthy, *_integrands(form, read, absent))
    healthy = Block(
        own,
        len(rest.healthy),
        tuple(form.computed[i].xreplace(absent) for i in own),
        slopes({i: form.computed[i] for i in own}, own),
        {},
        {
            k: (tuple(x.xreplace(absent) for x in after(rest.healthy, v).values()), slopes(after(rest.healthy, v), own))
            for k, v in endless.items()
        },
    )
    return Linearised(arguments, healthy, infected, classes)


def _stepped_means(form: Symbolic, rate: sp.Expr) -> sp.Expr:
    """With the present states in place of those at distributed lags."""
    fixed = len(form.stepped.delays)
    return rate.xreplace({tap.symbol: form.states[tap.state] for tap in form.taps if tap.lag >= fixed})


def _integrands(form: Symbolic, expressions: Iterable[sp.Expr], absent: Mapping[sp.Symbol, sp.Expr]) -> list[int]:
    """Those that the expressions read, as variables. An integrand reads only earlier ones."""
    read, found = set().union(*(expression.free_symbols for expression in expressions)), []
    for m, integral in reversed(list(enumerate(form.integrals))):
        if integral.symbol in read:
            read |= integral.integrand.xreplace(absent).free_symbols
            found.append(len(form.states) + m)
    return sorted(found)


def _only_holds(i: int, classes: Sequence[Law], links: Entries, arguments: Mapping[sp.Symbol, Argument]) -> bool:
    """Whether this is a class of fixed length that does not infect itself. If it acts on no other, it is left out."""
    is_read_late = any(arguments[x].variable == i and arguments[x].delay for _, x in links)
    return any(law.dependent == i for law in classes) and not is_read_late


def _needed(entries: Entries, arguments: Mapping[sp.Symbol, Argument], states: Iterable[int]) -> tuple[int, ...]:
    """The states, and the integrands that they read through these entries."""
    needed, count = set(states), 0
    while count < (count := len(needed)):
        needed |= {arguments[x].variable for row, x in entries if row in needed}
    return tuple(sorted(needed))


def _new_infections(form: Symbolic, i: int, arguments: Mapping[sp.Symbol, Argument]) -> sp.Expr:
    """The part of a stepped rate that is new infection, with each term at its own delay."""
    terms, means = expanded(form.rates_with_integrals[i], arguments.keys()), dict(form.means)
    delayed = [term for term in terms if any(arguments[x].delay for x in term.free_symbols & arguments.keys())]
    now = sp.Add(*(term for term in terms if term not in delayed))
    declared, later = inflows.declared_in(form, i, now)
    copies = (term for term in delayed if inflows.is_among(form, i, term.xreplace(means), later))
    return sp.Add(declared, *copies)
