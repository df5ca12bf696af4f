"""The disease-free equilibrium, R0, and the value of a parameter that gives a wanted R0.

R0 is the spectral radius of the next-generation matrix F V^-1 (van den Driessche and Watmough).
"""

from typing import NamedTuple

import numpy as np

from .._kernels.jit import Array, Record, copy, fill, kernel
from .._kernels.point import begin_size, expand, prepare, reduce
from .newton import VANISHING, Solver, evaluate, factor, newton, set_typical, solve, solver

SQUARINGS = 56  # |K^m|^(1/m) tends to the spectral radius; with m = 2^56 it is there to rounding
DISEASE_FREE_STARTS = (1.0, 0.0, 0.1, 10.0, 0.01, 100.0, 1e3, 1e6, 1e9)  # multiples of the history
R0_TOLERANCE = 1e-14  # relative; the search ends here if it can
R0_ACCEPTED = 1e-9
SEARCH_STEPS = 40  # outwards from the default, by factors that grow from 1.5, to about 1e20 times or over
BISECTIONS = 200


class Work(NamedTuple):
    solver: Solver
    begin: Array
    state: Array  # a whole state; the other vectors hold the kept states
    free_of_disease: Array
    x: Array
    inflow: Array
    inflow_jacobian: Array
    positions: Array  # rows: the infected states, and those of them that receive new infections
    generation: Array


def work(system: Record) -> Work:
    n = system.n_kept
    return Work(
        solver(n),
        np.zeros(begin_size(system)),
        np.zeros(system.n_states),
        np.zeros(n),
        np.zeros(n),
        np.zeros(n),
        np.zeros((n, n)),
        np.zeros((2, n), np.int64),
        np.zeros((2, n, n)),
    )


@kernel
def is_population(system: Record, c: Array, x: Array, w: Work) -> bool:
    """No state is negative."""
    expand(system, c, x, w.state)
    largest = 0.0
    for i in range(system.n_states):
        largest = max(largest, w.state[i])
    for law in range(system.n_laws):  # these are differences, and carry rounding
        if abs(w.state[system.dependent[law]]) < VANISHING * largest:
            w.state[system.dependent[law]] = 0.0
    for i in range(system.n_states):
        if w.state[i] < 0.0:
            return False
    return True


@kernel
def disease_free(system: Record, c: Array, w: Work) -> bool:
    """Find `w.free_of_disease`. Of several (logistic growth has the empty one too) it is the most populous."""
    n, s = system.n_kept, w.solver
    set_typical(system, w.begin, s)
    for k in range(n):
        s.free[k] = not system.infected[system.kept[k]]
    best = -1.0
    for attempt in range(1 if system.simple_disease_free else len(DISEASE_FREE_STARTS)):
        reduce(system, w.begin, w.x)
        for k in range(n):
            start = w.x[k] if attempt == 0 else DISEASE_FREE_STARTS[attempt] * s.typical[k]
            w.x[k] = start if s.free[k] else 0.0
        if not (newton(system, c, w.x, s) and is_population(system, c, w.x, w)):
            continue
        evaluate(system.steady, c, w.x, s.f, s.jacobian)
        total, stays_free = 0.0, True
        for k in range(n):
            total += w.x[k]
            stays_free &= s.free[k] or s.f[k] == 0.0
        if stays_free and total > best * (1 + R0_ACCEPTED):
            best = total
            copy(w.x, w.free_of_disease, n)
    fill(s.free, True)
    return best >= 0.0


@kernel
def reproduction_number(system: Record, c: Array, w: Work) -> float:
    """NaN without a disease-free equilibrium, or where F or V^-1 has a negative entry and R0 has no meaning."""
    if not (system.has_R0 and disease_free(system, c, w)):
        return np.nan
    s, infected, receiving, inflow = w.solver, w.positions[0], w.positions[1], w.inflow_jacobian
    m = r = 0
    for k in range(system.n_kept):
        if system.infected[system.kept[k]]:
            infected[m] = k
            if system.receives[system.kept[k]]:
                receiving[r] = m
                r += 1
            m += 1
    evaluate(system.steady, c, w.free_of_disease, s.f, s.jacobian)
    evaluate(system.incidence, c, w.free_of_disease, w.inflow, inflow)
    for i in range(m):
        if w.inflow[infected[i]] != 0.0:
            return np.nan
        for j in range(m):
            s.lu[i, j] = inflow[infected[i], infected[j]] - s.jacobian[infected[i], infected[j]]
    for j in range(m):  # a class that acts on none, like a latent one that is left by a delay alone, may have any exit
        idle = True
        for i in range(m):
            idle &= s.lu[i, j] == 0.0 and inflow[infected[i], infected[j]] == 0.0
        if idle:
            s.lu[j, j] = 1.0
    if not factor(s.lu, s.pivots, m):
        return np.nan
    for column in range(r):  # the rows of F V^-1 that are not zero, and the matching columns
        fill(s.step, 0.0)
        s.step[receiving[column]] = 1.0
        solve(s.lu, s.pivots, m, s.step)
        for row in range(r):
            total = 0.0
            for j in range(m):
                rate = inflow[infected[receiving[row]], infected[j]]
                if rate < 0.0 or rate * s.step[j] < -VANISHING:
                    return np.nan
                total += rate * s.step[j]
            w.generation[0, row, column] = total
    return spectral_radius(w.generation[0], w.generation[1], r)


