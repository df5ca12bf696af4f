"""From a point's parameters to its constants and its start."""

import numpy as np

from .jit import Array, Record, call, inlined, kernel


def begin_size(system: Record) -> int:
    return int((1 + system.n_guesses) * system.n_states + system.n_breaks)


@kernel
def prepare(system: Record, c: Array, begin: Array) -> bool:
    """Complete `c` from the parameters at its front, and fill `begin` (see `codegen.start`).

    False if the point is infeasible: a delay is negative, or a parameter, a delay or the start is not finite.
    """
    call(system.setup, (c,))
    call(system.begin, (c, system.literals, begin))
    c[system.at_clock] = 0.0
    for law in range(system.n_laws):
        total = 0.0
        for i in range(system.n_states):
            total += system.weights[law, i] * begin[i]
        c[system.at_totals + law] = total
    feasible = True
    for j in range(system.n_parameters):
        feasible &= np.isfinite(c[j])
    for j in range(system.n_lags):
        feasible &= 0.0 <= c[system.at_lags + j] < np.inf
    for i in range(system.n_states):
        feasible &= np.isfinite(begin[i])
    return feasible


@inlined
def longest_lag(system: Record, c: Array) -> float:
    longest = 0.0
    for j in range(system.n_lags):
        longest = max(longest, c[system.at_lags + j])
    return longest


@kernel
def expand(system: Record, c: Array, kept: Array, state: Array) -> None:
    """The whole `state` from the `kept` ones and the conserved totals."""
    for k in range(system.n_kept):
        state[system.kept[k]] = kept[k]
    for law in range(system.n_laws):
        value = c[system.at_totals + law]
        for k in range(system.n_kept):
            value -= system.weights[law, system.kept[k]] * kept[k]
        state[system.dependent[law]] = value


@inlined
def reduce(system: Record, state: Array, kept: Array) -> None:
    for k in range(system.n_kept):
        kept[k] = state[system.kept[k]]
