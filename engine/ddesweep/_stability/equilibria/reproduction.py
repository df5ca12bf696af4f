"""R0, and the value of a parameter that gives a wanted R0.

R0 is the spectral radius of the next-generation matrix K = F V^-1 at the disease-free equilibrium.

Van den Driessche and Watmough, Reproduction numbers and sub-threshold endemic equilibria for compartmental models of
disease transmission.
"""

import numpy as np

from ..._jit.decorators import Array, fill, kernel
from ..._numerics import bracket, lu
from ..._numerics.tolerances import LAST_DIGITS
from ..._system import totals
from ..._system.point import prepare
from ..._system.system import System
from .disease_free import disease_free
from .newton import evaluate
from .scratch import EquilibriumScratch

SQUARINGS = 56  # |K^m|^(1/m) tends to the spectral radius; with m = 2^56 it is there to rounding
R0_TOLERANCE = 1e-14  # relative; the search ends here if it can
R0_ACCEPTED = 1e-9  # relative; two values of R0 this close are one
SEARCH_STEPS = 40  # outwards from the default, to about 1e20 times or over
FIRST_RATIO, STEPS_PER_RATIO, RATIO_GROWTH = 1.5, 8, 1.5  # the k-th ratio is FIRST_RATIO ** k ** RATIO_GROWTH
MAX_NARROWINGS = 200


@kernel
def reproduction_number(system: System, c: Array, scratch: EquilibriumScratch) -> float:
    """NaN where the next-generation matrix does not exist or has no meaning. See `_model.reports.missing_r0`."""
    if not (system.epidemic.has_R0 and disease_free(system, c, scratch) and scratch.healthy_persist):
        return np.nan
    return at_disease_free(system, c, scratch)


@kernel
def at_disease_free(system: System, c: Array, scratch: EquilibriumScratch) -> float:
    """The same, once that equilibrium is in `scratch`."""
    for k in range(system.invariants.n_constraints):
        if system.states.infected[system.invariants.dependent[k]] and not totals.is_exact(system, c, k):
            return np.nan
    m, r = _list_infected(system, scratch.positions[0], scratch.positions[1])
    evaluate(system.code.steady, c, scratch.free_of_disease, scratch.solver.f, scratch.solver.jacobian)
    evaluate(system.code.incidence, c, scratch.free_of_disease, scratch.inflow, scratch.inflow_jacobian)
    if not (_is_closed(system, m, scratch) and _factor_transitions(m, scratch)):
        return np.nan
    has_negative_entry = _next_generation_matrix(m, r, scratch)
    R0 = spectral_radius(scratch.generation[0], scratch.generation[2], r)
    if has_negative_entry and spectral_radius(scratch.generation[1], scratch.generation[2], r) < (1 - R0_ACCEPTED) * R0:
        return np.nan
    return R0 if R0 < np.inf else np.nan


@kernel
def _list_infected(system: System, infected: Array, receiving: Array) -> tuple[int, int]:
    """List the m infected states, and the r places in that list that receive new infections. Returns m and r."""
    m = r = 0
    for i in range(system.n_states):
        if system.states.infected[i] and not system.states.counter[i]:
            infected[m] = i
            if system.states.receives[i]:
                receiving[r] = m
                r += 1
            m += 1
    return m, r


@kernel
def _is_closed(system: System, m: int, scratch: EquilibriumScratch) -> bool:
    """Whether infection comes only from the infected states: not from outside, nor from a state that is not listed."""
    for i in scratch.positions[0, :m]:
        if scratch.inflow[i] != 0.0:
            return False
        for j in range(system.n_states):
            if not system.states.infected[j] and scratch.solver.jacobian[i, j] != 0.0:
                return False
    return True


@kernel
def _factor_transitions(m: int, scratch: EquilibriumScratch) -> bool:
    """Factor V in `scratch.solver.lu`. All pivots are positive just if infection ends without new infections."""
    infected, F, V = scratch.positions[0], scratch.inflow_jacobian, scratch.solver.lu
    for j in range(m):
        is_idle = True
        for i in range(m):
            V[i, j] = F[infected[i], infected[j]] - scratch.solver.jacobian[infected[i], infected[j]]
            is_idle &= V[i, j] == 0.0 and F[infected[i], infected[j]] == 0.0
        if is_idle:  # a class that acts on none may have any exit
            V[j, j] = 1.0
    return lu.factor_M_matrix(V, m)


