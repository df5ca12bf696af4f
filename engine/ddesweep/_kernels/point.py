"""From a point's parameters to its constants and its start."""

import numpy as np

from . import timetable, totals, weights
from .jit import Array, call, copy, inlined, kernel
from .system import System

CANCELLED = 1e-14  # a divisor below this share of its terms is zero, but for rounding


def begin_size(system: System) -> int:
    """What `codegen.start` fills, and then scratch."""
    return int(system.begin_scratch + totals.scratch_size(system) + system.n_taps + weights.table_size(system))


@inlined
def at_guess(system: System, guess: int) -> int:
    """Its place in `begin`. After the model's own guesses comes the one for the disease-free state."""
    return system.n_breaks + (1 + guess) * system.n_states


@inlined
def hold_taps(system: System, y: Array, taps: Array) -> None:
    """As if the states had always been `y`."""
    for tap in range(system.n_taps):
        taps[tap] = y[system.tap_state[tap]]


@kernel
def prepare(system: System, c: Array, begin: Array) -> bool:
    """Complete `c` from the parameters at its front, and fill `begin` (see `codegen.start`).

    False if the point is infeasible: a delay or the time of an event is negative, a weight has no integral, or a
    parameter, a coefficient, a delay or the start has no finite value.
    """
    feasible = True
    copy(system.addresses, c[system.n_parameters :], len(system.addresses))
    call(system.setup, (c,))
    for k in range(system.n_weights):
        feasible &= weights.measure(system, c, k, begin[len(begin) - weights.TABLE_SIZE :])
        if system.family[k] == weights.TABLE:
            call(system.setup, (c,))
    for shift in c[system.at_shifts : system.at_clock]:
        feasible &= shift >= 0.0
    call(system.begin, (c, system.literals, begin))
    c[system.at_clock] = 0.0
    for j in range(system.n_parameters):
        feasible &= np.isfinite(c[j])
    for j in range(system.n_lags):
        feasible &= 0.0 <= c[system.at_lags + j] < np.inf
    for i in range(system.n_states):
        feasible &= np.isfinite(begin[i])
    for j in range(system.at_divisors, system.at_hoisted):
        feasible &= not abs(c[j]) < CANCELLED
    if system.n_events:
        feasible &= timetable.is_feasible(system, c)
    if feasible and system.n_laws:
        totals.set_totals(system, c, begin, begin[system.begin_scratch :])
    return feasible and _has_rates(system, c, begin)


@inlined
def _has_rates(system: System, c: Array, begin: Array) -> bool:
    """A coefficient without a value does no harm on the side of a condition that is not taken."""
    finite = True
    for j in range(system.at_hoisted, system.n_constants):
        finite &= np.isfinite(c[j])
    if finite:
        return True
    rates, taps = begin[system.begin_scratch :], begin[system.begin_scratch + system.n_states :]
    hold_taps(system, begin, taps)
    call(system.derivative, (0.0, 0.0, begin, taps, c, rates))
    finite = True
    for i in range(system.n_states):
        finite &= np.isfinite(rates[i]) or system.counter[i] != 0
    return finite


@inlined
def fixed_lags(system: System, c: Array) -> Array:
    return c[system.at_lags : system.at_lags + system.n_delays]


@inlined
def longest_lag(system: System, c: Array) -> float:
    longest = 0.0
    for j in range(system.n_lags):
        longest = max(longest, c[system.at_lags + j])
    return longest
