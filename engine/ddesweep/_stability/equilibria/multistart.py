"""Multistart Newton: many starts at once, one in each lane. Nearly all of them lead to what is known already.

It takes the same damped steps as `newton`. Whatever converges to something new is handed to `candidates.admit`.
"""

import numpy as np

from ..._jit.decorators import Array, copy, fill, inlined, kernel
from ..._jit.lanes import LANES, Lanes, bits, equal, lane_array, lanes_in, larger, less, load, magnitude, select, store
from ..._jit.workspace import Workspace
from ..._numerics import lu
from ..._system.system import System
from .candidates import MAX_BRANCHES, SAME_STATE, admit
from .newton import (
    CONVERGED,
    CUT_BACK,
    LEAST_SCALE,
    MAX_HALVINGS,
    MAX_ITERATIONS,
    NEGLIGIBLE_STEP,
    RESIDUAL_FLOOR,
    SATISFIED,
    evaluate,
)
from .scratch import EquilibriumScratch

HOMING = 1e-3  # a step that ends this share of its length from a known equilibrium is bound for it
SHORTEST_SHARE = 0.5**MAX_HALVINGS


class NewtonLanes(Workspace):
    """One Newton iteration in each lane, which is the last index."""

    typical: Array
    x: Array
    f: Array  # at x, and so is the Jacobian
    jacobian: Array
    lu: Array
    pivots: Array
    sizes: Array
    step: Array
    trial: Array
    trial_f: Array
    trial_jacobian: Array
    correction: Array
    share: Array  # of the step that gives the trial; 0 for a start
    iterations: Array
    converged: Array  # 1 if the step is the last
    own_typical: Array  # the solver's, while it works with those of a lane


def new_newton_lanes(n: int) -> NewtonLanes:
    shapes = dict.fromkeys(("typical", "x", "f", "pivots", "sizes", "step", "trial", "trial_f", "correction"), (n,))
    shapes |= dict.fromkeys(("jacobian", "lu", "trial_jacobian"), (n * n,))
    shapes |= dict.fromkeys(("share", "iterations", "converged"), (1,))
    return NewtonLanes(**{name: lane_array(*shape) for name, shape in shapes.items()}, own_typical=np.zeros(n))


@kernel
def admit_all(
    system: System, c: Array, starts: Array, found: Array, count: int, scratch: EquilibriumScratch, lanes: NewtonLanes
) -> int:
    """As `admit` for each of the `starts`, which has a row of states and one of typical sizes."""
    n, solver, taken, active = system.n_states, scratch.solver, 0, 0
    x, trial = scratch.x, lanes.trial.flat
    for rows in (lanes.x, lanes.f, lanes.jacobian, lanes.lu, lanes.pivots, lanes.step):
        fill(rows, 0.0)
    copy(solver.typical, lanes.own_typical, n)
    while (active or taken < len(starts)) and count <= MAX_BRANCHES:
        for lane in lanes_in(((1 << LANES) - 1) & ~active):
            if taken < len(starts):
                for i in range(n):
                    lanes.trial[i, lane] = 0.0 if system.states.counter[i] else starts[taken, 0, i]
                    lanes.typical[i, lane] = starts[taken, 1, i]
                lanes.share[0, lane] = lanes.iterations[0, lane] = lanes.converged[0, lane] = 0.0
                taken, active = taken + 1, active | 1 << lane
        for lane in lanes_in(active):
            for i in range(n):
                x[i] = trial[i * LANES + lane]
            evaluate(system.code.steady, c, x, solver.f, solver.jacobian)
            _put_in_lane(solver.f, lanes.trial_f, lane)
            _put_in_lane(solver.jacobian, lanes.trial_jacobian, lane)
        arrived, lost = _judge_trials(lanes)
        for lane in lanes_in(arrived & active):
            for i in range(n):
                scratch.x[i], solver.typical[i] = lanes.x[i, lane], lanes.typical[i, lane]
            count = admit(system, c, found, count, scratch)
        _next_trials(system, lanes)
        active &= ~(arrived | lost | _homing(lanes, found, min(count, MAX_BRANCHES)))
    copy(lanes.own_typical, solver.typical, n)
    return count


