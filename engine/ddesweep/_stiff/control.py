"""The local error of a step, and the choice of the next step and order, in all lanes.

Hairer, Nørsett and Wanner, Solving Ordinary Differential Equations I, on variable step size multistep methods.
"""

import numpy as np

from .._jit.decorators import inlined, kernel
from .._jit.elementary import exp, log
from .._jit.lanes import Lanes, equal, larger, less, load, magnitude, select, smaller, store
from .._system.system import System
from .bdf import at_order
from .stepper import END, MAX_ORDER, NODES, RESOLUTION, SIDE, Stepper

LOWER, SAME, HIGHER = range(3)  # rows of the errors
# No state is asked to be more accurate than this share of the error that it inherits from others in a step. That is
# all the absolute tolerance there is, so that units do not matter.
INHERITED = 0.01
LEAST_WEIGHT, FAILED = 1e-300, 1e30
OF_LOGARITHM, OF_TIME = 1e-15, 2e-15  # rounding, relative to each
SAFETY = 0.8
RELUCTANCE = 0.05  # to change the order: it must give a step that is longer by this share
SHRINKING = (0.1, 0.7)  # the range of the factor after a rejection
# The largest factor by which steps may keep growing at each order, for the formulas to stay stable at zero.
GROWTH = (5.0, 2.0, 1.5, 1.25, 1.12)
SETTLED = 2.0  # steps at one order, before a higher one is tried


@kernel
def set_clock(stepper: Stepper) -> None:
    """For the next try. The last two steps before a stop share what is left."""
    now, stop = load(stepper.times, 0), load(stepper.stop, 0)
    shortest = RESOLUTION * (now + load(stepper.span, 0))
    longest = smaller(load(stepper.resolving, 0), smaller(load(stepper.echoes, 0), load(stepper.longest, 0)))
    step = larger(smaller(load(stepper.step, 0), longest), shortest)
    step = select(less(stop - now, 2.0 * step), 0.5 * (stop - now), step) * less(step + shortest, stop - now)
    end = select(less(load(stepper.since_start, 0), 0.0), now + shortest, select(step, now + step, stop))
    store(stepper.clock, END, end)
    store(stepper.clock, SIDE, 0.5 * (now + end))


@inlined
def is_shortest(stepper: Stepper) -> Lanes:
    now = load(stepper.times, 0)
    return less(load(stepper.clock, END) - now, 2.5 * RESOLUTION * (now + load(stepper.span, 0)))


@kernel
def estimate(system: System, stepper: Stepper) -> None:
    """Fill the `errors`. At order k it is the step, times the difference of rank k + 1, times k gaps to nodes."""
    end, order = load(stepper.clock, END), load(stepper.order, 0)
    step, product = end - load(stepper.times, 0), at_order(stepper, stepper.basis)
    gap, last_gap, next_gap = end - at_order(stepper, stepper.times), step, step
    for j in range(1, NODES):
        last_gap = select(equal(order, j + 1), end - load(stepper.times, j), last_gap)
        next_gap = select(equal(order, j - 1), end - load(stepper.times, j), next_gap)
    _set_weights(system, stepper)
    lower = same = higher = check = 0.0 * step
    to_top, leading = 1.0 / (product * gap), 1.0 / step
    for i in range(system.n_states):
        rows, correction, above = stepper.differences[i], load(stepper.corrections, i), 0.0 * step
        for j in range(2, NODES):
            above = above + load(stepper.is_order, j - 1) * load(rows, j)
        allowed = _allowed(system, stepper, i, leading)
        store(stepper.allowed, i, allowed)
        top, share = correction * to_top, 1.0 / allowed
        lower = larger(magnitude(at_order(stepper, rows) + gap * top) * share, lower)
        same, higher = larger(magnitude(top) * share, same), larger(magnitude(top - above) * share, higher)
        check = check + 0.0 * correction
    store(stepper.errors, LOWER, smaller(lower * step * product / last_gap + check, FAILED))
    store(stepper.errors, SAME, smaller(same * step * product + check, FAILED))
    store(stepper.errors, HIGHER, smaller(higher * step * product * gap / next_gap + check, FAILED))


@inlined
def _set_weights(system: System, stepper: Stepper) -> None:
    """Nothing is known better than the time is, which is what lets a state set out from zero."""
    tolerance, blur = load(stepper.tolerance, 0), OF_TIME * (load(stepper.times, 0) + load(stepper.span, 0))
    for i in range(system.n_states):
        size = magnitude(load(stepper.values, i) + load(stepper.corrections, i))
        relative = tolerance * larger(size, load(stepper.sizes, i)) + LEAST_WEIGHT
        weight = select(load(stepper.signs, i), tolerance + OF_LOGARITHM * size, relative)
        store(stepper.weights, i, weight + blur * magnitude(load(stepper.predicted_slopes, i)))


@inlined
def _allowed(system: System, stepper: Stepper, i: int, leading: Lanes) -> Lanes:
    """The error of state i, with what it inherits. An output has no slope to start from, so any in the first step."""
    n, row, inherited = system.n_states, stepper.jacobian[i], 0.0 * leading
    for j in range(len(row)):
        weight = load(stepper.weights, j if j < n else system.delays.tap_state[j - n])
        inherited = inherited + magnitude(load(row, j)) * weight
    if i >= system.first_output:
        return select(less(0.0, load(stepper.since_start, 0)), load(stepper.weights, i) + INHERITED * inherited, np.inf)
    return load(stepper.weights, i) + INHERITED * inherited / (leading + magnitude(load(row, i)))


@inlined
def _gain(stepper: Stepper, row: int, order: Lanes) -> Lanes:
    """The logarithm of the factor by which the step could grow at this order."""
    most = np.log(GROWTH[0]) + 0.0 * order
    for k in range(1, MAX_ORDER):
        most = select(equal(order, k + 1), np.log(GROWTH[k]), most)
    return smaller(np.log(SAFETY) - log(load(stepper.errors, row) + LEAST_WEIGHT) / (order + 1.0), most)


@kernel
def choose(stepper: Stepper, step: Lanes) -> None:
    """The next step and order, once this `step` has its verdict. A second rejection in a row lowers the order."""
    order, is_taken, since = load(stepper.order, 0), load(stepper.verdicts, 0), load(stepper.since_change, 0)
    same = _gain(stepper, SAME, order)
    lower = select(less(1.0, order), _gain(stepper, LOWER, order - 1.0) - RELUCTANCE, -np.inf)
    may_rise = less(order, MAX_ORDER) * less(SETTLED - 1.5, since)
    higher = select(may_rise, _gain(stepper, HIGHER, order + 1.0) - RELUCTANCE, -np.inf)
    rises, falls = less(larger(lower, same), higher), less(larger(higher, same), lower)
    factor = exp(select(is_taken, larger(larger(lower, higher), same), same))
    change = select(is_taken, rises - falls, -less(since, 0.0) * less(1.0, order))
    factor = select(is_taken, larger(factor, SHRINKING[0]), smaller(larger(factor, SHRINKING[0]), SHRINKING[1]))
    store(stepper.step, 0, step * factor)
    store(stepper.order, 0, order + change)
    store(stepper.since_change, 0, select(is_taken, select(change, 0.0, larger(since, 0.0) + 1.0), -1.0))