@kernel
def _next_generation_matrix(m: int, r: int, scratch: EquilibriumScratch) -> bool:
    """Fill `scratch.generation` from the nonzero rows of K, and their columns. True if an entry is negative."""
    infected, receiving, sojourn = scratch.positions[0], scratch.positions[1], scratch.solver.step
    has_negative_entry = False
    for column in range(r):
        fill(sojourn, 0.0)
        sojourn[receiving[column]] = 1.0
        lu.substitute(scratch.solver.lu, m, sojourn)
        for row in range(r):
            total = 0.0
            for j in range(m):
                total += scratch.inflow_jacobian[infected[receiving[row]], infected[j]] * sojourn[j]
            scratch.generation[0, row, column], scratch.generation[1, row, column] = abs(total), total * (total > 0.0)
            has_negative_entry |= total < 0.0
    return has_negative_entry


@kernel
def _is_same(a: Array, b: Array, n: int) -> bool:
    for i in range(n):
        for j in range(n):
            if not abs(a[i, j] - b[i, j]) <= n * LAST_DIGITS * abs(a[i, j]):
                return False
    return True


@kernel
def spectral_radius(a: Array, square: Array, n: int) -> float:
    """Of a[:n, :n], which is destroyed, by Gelfand's formula. Once the scaled squares repeat, the rest is a sum."""
    if n == 1:
        return abs(a[0, 0])
    logarithm, weight, before = 0.0, 1.0, np.nan
    for _ in range(SQUARINGS):
        norm = 0.0
        for i in range(n):
            for j in range(n):
                norm += abs(a[i, j])
        if norm == 0.0:
            return 0.0
        if abs(norm - before) <= LAST_DIGITS * norm and _is_same(a, square, n):
            return np.exp(logarithm + 2.0 * weight * np.log(norm))
        logarithm, weight, before = logarithm + weight * np.log(norm), 0.5 * weight, norm
        for i in range(n):
            for j in range(n):
                total = 0.0
                for k in range(n):
                    total += a[i, k] * a[k, j]
                square[i, j] = total / norm / norm
        a, square = square, a
    return np.exp(logarithm)


@kernel
def _excess(system: System, c: Array, slot: int, value: float, target: float, scratch: EquilibriumScratch) -> float:
    c[slot] = value
    return reproduction_number(system, c, scratch) - target if prepare(system, c, scratch.begin) else np.nan


@kernel
def solve_for(system: System, c: Array, slot: int, target: float, scratch: EquilibriumScratch) -> bool:
    """Change c[slot], keeping its sign, until R0 is `target`. Of several such values, take one near the default."""
    default = c[slot] if c[slot] != 0.0 else 1.0
    at_default = _excess(system, c, slot, default, target, scratch)
    if at_default + target > 0.0:  # R0 is usually proportional to the parameter
        guess = default * target / (at_default + target)
        if abs(_excess(system, c, slot, guess, target, scratch)) <= R0_TOLERANCE * target:
            return True
    down, up, at_down, at_up = default, default, at_default, at_default
    for step in range(SEARCH_STEPS + 1):
        ratio = FIRST_RATIO ** (1 + step // STEPS_PER_RATIO) ** RATIO_GROWTH
        lower = down / ratio if step < SEARCH_STEPS else 0.0
        at_lower = _excess(system, c, slot, lower, target, scratch)
        if _narrow(system, c, slot, target, down, at_down, lower, at_lower, scratch):
            return True
        at_higher = _excess(system, c, slot, up * ratio, target, scratch)
        if _narrow(system, c, slot, target, up, at_up, up * ratio, at_higher, scratch):
            return True
        down, at_down, up, at_up = lower, at_lower, up * ratio, at_higher
    return False


@kernel
def _narrow(
    system: System,
    c: Array,
    slot: int,
    target: float,
    a: float,
    fa: float,
    b: float,
    fb: float,
    scratch: EquilibriumScratch,
) -> bool:
    """Look for a zero between a and b, and leave it in c[slot]. R0 may be undefined at one end."""
    if np.isnan(fa):
        a, fa, b, fb = b, fb, a, fa
    if np.isnan(fa) or (fa * fb > 0.0 and min(abs(fa), abs(fb)) > R0_TOLERANCE * target):
        return False
    ends, excess = (a, fa, b, fb), np.nan
    for _ in range(MAX_NARROWINGS):
        value = bracket.propose(ends)
        excess = _excess(system, c, slot, value, target, scratch)
        if abs(excess) <= R0_TOLERANCE * target or value == ends[0] or value == ends[2]:
            break
        ends = bracket.narrowed(ends, value, excess)
    return abs(excess) <= R0_ACCEPTED * target
