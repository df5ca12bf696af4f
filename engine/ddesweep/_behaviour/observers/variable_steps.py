"""What the statistics, the section and the tracks get from a step of the stiff method, whose length is its own.

Positions are times over `run.h` as ever, but no step has that length. Extrema and returns are located on the step's
polynomial, in the state's own coordinate.
"""

import numpy as np

from ..._jit.decorators import Array, inlined, kernel
from ..._jit.elementary import exp
from ..._jit.lanes import Lanes, bits, equal, lane_array, lanes_in, larger, less, load, select, smaller, store
from ..._jit.workspace import Workspace
from ..._numerics import gauss
from ..._stiff.coordinates import coordinate_at
from ..._stiff.stepper import NODES, Stepper
from ..._system.system import System
from ..outcomes import CURRENT, GROSS, TOTAL
from . import cubics, observables, poincare
from .bundle import Observers
from .statistics import INTEGRAL, NEW_HIGH, NEW_INTEGRAL, NEW_LOW

# Below this logarithm, a state is seen as falling only as 1/log: the rules still see which way it goes.
KNEE = -500.0
AT_KNEE = float(np.exp(KNEE))
NEWTON_STEPS = 2
LOBATTO = (7.0 / 30.0, 16.0 / 30.0, 1.0 / 60.0)  # weights of the ends, the middle, and the ends' slopes: order 6
NOISE = 0.5  # of the local tolerance: how much the same extremum differs from one mesh to the next


class Trail(Workspace, constant=True):
    """The last index is the lane."""

    units: Array  # 1 over `run.h`
    values: Array  # (state): at the last node that was observed, before any event there
    before: Array  # the same, a step earlier
    starts: Array  # at the start of the last step, after any event
    rising: Array  # 1 if its slope was not negative, at the last node that was observed


def new_trail(states: int) -> Trail:
    return Trail(lane_array(), *(lane_array(states) for _ in range(4)))


@inlined
def seen(value: Lanes, sign: Lanes) -> Lanes:
    """The state that has this coordinate."""
    return select(sign, sign * exp(larger(KNEE, value)) / (1.0 + larger(KNEE - value, 0.0)), value)


@inlined
def unseen(value: float) -> float:
    """The true value of a state that was seen so."""
    return np.sign(value) * np.exp(KNEE + 1.0 - AT_KNEE / abs(value)) if 0.0 < abs(value) < AT_KNEE else value


@kernel
def start(trail: Trail, lane: int, h: float, state: Array) -> None:
    trail.units[lane] = 1.0 / h
    for i in range(len(trail.values)):
        trail.values[i, lane], trail.rising[i, lane] = state[i], 1.0


@kernel
def observe(system: System, stepper: Stepper, observers: Observers, trail: Trail) -> None:
    """The last try. In a lane where it gave no node, the rows of the statistics get what changes nothing."""
    stats, is_taken, degree = observers.statistics, load(stepper.verdicts, 0), load(stepper.degree, 0)
    step = load(stepper.times, 0) - load(stepper.times, 1)
    is_first, middle = equal(load(stepper.since_start, 0), 1.0), load(stepper.times, 0) - 0.5 * step
    for i in range(system.n_states):
        rows, sign, before = stepper.differences[i], load(stepper.signs, i), load(trail.values, i)
        halfway = 0.0 * step
        for j in range(NODES - 1, -1, -1):
            halfway = select(less(degree, j), 0.0, load(rows, j) + (middle - load(stepper.times, j)) * halfway)
        y0, y1 = before, seen(load(rows, 0), sign)
        if bits(is_first * is_taken):
            y0 = select(is_first, seen(load(stepper.starts, i), sign), before)
        bend = select(sign, y0, 1.0) * load(stepper.old_slopes, i) - select(sign, y1, 1.0) * load(stepper.slopes, i)
        mean = LOBATTO[0] * (y0 + y1) + LOBATTO[1] * seen(halfway, sign) + LOBATTO[2] * step * bend
        store(stats[NEW_LOW], i, select(is_taken, smaller(y0, y1), np.nan))
        store(stats[NEW_HIGH], i, select(is_taken, larger(y0, y1), np.nan))
        store(stats[NEW_INTEGRAL], i, select(is_taken, mean * step * load(trail.units, 0), 0.0))
        store(trail.before, i, before)
        store(trail.starts, i, y0)
        store(trail.values, i, select(is_taken, y1, before))
    is_tracked = len(observers.observables.tracked) > 0
    _follow(system, stepper, observers, trail, stepper.taken & (-1 if is_tracked else observers.section.watched))
    if is_tracked:
        _add_totals(stepper, observers)


