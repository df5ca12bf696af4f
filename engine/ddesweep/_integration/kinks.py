"""Where the solution is not smooth, and which steps must take care of that.

The value or the slope jumps at t = 0, the slope at each switch, and every delay hands a jump on to the next higher
derivative. RK4 keeps its order only if no jump in the first three derivatives lies inside a step.
"""

import numpy as np

from .._kernels.jit import Array, Record, kernel
from .block import MAX_CAREFUL, MAX_KINKS, NEVER, Detail

HIGHEST_ORDER = 3
HORIZON = 2.0**40  # steps; no run gets this far


@kernel
def _add(kinks: Array, orders: Array, count: int, position: float, order: int, tolerance: float) -> int:
    tolerance += 1e-14 * abs(position)
    if abs(position - np.rint(position)) <= tolerance:
        position = np.rint(position)
    for k in range(count):
        if abs(kinks[k] - position) <= tolerance:
            orders[k] = min(orders[k], order)
            return count
    if count == MAX_KINKS or not abs(position) < HORIZON:
        return count
    kinks[count], orders[count] = position, order
    return count + 1


@kernel
def _insert(values: Array, count: int, value: float) -> int:
    """Into a sorted set, unless it is full."""
    place = count
    while place > 0 and values[place - 1] > value:
        place -= 1
    if count == len(values) or (place > 0 and values[place - 1] == value):
        return count
    for k in range(count, place, -1):
        values[k] = values[k - 1]
    values[place] = value
    return count + 1


@kernel
def plan(system: Record, d: Detail, lane: int, jumps: bool, breaks: Array) -> None:
    """Fill the lane's `kinks` and `careful`. `breaks` are the times where the history itself may jump."""
    state, delays, found, orders = d.lanes[lane], d.delays[lane], d.scratch[0], d.scratch[1]
    count = _add(found, orders, 0, 0.0, 0 if jumps else 1, state.tolerance)
    for time in breaks:
        if time < 0.0:
            count = _add(found, orders, count, time / state.h, 0, state.tolerance)
    for time in d.constants[lane, system.at_switches : system.at_frequencies]:
        if time > 0.0:
            count = _add(found, orders, count, time / state.h, 1, state.tolerance)
    extrapolates = False
    for order in range(HIGHEST_ORDER):
        for k in range(count):
            for delay in delays:
                extrapolates |= 0.0 < delay < 1.0
                if orders[k] == order and delay > 0.0 and found[k] + delay > 0.0:
                    count = _add(found, orders, count, found[k] + delay, order + 1, state.tolerance)

    careful = d.careful[lane, : MAX_CAREFUL - 1]
    state.kinks = state.careful = state.pieces = state.careful_done = 0
    for step in range(2 if system.history_varies else 0):  # the ring may hold nodes from before the history begins
        state.careful = _insert(careful, state.careful, step)
    for k in range(count):
        if orders[k] >= 2 and found[k] == np.rint(found[k]) and not extrapolates:
            continue  # on a node, where value and slope are continuous
        own = np.ceil(found[k]) - 1.0  # a node stores its right side, so a kink on it spoils the step before it
        if own >= 0.0:
            state.kinks = _insert(d.kinks[lane], state.kinks, found[k])
            state.careful = _insert(careful, state.careful, own)
        for delay in delays:
            reader = own + max(np.floor(delay), 1.0)
            for later in range(0 if delay == 0.0 else 2 if delay > 1.0 and delay - np.floor(delay) > 0.5 else 1):
                if reader + later >= 0.0:
                    state.careful = _insert(careful, state.careful, reader + later)
    d.careful[lane, state.careful] = NEVER
    state.next_careful = d.careful[lane, 0]