@inlined
def _put_in_lane(values: Array, rows: Array, lane: int) -> None:
    flat, column = values.flat, rows.flat[lane:]
    for k in range(values.size):
        column[k * LANES] = flat[k]


@inlined
def _either(a: Lanes, b: Lanes) -> Lanes:
    return select(a, 1.0, b)


@kernel
def _judge_trials(lanes: NewtonLanes) -> tuple[int, int]:
    """Move to each trial that is a gain, and halve the other steps. Returns the lanes that have arrived, and failed."""
    n, share, converged = len(lanes.x), load(lanes.share, 0), load(lanes.converged, 0)
    residual = check = before = after = 0.0 * share
    for i in range(n):
        terms, f = 0.0 * share, load(lanes.trial_f, i)
        for j in range(n):
            terms += magnitude(load(lanes.trial_jacobian, i * n + j) * load(lanes.trial, j))
        residual, check = larger(magnitude(f) / terms, residual), check + 0.0 * (terms + f)
        store(lanes.correction, i, -f)
    lu.solve_lanes(lanes.lu, lanes.pivots, lanes.correction)
    for i in range(n):
        step = load(lanes.step, i)
        weight = 1.0 / (magnitude(load(lanes.x, i)) + magnitude(step) + LEAST_SCALE * load(lanes.typical, i))
        step, correction = step * weight, load(lanes.correction, i) * weight
        before, after = before + step * step, after + correction * correction
    gains = _either(_either(equal(share, 0.0), converged), _either(less(residual, SATISFIED), less(after, before)))
    gains = select(equal(check, 0.0), gains, 0.0)
    for ours, trials in ((lanes.x, lanes.trial), (lanes.f, lanes.trial_f), (lanes.jacobian, lanes.trial_jacobian)):
        for k in range(len(ours)):
            store(ours, k, select(gains, load(trials, k), load(ours, k)))
    share, iterations = select(gains, 1.0, 0.5 * share), load(lanes.iterations, 0) + gains
    store(lanes.share, 0, share)
    store(lanes.iterations, 0, iterations)
    arrived = bits(gains) & (bits(converged) | bits(less(residual, RESIDUAL_FLOOR)))
    return arrived, bits(less(share, SHORTEST_SHARE)) | bits(less(MAX_ITERATIONS, iterations))


@kernel
def _next_trials(system: System, lanes: NewtonLanes) -> None:
    n, share = system.n_states, load(lanes.share, 0)
    for k in range(n * n):
        store(lanes.lu, k, load(lanes.jacobian, k))
    for i in range(n):
        store(lanes.sizes, i, 1.0 / load(lanes.typical, i))
        store(lanes.step, i, -load(lanes.f, i))
    lu.factor_lanes(lanes.lu, lanes.pivots, lanes.sizes, 1)
    lu.solve_lanes(lanes.lu, lanes.pivots, lanes.step)
    converged = 1.0 + 0.0 * share
    for i in range(n):
        x, step = load(lanes.x, i), load(lanes.step, i)
        short = less(magnitude(step), CONVERGED * magnitude(x) + NEGLIGIBLE_STEP * load(lanes.typical, i))
        converged, trial = select(short, converged, 0.0), x + share * step
        if system.epidemic.is_declared and not system.states.infected[i]:  # as in `newton.moved`
            trial = select(select(less(0.0, x), less(trial, -SATISFIED * x), 0.0), CUT_BACK * x, trial)
        store(lanes.trial, i, trial)
    store(lanes.converged, 0, converged)


@kernel
def _homing(lanes: NewtonLanes, found: Array, count: int) -> int:
    """The lanes whose next step all but lands on a known equilibrium."""
    homing = 0
    for branch in range(count):
        bound = bits(equal(load(lanes.share, 0), 1.0))
        for i in range(len(lanes.x)):
            step, known = load(lanes.step, i), found[branch, i]
            miss = magnitude(load(lanes.x, i) + step - known)
            bound &= bits(less(miss, HOMING * magnitude(step) + SAME_STATE * abs(known))) | bits(equal(miss, 0.0))
        homing |= bound
    return homing
