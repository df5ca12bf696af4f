"""A point's time scales, and from them its first step and its default length of run."""

from typing import NamedTuple

import numpy as np

from .._kernels.jit import Array, Record, call, entry, fill, kernel
from .._kernels.point import longest_lag, reduce

FIRST_STEP = 0.8  # over the fastest rate at the start; RK4 is stable up to 2.8
STEPS_PER_WAVE = 12  # of periodic forcing
FEWEST_STEPS = 128
SHRINK_LIMIT = 4.0  # a step is shrunk by at most this factor to divide the delays
DIVIDES = 1e-12
POWER_ITERATIONS = 12
RUN_IN_LIFETIMES, RUN_IN_DELAYS, RUN_IN_WAVES = 400.0, 3000.0, 1000.0
SHORTEST_DEFAULT_RUN, LONGEST_DEFAULT_RUN = 2.0**16, 2.0**20  # first steps


class Scales(NamedTuple):
    arguments: Array
    jacobians: Array
    vectors: Array


def scales(system: Record) -> Scales:
    n, terms = system.n_kept, system.n_lags + 1
    return Scales(np.zeros((terms, n)), np.zeros((terms, n, n)), np.zeros((2, n)))


@kernel
def rates_at_start(system: Record, c: Array, begin: Array, s: Scales) -> tuple[float, float]:
    """The fastest rate, and the slowest at which a state turns over, at the start and after any switch."""
    n, fastest, slowest = system.n_kept, 0.0, np.inf
    for row in range(len(s.arguments)):
        reduce(system, begin, s.arguments[row])
    for switch in range(-1, system.n_switches):
        c[system.at_clock] = max(c[system.at_switches + switch], 0.0) * (1.0 + 1e-9) if switch >= 0 else 0.0
        fill(s.jacobians, 0.0)
        call(system.linearise, (s.arguments, c, s.jacobians))
        total, vector, image = s.jacobians[0], s.vectors[0], s.vectors[1]
        for i in range(n):
            for j in range(n):
                size = 0.0
                for a in range(len(s.jacobians)):
                    size += abs(s.jacobians[a, i, j])
                total[i, j] = size if np.isfinite(size) else 0.0
            if total[i, i] > 0.0:
                slowest = min(slowest, total[i, i])
        # The Perron root of |J| bounds every rate, whatever the units. Early iterates depend on them, and go.
        fill(vector, 1.0)
        growth = 0.0
        for iteration in range(2 * POWER_ITERATIONS):
            norm = 0.0
            for i in range(n):
                image[i] = 0.0
                for j in range(n):
                    image[i] += total[i, j] * vector[j]
                norm += image[i]
            if norm == 0.0:
                growth = 0.0
                break
            for i in range(n):
                vector[i] = image[i] / norm
            growth = 1.0 if iteration < POWER_ITERATIONS else growth * norm
        fastest = max(fastest, growth ** (1.0 / POWER_ITERATIONS))
    c[system.at_clock] = 0.0
    return fastest, slowest


@kernel
def forcing_periods(system: Record, c: Array) -> tuple[float, float]:
    """The shortest and the longest; infinity and zero if there are none."""
    shortest, longest = np.inf, 0.0
    for omega in c[system.at_frequencies : system.at_hoisted]:
        if 0.0 < abs(omega) < np.inf:
            shortest, longest = min(shortest, 2.0 * np.pi / abs(omega)), max(longest, 2.0 * np.pi / abs(omega))
    return shortest, longest


@kernel
def last_switch(system: Record, c: Array, before: float) -> float:
    last = 0.0
    for time in c[system.at_switches : system.at_frequencies]:
        if last < time < before:
            last = time
    return last


@kernel
def default_t_end(system: Record, c: Array, fastest: float, slowest: float) -> float:
    shortest_wave, longest_wave = forcing_periods(system, c)
    lifetime = 1.0 / slowest if slowest < np.inf else 1.0 / fastest if fastest > 0.0 else 1.0
    wanted = max(RUN_IN_LIFETIMES * lifetime, RUN_IN_DELAYS * longest_lag(system, c), RUN_IN_WAVES * longest_wave)
    if longest_lag(system, c) == 0.0 and longest_wave == 0.0 and fastest > 0.0:  # the start may hide the slow motion
        wanted = max(wanted, SHORTEST_DEFAULT_RUN * FIRST_STEP / fastest)
    affordable = LONGEST_DEFAULT_RUN * min(FIRST_STEP / fastest, shortest_wave / STEPS_PER_WAVE)
    return 2.0 * last_switch(system, c, np.inf) + min(wanted, affordable)


@kernel
def first_step(system: Record, c: Array, fastest: float, t_end: float) -> float:
    h = min(FIRST_STEP / fastest, forcing_periods(system, c)[0] / STEPS_PER_WAVE, t_end / FEWEST_STEPS)
    return fitted_step(system, c, h)


@kernel
def fitted_step(system: Record, c: Array, bound: float) -> float:
    """The longest step up to `bound` that divides all delays, or else the shortest. Kinks then fall on nodes.

    Delays far below the bound are left out: they must not shrink the step without limit.
    """
    lags, least, shortest = c[system.at_lags : system.at_switches], bound / SHRINK_LIMIT, np.inf
    for lag in lags:
        if least <= lag < shortest:
            shortest = lag
    if shortest == np.inf:  # a switch that recurs is not located, but it can at least fall alike in every period
        half_wave = 0.5 * forcing_periods(system, c)[0]
        recurs = system.order == 1 and least <= half_wave < np.inf
        return half_wave / np.ceil(half_wave / bound * (1.0 - DIVIDES)) if recurs else bound
    fewest = np.ceil(shortest / bound * (1.0 - DIVIDES))
    for extra in range(int(min(shortest / bound, 64.0)) + 2):  # a common step is worth up to half the length
        h, divides = shortest / (fewest + extra), True
        for lag in lags:
            divides &= lag < least or abs(lag / h - np.rint(lag / h)) <= DIVIDES * lag / h
        if divides:
            return h
    return shortest / fewest


@entry
def order(system: Record, c: Array, h: float) -> int:
    """The order of convergence to count on from this step. Extrapolating a short delay costs one."""
    for lag in c[system.at_lags : system.at_switches]:
        if 1e-3 * h < lag < h * (1.0 - DIVIDES):
            return min(system.order, 3)
    return system.order
