"""A lane's past, as the polynomials of its steps, and the values that the delays read from it."""

import numpy as np

from .._jit.decorators import Array, call, copy, inlined, kernel
from .._system.system import System
from . import coordinates
from .stepper import NODES, PER_STATE, SIGN, Stepper, shortest_step, time_of

# A step reads at most this many earlier ones, so that it cannot pass over what a delay repeats of a spike or a jump.
MOST_READ = 6
SPARE_STEPS = 64  # that no delay reaches are kept before any is dropped
NUDGE = 0.25  # of the shortest step: chooses the side of a breaking point


@kernel
def keep(system: System, stepper: Stepper, lane: int) -> None:
    """Store the last step, before its polynomial gives way to the next. Until then the delays read that itself."""
    state, degree, lanes = stepper.lanes[lane], int(stepper.degree[lane]), stepper.times.shape[1]
    if degree == 0:
        return
    record, times = stepper.past[lane, state.n_stored], stepper.times.flat[lane:]
    for j in range(NODES):
        record[j] = times[j * lanes]
    for k in range(system.delays.n_stored):
        i, own = system.delays.stored[k], record[NODES + k * PER_STATE :]
        differences, own[SIGN] = stepper.differences[i].flat[lane:], stepper.signs[i, lane]
        for j in range(NODES):
            own[j] = differences[j * lanes] * (j <= degree)
    state.n_stored += 1
    stepper.is_full |= state.n_stored + 2 >= stepper.past.shape[1]


@kernel
def catch_up(system: System, stepper: Stepper, lane: int) -> float:
    """After a step, move each delay's cursor on. Returns how long the next step may be."""
    stored, longest = stepper.lanes[lane].n_stored, np.inf
    oldest = stored
    for j in range(system.delays.n_discrete):
        then = time_of(stepper, lane) - stepper.lags[j, lane]
        cursor = stepper.cursors[lane, j] = _holding(stepper, lane, j, then - shortest_step(stepper, lane))
        oldest = min(oldest, cursor)
        if cursor + MOST_READ < stored:
            longest = min(longest, stepper.past[lane, cursor + MOST_READ, 0] - then)
    _forget(stepper, lane, oldest)
    return longest


@inlined
def _holding(stepper: Stepper, lane: int, lag: int, time: float) -> int:
    """The stored step that holds a time, which is not before the last node less this delay."""
    k = stepper.cursors[lane, lag]
    while k + 1 < stepper.lanes[lane].n_stored and stepper.past[lane, k, 0] < time:
        k += 1
    return k


@inlined
def _forget(stepper: Stepper, lane: int, oldest: int) -> None:
    """Those that the last step has read are kept too, for its dense output."""
    state, past = stepper.lanes[lane], stepper.past[lane]
    dropped = oldest - MOST_READ - 1
    kept = state.n_stored - dropped
    if dropped > kept + SPARE_STEPS:
        copy(past.flat[dropped * past.shape[1] :], past.flat, kept * past.shape[1])
        state.n_stored = kept
        for j in range(stepper.cursors.shape[1]):
            stepper.cursors[lane, j] -= dropped
    stepper.out_of_room |= (kept > stepper.most_stored) << lane


@inlined
def read(system: System, stepper: Stepper, lane: int, lag: int, time: float, side: float) -> None:
    """Set the `values` and `argument_signs` of the taps with this delay, where they read `time`, before the last step.

    At a breaking point `side` is -1 or 1.
    """
    n, where = system.n_states, time + side * NUDGE * shortest_step(stepper, lane)
    k = _holding(stepper, lane, lag, where)
    while k > 0 and where < stepper.past[lane, k, 1]:
        k -= 1
    record, history = stepper.past[lane, k], stepper.spare.wide
    if where < 0.0:
        call(system.code.history, (time, where, stepper.constants[lane], system.history.literals, history))
    for tap in range(system.delays.n_taps):
        if system.delays.tap_lag[tap] != lag:
            continue
        if where < 0.0:
            value, sign = history[system.delays.tap_state[tap]], 0.0
        else:
            own = record[NODES + system.delays.tap_stored[tap] * PER_STATE :]
            value, sign = _quintic(own, record, time), own[SIGN]
        stepper.values[n + tap, lane], stepper.argument_signs[n + tap, lane] = value, sign


@inlined
def _quintic(differences: Array, times: Array, time: float) -> float:
    late = differences[3] + (time - times[3]) * (differences[4] + (time - times[4]) * differences[5])
    return differences[0] + (time - times[0]) * (
        differences[1] + (time - times[1]) * (differences[2] + (time - times[2]) * late)
    )


@kernel
def delayed_states(system: System, stepper: Stepper, lane: int, k: int, time: float, out: Array) -> None:
    """Those that are stored, at a time within stored step k. The number after the last stands for the last step."""
    for place in range(system.delays.n_stored):
        i, record = system.delays.stored[place], stepper.past[lane, k]
        if k < stepper.lanes[lane].n_stored:
            own = record[NODES + place * PER_STATE :]
            out[i] = coordinates.plain(_quintic(own, record, time), own[SIGN])
        else:
            value = coordinates.coordinate_at(stepper, lane, i, int(stepper.degree[lane]), time)
            out[i] = coordinates.plain(value, stepper.signs[i, lane])


@kernel
def fill_taps(system: System, stepper: Stepper, lane: int, time: float, side: float, y: Array) -> None:
    """`spare.taps` at a time within the last step, where the states are `y`."""
    degree, nudge = int(stepper.degree[lane]), side * NUDGE * shortest_step(stepper, lane)
    for tap in range(system.delays.n_taps):
        i, lag = system.delays.tap_state[tap], system.delays.tap_lag[tap]
        then = time - stepper.lags[lag, lane]
        if stepper.lags[lag, lane] <= shortest_step(stepper, lane):
            value, sign = y[i], 0.0
        elif degree and then + nudge > stepper.times[1, lane]:
            value, sign = coordinates.coordinate_at(stepper, lane, i, degree, then), stepper.signs[i, lane]
        else:
            read(system, stepper, lane, lag, then, side)
            value, sign = (
                stepper.values[system.n_states + tap, lane],
                stepper.argument_signs[system.n_states + tap, lane],
            )
        stepper.spare.taps[tap] = coordinates.plain(value, sign)


@kernel
def state_at(system: System, stepper: Stepper, lane: int, time: float, out: Array) -> None:
    """Dense output: all states and outputs at a time within the last step, or at its end after any event there."""
    degree = int(stepper.degree[lane]) if time < time_of(stepper, lane) else 0
    for i in range(system.first_output):
        out[i] = coordinates.plain(coordinates.coordinate_at(stepper, lane, i, degree, time), stepper.signs[i, lane])
    if system.first_output < system.n_states:
        fill_taps(system, stepper, lane, time, 1.0, out)
        rates, side = stepper.spare.slope, time + NUDGE * shortest_step(stepper, lane)
        call(system.code.derivative, (time, side, out, stepper.spare.taps, stepper.constants[lane], rates))
        copy(rates[system.first_output :], out[system.first_output :], system.n_states - system.first_output)
