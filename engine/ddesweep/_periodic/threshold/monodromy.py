"""The monodromy map of a linear system with periodic coefficients, delays and events.

The map takes a history to the history a whole number of periods later. It is never formed as a matrix: `advance`
applies it element by element, by Radau collocation. With a `shift`, the unknown is the solution divided by exp(shift
t), which needs few elements however fast the solution grows.

Hairer and Wanner, Stiff differential equations solved by Radau methods.
"""

from enum import IntEnum
from typing import Any

import numpy as np

from ..._codegen.periodic import DELAY, ROW, VARIABLE, Pattern, PeriodicModel
from ..._jit.decorators import Array, copy, fill, inlined, kernel
from ..._jit.workspace import Workspace
from ..._numerics import lu
from ..._system import delays
from ..._system.system import System
from . import propagators, stencils
from .block_delays import mean_length
from .elements import NODES, Elements, slack
from .propagators import Propagators, new_propagators
from .stencils import FIRST_ROW, NEAREST

LARGE = 1e100  # a homogeneous solution is rescaled when it is larger than this, or smaller than its inverse
UNDERFLOWING = 1e-280
MOST_PERIODS = 1e9  # in one application of the map; more would not fit an integer, let alone the room
ROOM_IN_PERIODS = 8  # for the history and one application of the map, at the most elements that there is room for


class Equation(IntEnum):
    HOMOGENEOUS = 0
    INHOMOGENEOUS = 1


class Monodromy(Workspace):
    """The map of one block, and the solution that it last gave."""

    pattern: Pattern
    coefficients: Array  # (element, node, what `model.jacobians` writes); the values become the inhomogeneous term
    events: Array  # the same for each event in the period
    jacobians: Array  # (element, node, entry), with the new infections scaled and the shift applied
    matrices: Array  # the LU factors of each element's collocation equations
    pivots: Array
    values: Array  # (history and then elements, start and nodes, variable)
    start: Array  # the states after the last element and its events
    before: Array  # the states before an event
    right: Array
    factors: Array  # for each delay, exp(-shift delay)
    propagators: Propagators
    is_propagated: bool = False  # they take the place of `matrices`, and give only the last node of the `values`
    shift: float = 0.0
    longest: float = 0.0  # of its delays
    has_underflowed: bool = False  # in some variable, while others were in range
    depth: int = 0  # of the history, in elements
    periods: int = 1  # in one application of the map


def new_monodromy(pattern: Pattern, room: int) -> Monodromy:
    size, entries, n = len(pattern.variables), len(pattern.entries), pattern.n_states
    return Monodromy(
        pattern,
        np.empty((room, NODES, size + 2 * entries)),
        np.empty((room, n + len(pattern.event_entries))),
        np.empty((room, NODES, entries)),
        np.empty((room, NODES * size, NODES * size)),
        np.empty((room, NODES * size), np.int64),
        np.zeros((ROOM_IN_PERIODS * room, NODES + 1, size)),
        np.zeros(n),
        np.zeros(n),
        np.zeros(NODES * size),
        np.ones(len(pattern.delays)),
        new_propagators(pattern, room),
    )


@kernel
def plan(system: System, model: PeriodicModel, c: Array, mesh: Elements, block: Monodromy) -> bool:
    """Choose the number of periods and the depth of the history. False if there is no room.

    The map spans the longest delay, which leaves few multipliers that are not tiny.
    """
    block.longest = 0.0
    for delay in range(1, len(block.pattern.delays)):
        block.longest = max(block.longest, mean_length(system, model, c, delay) * block.pattern.delays[delay])
    periods = np.ceil((block.longest - slack(mesh)) / mesh.period)
    block.periods = int(min(max(periods, 1.0), MOST_PERIODS)) | 1  # odd, so that a multiplier keeps its sign
    block.depth = stencils.depth(mesh, block.pattern.delays)
    return block.depth + block.periods * mesh.count <= len(block.values)


@kernel
def set_shift(system: System, c: Array, block: Monodromy, shift: float) -> None:
    block.shift = shift
    fill(block.factors, 1.0)
    for j in range(system.delays.n_discrete):
        block.factors[1 + j] = np.exp(-shift * delays.constant(system, c)[j])


