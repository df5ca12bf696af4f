"""Where a change between LEFT and RIGHT is to be expected, from following only the branch that changes.

Each kind of change is the zero of a test function: det J where a real root passes zero, the real part of a complex
root at a Hopf point, and the squared distance between two equilibria at a fold. The result is a guess, or NaN.

Kuznetsov, Elements of Applied Bifurcation Theory, on test functions.
"""

import numpy as np

from ..._jit.decorators import Array, copy, inlined, kernel
from ..._numerics import lu
from ..._system import delays
from ..._system.system import System
from ..axis import Axis, move
from ..branches import IMAG, REAL, UNSTABLE, Analysis
from ..equilibria.newton import evaluate, factor, newton
from ..equilibria.sizes import set_typical
from ..roots.linearisation import linearise
from ..roots.nearby import root_from
from .ends import LEFT, RIGHT, Ends
from .matching import difference, distance_between, match

MAX_STEPS = 16
SHARPNESS = 0.1  # of the width to which the change is to be located
APPROACH = 0.9  # each step towards a fold goes this share of the way, since beyond it there is nothing to follow
PROBE = 0.01  # of the bracket: the first step, which gives a slope


@kernel
def predict(system: System, c: Array, axis: Axis, target: float, width: float, ends: Ends, analysis: Analysis) -> None:
    """Set `ends.predicted` to the place of one change, to well within `width`, if one is found that is new."""
    _, branch, partner = difference(system, ends, LEFT, RIGHT)
    end, is_hopf = LEFT, False
    if branch >= 0:  # the root that crosses is the rightmost only on the unstable side
        if ends.tables[LEFT, branch, REAL] < 0.0:
            end, branch = RIGHT, partner
        is_hopf = ends.tables[end, branch, IMAG] > 0.0
    else:
        branch = _changing_index(system, ends)
    if branch < 0:
        place = _fold(system, c, axis, target, SHARPNESS * width, ends, analysis)
    else:
        copy(ends.tables[end, branch], ends.followed[0], ends.followed.shape[1])
        place = _zero(system, c, axis, target, SHARPNESS * width, is_hopf, end, ends, analysis)
    if not (np.isnan(place) or abs(place - ends.predicted) < width):
        ends.predicted, ends.is_crossing = place, branch >= 0 and not is_hopf


@kernel
def _changing_index(system: System, ends: Ends) -> int:
    """A branch at LEFT whose number of unstable roots changes by an odd number, as where another crosses it; or -1."""
    for branch in range(ends.counts[LEFT]):
        partner = 0 if system.epidemic.is_declared and branch == 0 else match(ends, LEFT, branch, RIGHT)
        if partner >= 0 and (ends.tables[LEFT, branch, UNSTABLE] + ends.tables[RIGHT, partner, UNSTABLE]) % 2.0 == 1.0:
            return branch
    return -1


@inlined
def _within(ends: Ends, value: float) -> float:
    return min(max(value, ends.values[LEFT]), ends.values[RIGHT])


@inlined
def _interpolate(one: Array, other: Array, share: float, row: Array) -> None:
    for k in range(len(row)):
        row[k] = one[k] + share * (other[k] - one[k])


@kernel
def _go_to(system: System, c: Array, axis: Axis, target: float, value: float, row: Array, analysis: Analysis) -> bool:
    """Move the point to a value, and the row to an equilibrium there."""
    scratch = analysis.search.scratch
    if not move(system, c, axis, target, value, scratch):
        return False
    set_typical(system, c, scratch.begin, scratch.solver)
    return newton(system, c, row[: system.n_states], scratch.solver)


