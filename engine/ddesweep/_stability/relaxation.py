"""Following the equations, without their delays, in ever longer implicit steps (pseudo-transient continuation).

Newton's method may leap over a stable equilibrium from every start. The flow cannot.
"""

import numpy as np

from .._kernels.jit import Array, kernel
from .._kernels.system import System
from .newton import Solver, evaluate, factor, is_positive, moved, solve

MAX_STEPS = 150
LONGEST_MOVE = 0.6  # of a state's size, in one step
NEAR_ZERO = 0.2  # of its typical size: a state that may change its sign counts as at least this large
ARRIVED = 1e6  # a step this many times the first is as good as one of Newton's


@kernel
def relax(system: System, c: Array, x: Array, s: Solver) -> None:
    """Move the free states of `x` to where Newton's method can take over."""
    n, fastest, positive = system.n_states, 0.0, system.epidemic or system.only_positive
    evaluate(system.steady, c, x, s.f, s.jacobian)
    for i in range(n):
        for j in range(i + 1):
            fastest = max(fastest, np.sqrt(abs(s.jacobian[i, j] * s.jacobian[j, i])))
    shift = fastest  # one over the step
    for _ in range(MAX_STEPS):
        if not fastest < ARRIVED * shift < np.inf:
            return
        for i in range(n):
            s.step[i] = s.f[i] if s.free[i] else 0.0
            for j in range(n):
                s.lu[i, j] = -s.jacobian[i, j] if s.free[i] and s.free[j] else 0.0
            s.lu[i, i] += shift
        for law in range(system.n_constraints):
            s.lu[system.dependent[law], system.dependent[law]] -= shift if s.free[system.dependent[law]] else 0.0
        move = np.inf
        if factor(s) and is_positive(s):  # a longer step would run against the flow, into a saddle
            solve(s, s.step)
            move = 0.0
            for i in range(n):
                size = abs(x[i]) + (NEAR_ZERO * s.typical[i] if not positive or s.step[i] > 0.0 else 0.0)
                move = max(move, abs(s.step[i]) / size) if size > 0.0 else move
        if not move <= (2.0 if positive else 1.0) * LONGEST_MOVE:
            shift *= 3.0
            continue
        for i in range(n):
            x[i] = moved(x[i], s.step[i], positive)
        evaluate(system.steady, c, x, s.f, s.jacobian)
        shift *= 0.5 if move < 0.5 * LONGEST_MOVE else 1.0
