"""Completing the declared new infections from the equations."""

import numpy as np
import sympy as sp

from .algebra import evaluate, parts

_TRIALS = 4
_PROPORTIONAL = 1e-10


def completed(
    rates: tuple[sp.Expr, ...],
    infections: tuple[sp.Expr, ...],
    infected: tuple[int, ...],
    undelayed: dict[sp.Symbol, sp.Symbol],
    states: tuple[sp.Symbol, ...],
) -> tuple[sp.Expr, ...]:
    """Count further copies of the incidence as new infections too, with their sign: all in an equation that has one
    declared or delayed.

    In I' = f - exp(-mu tau) f(t - tau) - mu I, the middle term is not a rate at which infectives leave, but the
    infections of tau ago. Among the transfers it would give a number that passes 1 with R0, but is not R0.
    """
    random = np.random.default_rng(0)
    values = {
        part: random.uniform(0.5, 1.5, _TRIALS if part in states else None)
        for part in parts([*states, *rates, *infections])
        if part.is_Symbol
    }
    # A term that is linear in one state is proportional to any other such term, and proves nothing.
    incidences = [term.xreplace(undelayed) for term in infections]
    samples = [evaluate(term, values) for term in incidences if len(term.free_symbols & set(states)) > 1]

    def is_copy(term: sp.Expr) -> bool:
        with np.errstate(all="ignore"):
            ratios = [evaluate(term.xreplace(undelayed), values) / sample for sample in samples]
            return any(np.ptp(ratio) < _PROPORTIONAL * np.abs(ratio).max() for ratio in ratios)

    result = list(infections)
    for i in infected:
        copies = [term for term in sp.Add.make_args(rates[i] - infections[i]) if is_copy(term)]
        if infections[i] != 0 or any(term.free_symbols & undelayed.keys() for term in copies):
            result[i] += sp.Add(*copies)
    return tuple(result)
