"""Where the formulas start afresh: at each switch, knot and event, and where a delay reads a jump of a state.

Milder points are left to the control of the step.
"""

import numpy as np

from .._jit.decorators import copy, kernel
from .._system import switches, tables, timetable
from .._system.system import System
from . import coordinates, past
from .coordinates import DEEP, FIRST_PATIENCE
from .stepper import NODES, Stepper, has_reached, shortest_step, time_of

OPENING = 0.1  # of the unit of time, times the root of the tolerance: the first step
STILL_DEEP = float(np.exp(0.9 * DEEP))


@kernel
def next_after(system: System, stepper: Stepper, lane: int) -> float:
    """The first that the lane has not reached."""
    state, c, bounds = stepper.lanes[lane], stepper.constants[lane], stepper.spare.wide
    since, first = time_of(stepper, lane) + shortest_step(stepper, lane), np.inf
    if system.inputs.n_readings:
        first = tables.next_knot(system, c, since, 0.0)[0]
    if system.events.count:
        first = min(first, timetable.next_time(system, c, since))
    for j in range(system.delays.n_discrete):
        lag = stepper.lags[j, lane]
        if system.events.count:
            first = min(first, lag + timetable.next_time(system, c, since - lag))
        if since < lag:
            read = switches.next_in_history(system, c, stepper.breaks[lane], since - lag, 0.0, state.unit, bounds)
            first = min(first, lag + read)
    until = min(first, state.t_end)
    return min(first, switches.next_switch(system, c, since, until, state.unit, bounds))


@kernel
def restart(system: System, stepper: Stepper, lane: int) -> None:
    """From the last node alone, at order 1. The next try only finds the slopes."""
    if system.delays.n_stored:
        past.keep(system, stepper, lane)
    for j in range(1, NODES):
        stepper.times[j, lane] = time_of(stepper, lane)
    for i in range(system.n_states):
        if not coordinates.is_deep(stepper, lane, i):
            value = coordinates.plain(stepper.differences[i, 0, lane], stepper.signs[i, lane])
            coordinates.make_plain(stepper, lane, i, value)
        stepper.waits[i, lane] = stepper.patience[i, lane] = FIRST_PATIENCE
        for j in range(1, NODES):
            stepper.differences[i, j, lane] = 0.0
    stepper.order[lane], stepper.since_start[lane], stepper.since_change[lane] = 1.0, -1.0, 0.0
    stepper.degree[lane] = 0.0


@kernel
def take_slopes(system: System, stepper: Stepper, lane: int) -> None:
    """From that try. A state that is filled from far below the smallest number starts from zero instead."""
    for i in range(system.first_output):
        if stepper.signs[i, lane] and stepper.rates[i, lane] * shortest_step(stepper, lane) > 1.0:
            coordinates.make_plain(stepper, lane, i, 0.0)
            return
    for i in range(system.n_states):
        rate = stepper.rates[i, lane]
        if i < system.first_output:
            stepper.collapsed |= (not np.isfinite(rate)) << lane
            stepper.differences[i, 1, lane] = stepper.slopes[i, lane] = rate
        else:
            stepper.differences[i, 0, lane], stepper.slopes[i, lane] = rate if np.isfinite(rate) else 0.0, 0.0
        stepper.starts[i, lane] = stepper.differences[i, 0, lane]
    stepper.since_start[lane] = stepper.since_change[lane] = 0.0
    stepper.step[lane] = OPENING * np.sqrt(stepper.tolerance[lane]) * stepper.lanes[lane].unit


@kernel
def apply_events(system: System, stepper: Stepper, lane: int) -> None:
    """Those at the last node, after `restart`. A deep state takes part as the least that can be stepped as it is."""
    state, c, y, after = stepper.lanes[lane], stepper.constants[lane], stepper.spare.state, stepper.spare.slope
    now = time_of(stepper, lane)
    if not has_reached(stepper, lane, timetable.next_time(system, c, state.applied)):
        return
    for i in range(system.n_states):
        y[i] = stepper.signs[i, lane] * np.exp(DEEP) if stepper.signs[i, lane] else stepper.differences[i, 0, lane]
    until = now + shortest_step(stepper, lane)
    event = timetable.next_event(system, c, state.applied, until, -1)
    while event < system.events.count:
        past.fill_taps(system, stepper, lane, now, -1.0, y)
        timetable.act(system, c, event, now, y, stepper.spare.taps, after)
        copy(after, y, system.n_states)
        event = timetable.next_event(system, c, state.applied, until, event)
    state.applied = until
    for i in range(system.first_output):
        if 0.0 < stepper.signs[i, lane] * y[i] < STILL_DEEP:
            stepper.differences[i, 0, lane] += np.log(abs(y[i])) - DEEP
        else:
            coordinates.make_plain(stepper, lane, i, y[i])