@kernel
def _test(system: System, c: Array, is_hopf: bool, row: Array, ends: Ends, analysis: Analysis) -> float:
    """The test function at the row's equilibrium. For a Hopf point the row's root is a guess, and is corrected."""
    if is_hopf:
        linearise(system, c, row, analysis.linear)
        root = root_from(delays.at_rest(system, c), analysis.linear, complex(row[REAL], row[IMAG]))
        row[REAL], row[IMAG] = root.real, root.imag
        return root.real
    solver = analysis.search.scratch.solver
    evaluate(system.code.steady, c, row, solver.f, solver.lu)
    if not factor(solver):
        return 0.0
    logarithm = lu.log_determinant(solver.lu)
    ends.log_unit = logarithm if np.isnan(ends.log_unit) else ends.log_unit
    return np.exp(logarithm - ends.log_unit) * (1.0 if lu.has_positive_determinant(solver.lu, solver.pivots) else -1.0)


@kernel
def _zero(
    system: System,
    c: Array,
    axis: Axis,
    target: float,
    width: float,
    is_hopf: bool,
    end: int,
    ends: Ends,
    analysis: Analysis,
) -> float:
    """Of the test function, by the secant method, on the branch that the first `followed` row has at this end."""
    row, row_before, trial = ends.followed[0], ends.followed[1], ends.followed[2]
    here, there = ends.values[end], ends.values[LEFT + RIGHT - end]
    value, before, test, ends.log_unit = here, there, np.nan, np.nan
    copy(row, row_before, len(row))
    for step in range(MAX_STEPS):
        _interpolate(row, row_before, (value - here) / (before - here), trial)
        is_found = _go_to(system, c, axis, target, value, trial, analysis)
        found = _test(system, c, is_hopf, trial, ends, analysis) if is_found else np.nan
        if step == 0:
            value, test = here + PROBE * (there - here), found
        elif np.isnan(found):
            value = 0.5 * (here + value)
        else:
            zero = value - (value - here) * (found / (found - test))
            if abs(zero - value) <= width:
                return zero
            before, here, value, test = here, value, _within(ends, zero), found
            copy(row, row_before, len(row))
            copy(trial, row, len(row))
        if not (abs(value - here) > 0.0 and np.isfinite(test)):
            break
    return np.nan


@kernel
def _vanishing_pair(system: System, ends: Ends, end: int, other: int) -> float:
    """Put in the first two `followed` rows the closest two that have no match. Returns their distance."""
    table, least = ends.tables[end], np.inf
    for branch in range(int(system.epidemic.is_declared), ends.counts[end]):
        for twin in range(branch + 1, ends.counts[end]):
            distance = distance_between(ends, table[branch], table[twin])
            if distance < least and max(match(ends, end, branch, other), match(ends, end, twin, other)) < 0:
                least = distance
                copy(table[branch], ends.followed[0], table.shape[1])
                copy(table[twin], ends.followed[1], table.shape[1])
    return least


@kernel
def _fold(system: System, c: Array, axis: Axis, target: float, width: float, ends: Ends, analysis: Analysis) -> float:
    """By the secant method, from the side on which the two equilibria exist."""
    end, other = (LEFT, RIGHT) if ends.counts[LEFT] > ends.counts[RIGHT] else (RIGHT, LEFT)
    rows, here, distance = ends.followed, ends.values[end], _vanishing_pair(system, ends, end, other)
    if distance == np.inf:
        return np.nan
    fold, share = ends.values[other], PROBE
    for _ in range(MAX_STEPS):
        value, is_found = here + share * (fold - here), True
        for k in range(2):  # they close in as the square root of what is left
            _interpolate(rows[k], rows[1 - k], 0.5 - 0.5 * np.sqrt(1.0 - share), rows[2 + k])
            is_found = is_found and _go_to(system, c, axis, target, value, rows[2 + k], analysis)
        nearer = distance_between(ends, rows[2], rows[3])
        if not (is_found and nearer > PROBE * distance):
            share *= 0.5
            continue
        if not nearer < distance:
            break
        before, fold = fold, value + (value - here) * nearer**2 / (distance**2 - nearer**2)
        if abs(fold - before) <= width:
            return fold
        here, distance, fold, share = value, nearer, _within(ends, fold), APPROACH
        copy(rows[2:].flat, rows.flat, 2 * rows.shape[1])
    return np.nan
