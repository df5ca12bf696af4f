"""Starting a lane, and advancing all lanes by a stretch of classical RK4 steps."""

import numpy as np

from .._kernels.jit import Array, call, copy, fill, inlined, kernel
from .._kernels.lanes import LANES, Lanes, bits, fused, less, load, load_behind, magnitude, select, store
from .._kernels.point import longest_lag
from .._kernels.system import System
from . import classes, kinks
from .block import NEVER, RING_MARGIN, STRETCH, Block, hermite_weights
from .careful import HISTORY, PIECE, SLOPE, careful_step, just_after, slope_at

WHOLE = 1e-12  # a delay this close, relatively, to a whole number of steps is one: the difference is rounding
NO_DELAY = 1e-9  # steps
FOLLOWING = 0.5  # steps; a shorter delay is taken relative to the stage's own value
# A dying epidemic would decay into subnormal numbers, which are many times slower. It is held at this size,
# not at zero, from which it could never come back.
FLOOR = 1e-250
RISEN = 1e-200  # a state that was held, and has grown past this, has come back too early


@inlined
def slots_needed(system: System, c: Array, h: float) -> float:
    return longest_lag(system, c) / h + RING_MARGIN


@kernel
def _set_weights(weights: Array, lane: int, delay: float, h: float) -> None:
    """A delay below one step extrapolates the last interval, P. Below FOLLOWING the delayed value is
    stage + P(t - delay) - P(t), whose error vanishes with the delay, so that no delay at all is plain RK4."""
    for row in range(10):
        weights[row, lane] = 0.0
    for stage, first in ((0.5, 2), (1.0, 6)):
        theta = stage - (delay - max(np.floor(delay), 1.0))
        if theta < 0.0:
            theta, first = theta + 1.0, 0
        here, now = hermite_weights(theta), hermite_weights(1.0 + stage)
        for k in range(4):
            weights[first + k, lane] = (here[k] - (now[k] if delay < FOLLOWING else 0.0)) * (h if k % 2 else 1.0)


