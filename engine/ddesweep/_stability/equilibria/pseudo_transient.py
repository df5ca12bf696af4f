"""Pseudo-transient continuation: the equations, without their delays, in ever longer linearly implicit Euler steps.

Newton's method may leap over a stable equilibrium from every start. The flow cannot.

Kelley and Keyes, Convergence analysis of pseudo-transient continuation. Here the change in the states sets the step.
"""

import numpy as np

from ..._jit.decorators import Array, inlined, kernel
from ..._numerics import lu
from ..._system.system import System
from .newton import VANISHING, Solver, evaluate, factor, moved, restrict_jacobian

MAX_STEPS = 150
LONGEST_MOVE = 0.6  # of a state's size, in one step; twice that if signs are kept
NEAR_ZERO = 0.2  # of its typical size: a state that may change its sign counts as at least this large
ARRIVED = 1e6  # a step this many times the first is as good as one of Newton's
HOMING = 1e-3  # a flow that comes this near to a known equilibrium, in every state, ends there
DECAY = 3.0  # times as much of a state may go in one step as it may gain, before the steps stop growing
SHORTENING = 3.0  # of a step that is rejected


@kernel
def relax(system: System, c: Array, x: Array, solver: Solver, known: Array, keeps_signs: bool) -> bool:
    """Move the free states of `x` to where Newton's method can take over. True if that is a row of `known`."""
    n, fastest = system.n_states, 0.0
    evaluate(system.code.steady, c, x, solver.f, solver.jacobian)
    for i in range(n):
        for j in range(i + 1):
            fastest = max(fastest, np.sqrt(abs(solver.jacobian[i, j] * solver.jacobian[j, i])))
    shift = fastest  # one over the step
    for _ in range(MAX_STEPS):
        if not fastest < ARRIVED * shift < np.inf:
            break
        if not _implicit_step(system, shift, solver):
            shift *= SHORTENING
            continue
        move, pace = _relative_move(system, x, solver, keeps_signs)
        if not move <= (2.0 if keeps_signs else 1.0) * LONGEST_MOVE:
            shift *= SHORTENING
            continue
        for i in range(n):
            x[i] = moved(x[i], solver.step[i], np.sign(x[i]) if keeps_signs and not _is_dependent(system, i) else 0.0)
        if _is_home(x, solver, known):
            return True
        evaluate(system.code.steady, c, x, solver.f, solver.jacobian)
        shift *= 0.5 if pace < 0.5 * LONGEST_MOVE else 1.0
    return False


@kernel
def _is_home(x: Array, solver: Solver, known: Array) -> bool:
    """Whether the last step has come up to one of these equilibria. What that lacks must have died out."""
    for branch in range(len(known)):
        for i in range(len(solver.step)):
            has_died = abs(x[i]) < VANISHING * solver.typical[i] and x[i] * solver.step[i] <= 0.0
            if not (has_died if known[branch, i] == 0.0 else abs(x[i] - known[branch, i]) < HOMING * abs(x[i])):
                break
        else:
            return True
    return False


@inlined
def _is_dependent(system: System, i: int) -> bool:
    """Such a state jumps to what its first integral leaves for it, however short the step."""
    for dependent in system.invariants.dependent[: system.invariants.n_constraints]:
        if dependent == i:
            return True
    return False


@kernel
def _implicit_step(system: System, shift: float, solver: Solver) -> bool:
    """Solve (shift - J) step = f. False if the step is so long that it would run against the flow, into a saddle."""
    restrict_jacobian(solver, -1.0, 0.0)
    for i in range(system.n_states):
        solver.step[i] = solver.f[i] if solver.free[i] else 0.0
        solver.lu[i, i] += shift
    for i in system.invariants.dependent[: system.invariants.n_constraints]:  # these rows are algebraic
        if solver.free[i]:
            solver.lu[i, i] -= shift
    if not (factor(solver) and lu.has_positive_determinant(solver.lu, solver.pivots)):
        return False
    lu.solve(solver.lu, solver.pivots, solver.step)
    return True


@kernel
def _relative_move(system: System, x: Array, solver: Solver, keeps_signs: bool) -> tuple[float, float]:
    """The most that the step changes a state, as a share of its size; and the same as it counts for the next step.

    A state that dies out loses a large share in every step, and would keep the steps short for ever.
    """
    move = pace = 0.0
    for i in range(solver.step.size):
        nears_zero = keeps_signs and np.sign(x[i]) * solver.step[i] < 0.0
        size = abs(x[i]) + (0.0 if nears_zero else NEAR_ZERO * solver.typical[i])
        if size > 0.0 and not _is_dependent(system, i):
            share = abs(solver.step[i]) / size
            move = max(move, share)
            if size > VANISHING * solver.typical[i]:
                pace = max(pace, share / DECAY if nears_zero else share)
    return move, pace
