"""A lane's past, as the polynomials of its steps, and the values that the delays read from it."""

import numpy as np

from .._jit.decorators import Array, call, copy, kernel
from .._system.system import System
from . import coordinates
from .stepper import NODES, PER_STATE, SIGN, Stepper, shortest_step, time_of

# A step reads at most this many earlier ones, so that it cannot pass over what a delay repeats of a spike or a jump.
MOST_READ = 6
SPARE_STEPS = 64  # that no delay reaches are kept before any is dropped
NUDGE = 0.25  # of the shortest step: chooses the side of a breaking point


@kernel
def keep(system: System, stepper: Stepper, lane: int) -> float:
    """Store the step that has just been taken. Returns how long the next may be."""
    state, past, degree = stepper.lanes[lane], stepper.past[lane], int(stepper.degree[lane])
    record, longest, oldest = past[state.n_stored], np.inf, state.n_stored
    for j in range(NODES):
        record[j] = stepper.times[j, lane]
    for k in range(system.delays.n_stored):
        i, own = system.delays.stored[k], record[NODES + k * PER_STATE :]
        own[SIGN] = stepper.signs[i, lane]
        for j in range(NODES):
            own[j] = stepper.differences[i, j, lane] if j <= degree else 0.0
    state.n_stored += 1
    for j in range(system.delays.n_discrete):
        read = record[0] - stepper.lags[j, lane]
        cursor = stepper.cursors[lane, j] = _holding(stepper, lane, j, read - shortest_step(stepper, lane))
        oldest = min(oldest, cursor)
        if cursor + MOST_READ < state.n_stored:
            longest = min(longest, past[cursor + MOST_READ, 0] - read)
    _forget(stepper, lane, oldest)
    return longest


@kernel
def _holding(stepper: Stepper, lane: int, lag: int, time: float) -> int:
    """The stored step that holds a time, which is not before the last node less this delay."""
    k = stepper.cursors[lane, lag]
    while k + 1 < stepper.lanes[lane].n_stored and stepper.past[lane, k, 0] < time:
        k += 1
    return k


@kernel
def _forget(stepper: Stepper, lane: int, oldest: int) -> None:
    """The last step is kept with the one before it, so that the delays can be read at any time within it."""
    state, past = stepper.lanes[lane], stepper.past[lane]
    dropped = oldest - MOST_READ - 1
    kept = state.n_stored - dropped
    if dropped > kept + SPARE_STEPS:
        copy(past.flat[dropped * past.shape[1] :], past.flat, kept * past.shape[1])
        state.n_stored = kept
        for j in range(stepper.cursors.shape[1]):
            stepper.cursors[lane, j] -= dropped
    stepper.out_of_room |= (kept > stepper.most_stored) << lane
    stepper.is_full |= state.n_stored == len(past)


@kernel
def delayed(system: System, stepper: Stepper, lane: int, tap: int, time: float, side: float) -> tuple[float, float]:
    """A tap's coordinate and its sign, where it reads `time`. At a breaking point `side` is -1 or 1."""
    lag, where = system.delays.tap_lag[tap], time + side * NUDGE * shortest_step(stepper, lane)
    if where < 0.0:
        history = stepper.spare.wide
        call(system.code.history, (time, where, stepper.constants[lane], system.history.literals, history))
        return history[system.delays.tap_state[tap]], 0.0
    k = _holding(stepper, lane, lag, where)
    while k > 0 and where < stepper.past[lane, k, 1]:
        k -= 1
    record = stepper.past[lane, k]
    own = record[NODES + system.delays.tap_stored[tap] * PER_STATE :]
    return coordinates.polynomial(own, record, 1, NODES - 1, time), own[SIGN]


@kernel
def fill_taps(system: System, stepper: Stepper, lane: int, time: float, side: float, y: Array) -> None:
    """`spare.taps` at a time within the last step, where the states are `y`."""
    for tap in range(system.delays.n_taps):
        lag = stepper.lags[system.delays.tap_lag[tap], lane]
        if lag > shortest_step(stepper, lane):
            stepper.spare.taps[tap] = coordinates.plain(*delayed(system, stepper, lane, tap, time - lag, side))
        else:
            stepper.spare.taps[tap] = y[system.delays.tap_state[tap]]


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
