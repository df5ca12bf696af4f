"""Where the solution is not smooth, and which steps must take care of that.

The value or the slope jumps at t = 0, the slope at each switch, and every delay hands a jump on to the next higher
derivative. RK4 keeps its order only if no jump in the first three derivatives lies inside a step. Switches
are looked for as the run goes, so there may be any number of them.
"""

import numpy as np

from .._kernels.jit import Array, Record, copy, inlined, kernel
from .._kernels.system import System
from . import switches
from .block import MAX_CAREFUL, MAX_ECHOES, MAX_KINKS, NEVER, STRETCH, Block
from .scales import HIGHEST_ORDER

HORIZON = 2.0**40  # steps; no run gets this far
SEARCH_SPAN = 4096.0  # steps
SHORT_PULSE = 1.5  # first steps
CUTS, MOST_CUTS = 3, 128  # of such a pulse: for each part of the first step, and in all


@kernel
def _add(kinks: Array, orders: Array, count: int, position: float, order: int, tolerance: float) -> int:
    tolerance += 1e-14 * abs(position)
    if abs(position - np.rint(position)) <= tolerance:
        position = np.rint(position)
    for k in range(count):
        if abs(kinks[k] - position) <= tolerance:
            orders[k] = min(orders[k], order)
            return count
    if count == MAX_ECHOES or not abs(position) < HORIZON:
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
def plan(system: System, block: Block, lane: int, jumps: bool, breaks: Array) -> None:
    """Begin the lane's `kinks` and `careful`. `breaks` are the times where the history itself may jump."""
    state, found, orders = block.lanes[lane], block.spare.echoes, block.spare.orders
    state.kinks = state.careful = state.pieces = state.careful_done = 0
    state.searched, state.last_switch = 0.0 if system.n_switches + system.n_gaps else np.inf, 0.0
    for step in range(2 if system.history_varies else 0):  # the ring may hold nodes from before the history begins
        _take_care(block, lane, step)
    count = _add(found, orders, 0, 0.0, 0 if jumps else 1, state.tolerance)
    for time in breaks:
        if time < 0.0:
            count = _add(found, orders, count, time / state.h, 0, state.tolerance)
    time = -_longest(block, lane) * state.h
    while system.n_history_gaps and time < 0.0 and count < MAX_ECHOES:
        time = switches.next_turn(
            system.history_gaps, system.n_history_gaps, block.constants[lane], time, 0.0, state.h, block.spare.wide
        )
        count = _add(found, orders, count, time / state.h, 0, state.tolerance)
    _follow(system, block, lane, count)
    look_ahead(system, block, lane)


@inlined
def is_due(state: Record) -> bool:
    """Whether `look_ahead` must come before the next stretch."""
    return state.searched < state.node + STRETCH + 2 + min(SHORT_PULSE * state.parts, MOST_CUTS)


@kernel
def look_ahead(system: System, block: Block, lane: int) -> None:
    state, c = block.lanes[lane], block.constants[lane]
    _forget(system, block, lane)
    while is_due(state):
        since, until = state.searched * state.h, (state.searched + SEARCH_SPAN) * state.h
        since += 0.5 * (state.tolerance * state.h + 1e-14 * since)
        time = switches.next_switch(system, c, since, until, state.h, block.spare.wide)
        state.searched = min(time, until) / state.h
        if time <= until:
            _cut(system, block, lane, state.last_switch, state.searched)
            state.last_switch = state.searched
            _follow(
                system, block, lane, _add(block.spare.echoes, block.spare.orders, 0, state.searched, 1, state.tolerance)
            )
    block.careful[lane, state.careful] = NEVER
    state.next_careful = block.careful[lane, 0]