@inlined
def _follow(system: System, stepper: Stepper, observers: Observers, trail: Trail, lanes: int) -> None:
    section, levels = observers.section, load(observers.section.levels, 0)
    is_taken, firsts = load(stepper.verdicts, 0), lanes & bits(equal(load(stepper.since_start, 0), 1.0))
    for lane in lanes_in(firsts):
        for i in range(system.n_states):
            _at_corner(stepper, observers, trail, lane, i)
    for i in range(system.n_states):
        rises = bits(less(load(trail.before, i), levels)) & ~bits(less(load(trail.values, i), levels))
        for lane in lanes_in(lanes & section.watched & section.references[i] & rises):
            _return(system, stepper, observers, trail, lane)
    for i in range(system.n_states):
        side, was_rising = select(load(stepper.signs, i), load(stepper.signs, i), 1.0), load(trail.rising, i)
        is_rising = 1.0 - less(side * load(stepper.slopes, i), 0.0)
        for lane in lanes_in(lanes & bits(is_rising - was_rising)):
            _turn(stepper, observers, trail, lane, i)
        store(trail.rising, i, select(is_taken, is_rising, was_rising))


@kernel
def _note(observers: Observers, lane: int, i: int, time: float, value: float, is_maximum: bool) -> None:
    position, track = time / observers.runs[lane].h, observers.observables.track_of[i]
    if poincare.is_watched(observers.section, lane):
        poincare.note_extremum(observers.section, lane, i, position, value, is_maximum)
    if is_maximum and track >= 0:
        observables.raise_top(observers.observables, lane, track, position, value)


@kernel
def _at_corner(stepper: Stepper, observers: Observers, trail: Trail, lane: int, i: int) -> None:
    """At the start of the first step after a breaking point."""
    before, after, time = trail.before[i, lane], trail.starts[i, lane], stepper.times[1, lane]
    sign, was_rising = stepper.signs[i, lane], trail.rising[i, lane] != 0.0
    slope = stepper.old_slopes[i, lane] if stepper.old_slopes[i, lane] else stepper.slopes[i, lane]
    is_rising = not (sign if sign else 1.0) * slope < 0.0
    jumps = abs(after - before) > np.sqrt(stepper.tolerance[lane]) * abs(after)
    between = after > before if jumps else was_rising
    _note(observers, lane, i, time, before, was_rising and not between)
    _note(observers, lane, i, time, after, between and not is_rising)
    trail.rising[i, lane] = is_rising


@inlined
def _cubic(stepper: Stepper, lane: int, i: int) -> cubics.Cubic:
    step = stepper.times[0, lane] - stepper.times[1, lane]
    rise0, rise1 = step * stepper.old_slopes[i, lane], step * stepper.slopes[i, lane]
    return _within(stepper, lane, i, 0.0), rise0, stepper.differences[i, 0, lane], rise1


@inlined
def _time(stepper: Stepper, lane: int, theta: float) -> float:
    return stepper.times[1, lane] + theta * (stepper.times[0, lane] - stepper.times[1, lane])


@kernel
def _within(stepper: Stepper, lane: int, i: int, theta: float) -> float:
    return coordinate_at(stepper, lane, i, int(stepper.degree[lane]), _time(stepper, lane, theta))


@kernel
def _turn(stepper: Stepper, observers: Observers, trail: Trail, lane: int, i: int) -> None:
    theta = cubics.extremum(*_cubic(stepper, lane, i))
    theta = min(max(0.0, theta), 1.0)
    value, noise = seen(_within(stepper, lane, i, theta), stepper.signs[i, lane]), observers.section.noise[lane]
    noise[i] = max(noise[i], NOISE * stepper.tolerance[lane] * abs(value))
    _note(observers, lane, i, _time(stepper, lane, theta), value, trail.rising[i, lane] != 0.0)


@kernel
def _return(system: System, stepper: Stepper, observers: Observers, trail: Trail, lane: int) -> None:
    section, h = observers.section, observers.runs[lane].h
    reference, level, theta = section.returns[lane].reference, section.returns[lane].level, 0.0
    if trail.starts[reference, lane] < level:  # or else an event has taken it across
        cubic, sign = _cubic(stepper, lane, reference), stepper.signs[reference, lane]
        level = np.log(sign * level) if sign else level
        theta = cubics.crossing(level, *cubic)
        for _ in range(NEWTON_STEPS):
            slope = cubic[1] + theta * (cubic[3] - cubic[1])
            theta = min(max(0.0, theta - (_within(stepper, lane, reference, theta) - level) / slope), 1.0)
    if not poincare.count_return(section, lane, _time(stepper, lane, theta) / h):
        return
    length = (_time(stepper, lane, theta) - stepper.times[1, lane]) / h
    for i in range(system.n_states):
        sign, integral = stepper.signs[i, lane], observers.statistics[INTEGRAL, i, lane]
        for node, weight in gauss.RULE:
            integral += length * weight * seen(_within(stepper, lane, i, node * theta), sign)
        poincare.divide(section, lane, i, seen(_within(stepper, lane, i, theta), sign), integral)


@kernel
def _add_totals(stepper: Stepper, observers: Observers) -> None:
    tracked = observers.observables.tracked
    for lane in lanes_in(stepper.taken):
        for k in range(len(tracked)):
            track = observers.outcomes.tracks[lane, CURRENT, k]
            amount = observers.statistics[NEW_INTEGRAL, tracked[k], lane] * observers.runs[lane].h
            track[TOTAL], track[GROSS] = track[TOTAL] + amount, track[GROSS] + abs(amount)