@kernel
def start(system: System, b: Block, lane: int, c: Array, begin: Array, h: float, parts: int) -> None:
    """Put a prepared point at t = 0, its first step cut into `parts` to give h. The ring needs `slots_needed`."""
    n, d, ring, mask = system.n_states, b.detail, b.ring, len(b.ring) - 1
    state, history, longest = d.lanes[lane], d.scratch[HISTORY], 1.0
    copy(c, d.constants[lane], system.n_constants)
    state.whole, state.parts = True, parts
    fill(d.crests[lane], 0.0)
    for k in range(system.n_constants):
        b.constants[k, lane] = c[k]
    for j in range(system.n_lags):
        delay = c[system.at_lags + j] / h
        if abs(delay - np.rint(delay)) <= WHOLE * delay or delay < NO_DELAY:
            delay = np.rint(delay)
        d.delays[lane, j], b.behind[j, lane], longest = delay, max(int(delay), 1) - 1, max(longest, delay)
        state.whole &= delay >= 1.0 and delay == np.rint(delay)
        _set_weights(b.weights[j], lane, delay, h)
    state.h, state.node, state.origin, state.tolerance = h, 0, b.slot[0], 1e-11 + 1e-14 * longest
    b.clock[0, lane], b.clock[1, lane] = h, 0.0

    call(system.history, (0.0, -state.tolerance * h, c, system.literals, history))
    jumps = False
    for i in range(n):
        jumps |= history[i] != begin[i]
        b.floored[i] &= ~(1 << lane)
        b.sinking[i] &= ~(1 << lane)
    for node in range(-int(longest) - 2 if system.n_stored else 0, 0):
        if system.history_varies:
            call(system.history, (node * h, (node + state.tolerance) * h, c, system.literals, history))
        for k in range(2 * system.n_stored):
            value = history[system.stored[k // 2] + n * (k % 2)]
            ring[(state.origin + node) & mask, k, lane] = value if np.isfinite(value) else 0.0
    kinks.plan(system, d, lane, jumps, begin[n : n + system.n_breaks])

    d.scratch[PIECE, 0] = np.inf
    slope_at(system, d, ring, lane, 0.0, just_after(d, lane, 0.0), begin, d.scratch[SLOPE])
    for i in range(n):
        b.trace[STRETCH, i, lane], b.trace[STRETCH, n + i, lane] = begin[i], d.scratch[SLOPE, i]
    for k in range(2 * system.n_stored):
        ring[state.origin & mask, k, lane] = b.trace[STRETCH, system.stored[k // 2] + n * (k % 2), lane]
    for tap in range(system.n_taps):
        j = system.tap_lag[tap]
        b.delayed[3 * tap + 2, lane] = 1.0 if d.delays[lane, j] < FOLLOWING else 0.0
        for k in range(4):
            slot = state.origin - b.behind[j, lane] - 2 + k // 2
            b.carried[tap, k, lane] = ring[slot & mask, 2 * system.tap_stored[tap] + k % 2, lane]


@inlined
def stop(b: Block, lane: int) -> None:
    """Leave the lane standing still."""
    b.detail.lanes[lane].next_careful, b.clock[0, lane] = NEVER, 0.0
    b.detail.lanes[lane].whole, b.detail.lanes[lane].searched = True, np.inf


@kernel
def advance(system: System, b: Block) -> None:
    """Take STRETCH steps in every lane. `b.trace` then holds their nodes."""
    n, trace, ring, lanes, slot = system.n_states, b.trace, b.ring, b.detail.lanes, b.slot[0]
    b.uneven[0] = 0
    for lane in range(LANES if system.n_switches + system.n_gaps + system.n_summed else 0):
        if b.clock[0, lane] > 0.0:
            if kinks.is_due(lanes[lane]):
                kinks.look_ahead(system, b.detail, lane)
            if system.n_summed:
                classes.refresh(system, b, lane)
    for i in range(n):
        y, f = load(trace[STRETCH], i), load(trace[STRETCH], n + i)
        sinking = select(less(0.0, y), less(f, 0.0), select(less(y, 0.0), less(0.0, f), 0.0))
        held = select(less(magnitude(y), FLOOR), sinking, 0.0)
        b.floored[i] |= bits(held)
        b.sinking[i] |= bits(held)
        store(trace[0], i, select(held, select(less(y, 0.0), -FLOOR, FLOOR), y))
        store(trace[0], n + i, f)
    careful, whole, shared, step = NEVER, True, True, system.step
    for lane in range(LANES):
        careful = min(careful, lanes[lane].next_careful - lanes[lane].node)
        whole &= lanes[lane].whole
    for tap in range(0 if whole else system.n_taps):
        step = system.short_step if bits(load(b.delayed, 3 * tap + 2)) else step
    for j in range(system.n_lags):
        for lane in range(LANES):
            shared &= b.behind[j, lane] == b.behind[j, 0]

    for k in range(STRETCH):
        for tap in range(system.n_taps):
            if whole and shared:
                _read_shared(b, tap, system.tap_lag[tap], 2 * system.tap_stored[tap], slot, k == STRETCH - 1)
            else:
                _read(b, tap, system.tap_lag[tap], 2 * system.tap_stored[tap], slot, whole)
        call(step, (trace[k], trace[k + 1], b.delayed, b.constants, b.clock))
        if system.timed:
            store(b.clock, 1, load(b.clock, 1) + 1.0)
        if k >= careful:
            careful = NEVER
            for lane in range(LANES):
                if lanes[lane].next_careful == lanes[lane].node + k:
                    split = careful_step(system, b.detail, ring, lane, lanes[lane].node + k, trace[k], trace[k + 1])
                    b.uneven[0] |= split << lane
                careful = min(careful, lanes[lane].next_careful - lanes[lane].node)
        slot += 1
        newest, then = (slot & (len(ring) - 1)) * ring.shape[1], 2 * n * (k + 1)
        for row in range(system.n_stored):
            store(ring, newest + 2 * row, load(trace, then + system.stored[row]))
            store(ring, newest + 2 * row + 1, load(trace, then + n + system.stored[row]))
    b.slot[0] = slot
    for lane in range(LANES):
        lanes[lane].node += STRETCH


# The two ways of reading a delayed state differ only in the terms with a weight of zero that they leave out, and
# spell out their fused operations: a lane gets the same bits whatever its neighbours' delays are.


@inlined
def _on_interval(weights: Array, row: int, y1: Lanes, f1: Lanes, y2: Lanes, f2: Lanes) -> Lanes:
    total = fused(load(weights, row + 1), f1, load(weights, row) * y1)
    return fused(load(weights, row + 3), f2, fused(load(weights, row + 2), y2, total))


@inlined
def _read(b: Block, tap: int, j: int, row: int, slot: int, whole: bool) -> None:
    behind, carried = b.behind[j], 4 * tap
    y1, f1 = load(b.carried, carried + 2), load(b.carried, carried + 3)
    y2, f2 = load_behind(b.ring, slot, behind, row), load_behind(b.ring, slot, behind, row + 1)
    middle, end = _on_interval(b.weights, 10 * j + 2, y1, f1, y2, f2), y2
    if not whole:
        middle = fused(load(b.weights, 10 * j), load(b.carried, carried), middle)
        middle = fused(load(b.weights, 10 * j + 1), load(b.carried, carried + 1), middle)
        end = _on_interval(b.weights, 10 * j + 6, y1, f1, y2, f2)
        store(b.carried, carried, y1)
        store(b.carried, carried + 1, f1)
    store(b.delayed, 3 * tap, middle)
    store(b.delayed, 3 * tap + 1, end)
    store(b.carried, carried + 2, y2)
    store(b.carried, carried + 3, f2)


@inlined
def _read_shared(b: Block, tap: int, j: int, row: int, slot: int, carry: bool) -> None:
    """When the delay is the same whole number of steps in every lane, rows of the ring serve as they are."""
    ring, newest = b.ring, slot - b.behind[j, 0]
    one, two = ((newest - 1) & (len(ring) - 1)) * ring.shape[1] + row, (newest & (len(ring) - 1)) * ring.shape[1] + row
    y2, f2 = load(ring, two), load(ring, two + 1)
    store(b.delayed, 3 * tap, _on_interval(b.weights, 10 * j + 2, load(ring, one), load(ring, one + 1), y2, f2))
    store(b.delayed, 3 * tap + 1, y2)
    if carry:
        store(b.carried, 4 * tap + 2, y2)
        store(b.carried, 4 * tap + 3, f2)