@kernel
def _cut(system: System, block: Block, lane: int, start: float, end: float) -> None:
    """A pulse that is shorter than the step must be refined with the step, or its error would never show."""
    state = block.lanes[lane]
    cuts = min(CUTS * state.parts, MOST_CUTS)
    if 1e4 * (state.tolerance + 1e-14 * end) < end - start < min(SHORT_PULSE * state.parts, cuts):
        for k in range(1, cuts):
            _split(system, block, lane, start + (end - start) * k / cuts, MAX_KINKS // 2, HIGHEST_ORDER)


@kernel
def _follow(system: System, block: Block, lane: int, count: int) -> None:
    """Take up the kinks in `spare.echoes`, and their echoes."""
    state, delays, found, orders = block.lanes[lane], block.delays[lane], block.spare.echoes, block.spare.orders
    extrapolates, first = False, count
    for order in range(HIGHEST_ORDER):
        for k in range(count):
            for delay in delays:
                extrapolates |= 0.0 < delay < 1.0
                if orders[k] == order and delay > 0.0 and found[k] + delay > 0.0:
                    count = _add(found, orders, count, found[k] + delay, order + 1, state.tolerance)
    for k in range(count):
        # On a node, value and slope are continuous. An integrand has the kinks of a delayed state, or of a rate.
        if orders[k] < 2 + (system.n_integrals > 0) or found[k] != np.rint(found[k]) or extrapolates:
            _split(system, block, lane, found[k], MAX_KINKS if k < first else MAX_KINKS // 2, orders[k])
    for k in range(count):
        if k < first or (orders[k] <= orders[0] + 1 and system.n_taps):
            for mark in block.memory.marks[lane, : block.memory.n_marks[lane]]:
                if found[k] + mark > 0.0:
                    _split(system, block, lane, found[k] + mark, MAX_KINKS // 2, HIGHEST_ORDER)


@kernel
def _split(system: System, block: Block, lane: int, position: float, room: int, order: int) -> None:
    """Have the step that holds this position split there, and the steps that read it taken with care."""
    state = block.lanes[lane]
    own = np.ceil(position) - 1.0  # a node stores its right side: a kink spoils the step before
    if state.kinks >= room:
        return
    if own >= state.node:
        known = False
        for k in range(state.kinks):
            known |= abs(block.kinks[lane, k] - position) <= state.tolerance + 1e-14 * position
        state.kinks = state.kinks if known else _insert(block.kinks[lane], state.kinks, position)
        _take_care(block, lane, own)
    if system.n_integrals and order < HIGHEST_ORDER:  # the next step would carry an integrand on past its kink
        _take_care(block, lane, own + 1.0)
    passes_edges = order < HIGHEST_ORDER and position != own + 1.0
    for delay in block.delays[lane, : system.n_delays + system.n_integrals * passes_edges]:
        reader = own + max(np.floor(delay), 1.0)
        for later in range(0 if delay == 0.0 else 2 if delay > 1.0 and delay - np.floor(delay) > 0.5 else 1):
            if state.careful < MAX_CAREFUL - MAX_KINKS:
                _take_care(block, lane, reader + later)


@kernel
def _take_care(block: Block, lane: int, step: float) -> None:
    if step >= block.lanes[lane].node:
        block.lanes[lane].careful = _insert(block.careful[lane, : MAX_CAREFUL - 1], block.lanes[lane].careful, step)


@inlined
def _longest(block: Block, lane: int) -> float:
    longest = 0.0
    for delay in block.delays[lane]:
        longest = max(longest, delay)
    return longest


@kernel
def _forget(system: System, block: Block, lane: int) -> None:
    """Drop the kinks and steps that are passed, and the pieces that no delay reaches or that there is no room for."""
    state, passed, old = block.lanes[lane], 0, max(block.lanes[lane].pieces - MAX_KINKS, 0)
    while passed < state.kinks and block.kinks[lane, passed] <= state.node:
        passed += 1
    state.kinks, state.careful = state.kinks - passed, state.careful - state.careful_done
    copy(block.kinks[lane, passed:], block.kinks[lane], state.kinks)
    copy(block.careful[lane, state.careful_done :], block.careful[lane], state.careful)
    state.careful_done = 0
    while old < state.pieces and block.pieces[lane, old, 1] < state.node - _longest(block, lane) - STRETCH:
        old += 1
    state.pieces -= old
    for piece in range(state.pieces if old else 0):
        copy(block.pieces[lane, old + piece], block.pieces[lane, piece], block.pieces.shape[2])