@kernel
def factor(mesh: Elements, block: Monodromy, e: int, scale: float) -> None:
    """Form and factorise the collocation equations of an element, with the new infections multiplied by `scale`."""
    pattern, a, block.is_propagated = block.pattern, block.matrices[e], False
    size, count, inverse = len(pattern.variables), len(pattern.entries), 1.0 / (mesh.edges[e + 1] - mesh.edges[e])
    fill(a, 0.0)
    for node in range(NODES):
        first, found = node * size, block.coefficients[e, node]
        for i in range(size):
            if pattern.is_stepped[i]:
                for other in range(NODES):
                    a[first + i, other * size + i] = mesh.radau.derivative[node + 1, other + 1] * inverse
            a[first + i, first + i] += block.shift if pattern.is_stepped[i] else 1.0
        for k in range(count):
            row, variable, delay = pattern.entries[k, ROW], pattern.entries[k, VARIABLE], pattern.entries[k, DELAY]
            derivative = (found[size + k] + scale * found[size + count + k]) * block.factors[delay]
            block.jacobians[e, node, k] = derivative
            if delay == 0:
                a[first + row, first + variable] -= derivative
            elif mesh.stencils[e, node, delay - 1, NEAREST] == 0:
                weights = mesh.weights[mesh.stencils[e, node, delay - 1, FIRST_ROW]]
                for other in range(NODES):
                    a[first + row, other * size + variable] -= derivative * weights[other + 1]
    for k in range(len(a)):
        best = k
        for i in range(k + size, len(a), size):  # rows of other variables may be larger by any factor
            best = i if abs(a[i, k]) > abs(a[best, k]) else best
        block.pivots[e, k] = best
        lu.swap_rows(a, k, best)
        lu.eliminate(a, len(a), k)


@kernel
def factor_homogeneous(mesh: Elements, block: Monodromy, scale: float) -> None:
    """On all elements, as far as the multipliers need it."""
    block.is_propagated = block.propagators.n > 0
    if block.is_propagated:
        propagators.form(mesh, block.pattern, block.coefficients, scale, block.shift, block.propagators)
    else:
        for e in range(mesh.count):
            factor(mesh, block, e, scale)


@kernel
def solve(mesh: Elements, block: Monodromy, values: Array, at: int, e: int, equation: Equation) -> None:
    """Fill row `at` of the values, as element e, from `block.start`.

    It solves for the change since then, so that a state which stands still gathers no rounding.
    """
    pattern, right, row, size = block.pattern, block.right, values[at], len(block.pattern.variables)
    for node in range(NODES + 1):
        for i in range(size):
            row[node, i] = block.start[i] if i < pattern.n_states else 0.0
    for node in range(NODES):
        for i in range(size):
            own = block.shift if pattern.is_stepped[i] else 1.0
            right[node * size + i] = (
                block.coefficients[e, node, i] if equation == Equation.INHOMOGENEOUS else 0.0
            ) - own * row[0, i]
        for k in range(len(pattern.entries)):
            entry, derivative = pattern.entries[k], block.jacobians[e, node, k]
            if derivative != 0.0:
                value = row[0, entry[VARIABLE]]
                if entry[DELAY]:
                    value = stencils.read(mesh, values, at, e, node + 1, entry[DELAY], entry[VARIABLE])
                right[node * size + entry[ROW]] += derivative * value
    lu.solve(block.matrices[e], block.pivots[e], right)
    for k in range(len(right)):
        row.flat[size + k] += right[k]


@inlined
def _apply_events(mesh: Elements, block: Monodromy, at: int, e: int, equation: Equation) -> None:
    pattern, n = block.pattern, block.pattern.n_states
    for number in range(mesh.first_event[e], mesh.first_event[e + 1]):
        for i in range(n):
            block.before[i], block.start[i] = (
                block.start[i],
                block.events[number, i] if equation == Equation.INHOMOGENEOUS else 0.0,
            )
        for k in range(len(pattern.event_entries)):
            row = pattern.event_entries[k, ROW]
            variable = pattern.event_entries[k, VARIABLE]
            delay = pattern.event_entries[k, DELAY]
            value = block.before[variable]
            if delay:
                value = block.factors[delay] * stencils.read(mesh, block.values, at, e, NODES, delay, variable)
            block.start[row] += block.events[number, n + k] * value


@kernel
def advance(mesh: Elements, block: Monodromy, periods: int, equation: Equation) -> float:
    """Solve over so many periods, from the history and `block.start`.

    Returns the logarithm of the factor by which the last rows were divided to stay in range.
    """
    at, taken, n = block.depth, 0.0, block.pattern.n_states
    for _ in range(periods):
        for e in range(mesh.count):
            if block.is_propagated:
                propagators.apply(block.propagators, e, block.start, block.values[at, NODES])
            else:
                solve(mesh, block, block.values, at, e, equation)
            copy(block.values[at, NODES], block.start, n)
            _apply_events(mesh, block, at, e, equation)
            at, size = at + 1, 0.0
            for value in block.values[at - 1, NODES]:
                size = max(size, abs(value))
                block.has_underflowed |= 0.0 < abs(value) < UNDERFLOWING
            if equation == Equation.HOMOGENEOUS and (size > LARGE or 0.0 < size < 1.0 / LARGE):
                taken += np.log(size)
                _divide(block.start, size)
                _divide(block.values[max(at - block.depth - mesh.count * (block.depth > 0) - 1, 0) : at].flat, size)
    return taken


@inlined
def _divide(values: Any, size: float) -> None:
    for k in range(len(values)):
        values[k] /= size
