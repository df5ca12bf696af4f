"""Telling from the sum of their indices that an equilibrium is missing, and finding the saddle between two others.

Milnor, Topology from the Differentiable Viewpoint, on the Poincaré-Hopf theorem.
"""

import numpy as np

from ..._jit.decorators import Array, copy, kernel
from ..._numerics import lu
from ..._system.system import System
from .candidates import MAX_BRANCHES, admit, lacks_a_state, same
from .newton import evaluate, factor, newton
from .scratch import EquilibriumScratch

STRIDES = 32  # from one equilibrium to the other
MOST_JOINED = 5  # equilibria


@kernel
def _index(system: System, c: Array, x: Array, scratch: EquilibriumScratch) -> int:
    """The sign of det(-J)."""
    solver = scratch.solver
    evaluate(system.code.steady, c, x, solver.f, solver.lu)
    if np.isnan(x[0]) or not factor(solver):
        return 0
    return 1 if lu.has_positive_determinant(solver.lu, solver.pivots) == (system.n_states % 2 == 0) else -1


@kernel
def _is_invaded(system: System, c: Array, x: Array, scratch: EquilibriumScratch) -> bool:
    """Whether the infected states that are absent would grow. If not, minus their Jacobian is an M-matrix, whose pivots
    are positive. The index alone misses an even number of growing modes."""
    solver, absent, count = scratch.solver, scratch.positions[0], 0
    for i in range(system.n_states):
        if system.states.infected[i] and not system.states.counter[i] and x[i] == 0.0:
            absent[count], count = i, count + 1
    if count < 2:
        return False
    evaluate(system.code.steady, c, x, solver.f, solver.jacobian)
    for i in range(count):
        for j in range(count):
            solver.lu[i, j] = -solver.jacobian[absent[i], absent[j]]
    return not lu.factor_M_matrix(solver.lu, count)


@kernel
def sums_to_one(system: System, c: Array, found: Array, count: int, scratch: EquilibriumScratch) -> bool:
    """Where every solution is drawn inwards, the indices sum to 1, unless an equilibrium is missing.

    In an epidemic, an equilibrium that lacks a state is on the edge of that range. It is taken not to count if it is a
    saddle, or if the infected states that it lacks would grow.
    """
    total = 0
    for branch in range(min(count, MAX_BRANCHES)):
        index = _index(system, c, found[branch], scratch)
        is_on_edge = system.epidemic.is_declared and lacks_a_state(system, found[branch])
        if not is_on_edge or (index > 0 and not _is_invaded(system, c, found[branch], scratch)):
            total += index
    return total == 1


@kernel
def add_saddles(system: System, c: Array, found: Array, count: int, scratch: EquilibriumScratch) -> int:
    """Look for one between any two equilibria of index 1. Returns the new count."""
    for branch in range(min(count, MOST_JOINED)):
        if _index(system, c, found[branch], scratch) <= 0:
            continue
        for other in range(branch):
            if _index(system, c, found[other], scratch) <= 0:
                continue
            before = count
            for held in range(system.n_states):
                if count == before and not same(found[branch, held:], found[other, held:], 1):
                    count = _walk(system, c, found, count, found[branch], held, found[other, held], scratch)
    return count


@kernel
def _walk(
    system: System,
    c: Array,
    found: Array,
    count: int,
    start: Array,
    held: int,
    goal: float,
    scratch: EquilibriumScratch,
) -> int:
    """Move one state towards a goal with the others at rest, and try wherever its own rate changes sign."""
    n, solver, x, rate = system.n_states, scratch.solver, scratch.inflow, 0.0
    copy(start, x, n)
    for stride in range(1, STRIDES):
        x[held] = start[held] + (goal - start[held]) * np.sin(0.5 * np.pi * stride / STRIDES) ** 2
        solver.free[held] = False
        solved = newton(system, c, x, solver)
        solver.free[held] = True
        if not solved:
            break
        evaluate(system.code.steady, c, x, solver.f, solver.jacobian)
        before, rate = rate, solver.f[held]
        if before * rate < 0.0:
            copy(x, scratch.x, n)
            count = admit(system, c, found, count, scratch)
    return count