@kernel
def spectral_radius(a: Array, square: Array, n: int, squarings: int = SQUARINGS) -> float:
    """Of a[:n, :n], which is destroyed, by Gelfand's formula."""
    if n == 1:
        return abs(a[0, 0])
    logarithm, weight = 0.0, 1.0
    for _ in range(squarings):
        norm = 0.0
        for i in range(n):
            for j in range(n):
                norm += abs(a[i, j])
        if norm == 0.0:
            return 0.0
        logarithm += weight * np.log(norm)
        weight *= 0.5
        for i in range(n):
            for j in range(n):
                total = 0.0
                for k in range(n):
                    total += a[i, k] * a[k, j]
                square[i, j] = total / norm / norm
        a, square = square, a
    return np.exp(logarithm)


@kernel
def _excess(system: Record, c: Array, slot: int, value: float, target: float, w: Work) -> float:
    c[slot] = value
    return reproduction_number(system, c, w) - target if prepare(system, c, w.begin) else np.nan


@kernel
def solve_for(system: Record, c: Array, slot: int, target: float, w: Work) -> bool:
    """Change c[slot], keeping its sign, until R0 is `target`. Of several such values, take one near the default."""
    default = c[slot] if c[slot] != 0.0 else 1.0
    at_default = _excess(system, c, slot, default, target, w)
    if at_default + target > 0.0:  # R0 is usually proportional to the parameter
        guess = default * target / (at_default + target)
        if abs(_excess(system, c, slot, guess, target, w)) <= R0_TOLERANCE * target:
            return True
    down, up, at_down, at_up = default, default, at_default, at_default
    for step in range(SEARCH_STEPS + 1):
        ratio = 1.5 ** (1 + step // 8) ** 1.5
        lower = down / ratio if step < SEARCH_STEPS else 0.0
        at_lower = _excess(system, c, slot, lower, target, w)
        if _narrow(system, c, slot, target, down, at_down, lower, at_lower, w):
            return True
        at_higher = _excess(system, c, slot, up * ratio, target, w)
        if _narrow(system, c, slot, target, up, at_up, up * ratio, at_higher, w):
            return True
        down, at_down, up, at_up = lower, at_lower, up * ratio, at_higher
    return False


@kernel
def _narrow(
    system: Record, c: Array, slot: int, target: float, a: float, fa: float, b: float, fb: float, w: Work
) -> bool:
    """Look for a zero between a and b by the Illinois method, or by bisection while R0 is undefined at one end."""
    if np.isnan(fa):
        a, fa, b, fb = b, fb, a, fa
    if np.isnan(fa) or (fa * fb > 0.0 and min(abs(fa), abs(fb)) > R0_TOLERANCE * target):
        return False
    excess = np.nan
    for _ in range(BISECTIONS):
        middle = 0.5 * (a + b) if np.isnan(fb) else a if fa == 0.0 else (a * fb - b * fa) / (fb - fa)
        middle = min(max(middle, min(a, b)), max(a, b))
        excess = _excess(system, c, slot, middle, target, w)
        if abs(excess) <= R0_TOLERANCE * target or middle == a or middle == b:
            break
        if np.isnan(fb) and excess * fa > 0.0:
            a, fa = middle, excess
        elif np.isnan(fb) or np.isnan(excess):
            b, fb = middle, excess
        elif excess * fb < 0.0:
            a, fa, b, fb = b, fb, middle, excess
        else:
            fa, b, fb = 0.5 * fa, middle, excess
    return abs(excess) <= R0_ACCEPTED * target
