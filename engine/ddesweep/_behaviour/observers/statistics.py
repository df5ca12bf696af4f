"""Window statistics: the extremes and the integral of every state, gathered from each stretch as the run goes.

They are one array, (row, state, lane), so that all lanes are updated in vectors. The swing of a state is its range in
a window, and its peak is its largest magnitude in the run so far.
"""

import numpy as np

from ..._integration import pieces
from ..._integration.pieces import END, START
from ..._integration.roughness import ROUGH, trapezoid_gap
from ..._jit.decorators import Array, inlined, kernel
from ..._jit.lanes import (
    HALF,
    Lanes,
    bits,
    equal,
    lane_array,
    larger,
    less,
    load,
    load_half,
    magnitude,
    select,
    smaller,
    store,
)
from ..._jit.ring import STRETCH
from ..._system.system import System

# The rows: over this window, the window before, the whole run, and the last stretch.
LOW, HIGH, WINDOW_INTEGRAL, OLD_LOW, OLD_HIGH, INTEGRAL, PEAK, NEW_LOW, NEW_HIGH, NEW_INTEGRAL, DEFECT = range(11)
JUDGED = 11  # 1 unless the state is a counter
ALLOWED = 12  # the `trapezoid_gap` that is forgiven (see `overflow`)
FIRST_SIZE, LIMIT = 13, 14  # its first peak that was not zero, and the peak at which to look again (see `growth_rates`)
IS_REAL, FLOORED = 15, 16  # it holds more than rounding; it was held at the floor in this window (see `rounding`)
LOWEST, HIGHEST = 17, 18  # how far it has gone to a side of zero; infinite once that is open (see `zero_crossings`)
WINDOW_DEFECT = 19  # the largest in this window
ROWS = 20

ROUNDING_NOISE = 1e-13  # rounding alone moves a state by this share of its size
SMALL_STATE = 1e-6  # of a state's own peak
SMALLEST_SIZE = 1e-3  # errors are relative to a state's size in the last window, or this share of its peak
SUNK = 1e-100  # of its peak


def new_statistics(states: int) -> Array:
    return lane_array(ROWS, states)


@inlined
def _defect(trace: Array, k: int, row: int, h: Lanes) -> Lanes:
    """Of step k. Three in a stretch are enough: an instability that matters lasts longer."""
    now, then, slope = trace[k], trace[k + 1], trace.shape[1] + row
    return trapezoid_gap(
        load_half(now, row), load_half(now, slope), load_half(then, row), load_half(then, slope), 0.5 * h
    )


@inlined
def measure(trace: Array, clock: Array, stats: Array, running: int) -> None:
    """Fill the rows of the last stretch. The integral is the trapezoidal rule with its end correction.

    It takes half the lanes at a time, which fits the registers, and passes over a half in which nothing runs.
    """
    rows = 2 * stats.shape[1]
    for row in range(rows):
        if not running >> HALF * (row & 1) & ((1 << HALF) - 1):
            continue
        h, y0, y1 = load_half(clock, row & 1), load_half(trace, row), load_half(trace, 2 * rows * STRETCH + row)
        low, high, total = y0, y0, 0.5 * (y0 - y1)
        for k in range(2, STRETCH + 1, 2):
            a, b = load_half(trace, 2 * rows * (k - 1) + row), load_half(trace, 2 * rows * k + row)
            low, high, total = smaller(smaller(b, a), low), larger(larger(b, a), high), total + (a + b)
        worst = larger(_defect(trace, 0, row, h), 0.0)
        worst = larger(_defect(trace, STRETCH - 1, row, h), larger(_defect(trace, STRETCH // 2 - 1, row, h), worst))
        ends = load_half(trace, rows + row) - load_half(trace[STRETCH], rows + row)
        store(stats[NEW_LOW], row, low)
        store(stats[NEW_HIGH], row, high)
        store(stats[NEW_INTEGRAL], row, total + h * ends * (1.0 / 12.0))
        store(stats[DEFECT], row, worst)


@kernel
def measure_until(trace: Array, stats: Array, lane: int, h: float, reach: float, last: Array) -> None:
    """The same for a lane whose run ends `reach` steps into the stretch, at the state `last`."""
    n, whole = stats.shape[1], min(int(reach), STRETCH)
    for i in range(n):
        low = high = last[i]
        total = 0.5 * (reach - whole) * (trace[whole, i, lane] + last[i])
        total += h * (trace[0, n + i, lane] - trace[whole, n + i, lane]) / 12.0
        worst = 0.0
        for k in range(min(int(np.ceil(reach)), STRETCH)):
            y0, y1 = trace[k, i, lane], trace[k + 1, i, lane]
            low, high = min(low, y0), max(high, y0)
            total += 0.5 * (y0 + y1) if k < whole else 0.0
            worst = max(worst, trapezoid_gap(y0, trace[k, n + i, lane], y1, trace[k + 1, n + i, lane], 0.5 * h))
        stats[NEW_LOW, i, lane], stats[NEW_HIGH, i, lane] = low, high
        stats[NEW_INTEGRAL, i, lane], stats[DEFECT, i, lane] = total, worst


@kernel
def measure_spans(spans: Array, count: int, stats: Array, lane: int, h: float) -> None:
    """The extremes and the integral again, for a lane with breaking points in its last stretch."""
    n = stats.shape[1]
    if count == 0:
        return
    for i in range(n):
        low = high = pieces.at_start(spans[0], n)[0][i]
        total = 0.0
        for k in range(count):
            span = spans[k]
            (y0, f0), (y1, f1), length = pieces.at_start(span, n), pieces.at_end(span, n), span[END] - span[START]
            low, high = min(low, y1[i]), max(high, y1[i])
            total += length * (0.5 * (y0[i] + y1[i]) + length * h * (f0[i] - f1[i]) / 12.0)
        stats[NEW_LOW, i, lane], stats[NEW_HIGH, i, lane], stats[NEW_INTEGRAL, i, lane] = low, high, total


@inlined
def alarms(stats: Array) -> int:
    """A bit for each lane whose last stretch was rough or not finite."""
    rough = 0
    for i in range(stats.shape[1]):
        size = larger(magnitude(load(stats[NEW_LOW], i)), magnitude(load(stats[NEW_HIGH], i)))
        size = ROUGH * larger(size, load(stats[PEAK], i)) + load(stats[ALLOWED], i)
        fine = select(less(size, load(stats[DEFECT], i)), 0.0, equal(0.0 * load(stats[NEW_INTEGRAL], i), 0.0))
        rough |= bits(select(fine, 0.0, load(stats[JUDGED], i)))
    return rough


@inlined
def absorb(stats: Array) -> int:
    """Add the last stretch to the window and to the run. Returns a bit for each lane with a state past its limit."""
    beyond = 0
    for i in range(stats.shape[1]):
        low, high, integral = load(stats[NEW_LOW], i), load(stats[NEW_HIGH], i), load(stats[NEW_INTEGRAL], i)
        peak = larger(larger(-low, high), load(stats[PEAK], i))
        store(stats[LOW], i, smaller(low, load(stats[LOW], i)))
        store(stats[HIGH], i, larger(high, load(stats[HIGH], i)))
        store(stats[PEAK], i, peak)
        store(stats[WINDOW_DEFECT], i, larger(load(stats[DEFECT], i), load(stats[WINDOW_DEFECT], i)))
        store(stats[INTEGRAL], i, load(stats[INTEGRAL], i) + integral)
        store(stats[WINDOW_INTEGRAL], i, load(stats[WINDOW_INTEGRAL], i) + integral)
        beyond |= bits(less(load(stats[LIMIT], i), peak))
    return beyond


@kernel
def size_of(stats: Array, i: int, lane: int) -> float:
    """The largest magnitude in this window."""
    return max(abs(stats[LOW, i, lane]), abs(stats[HIGH, i, lane]))


@kernel
def swing_of(stats: Array, i: int, lane: int) -> float:
    """In this window; none for a counter."""
    return stats[HIGH, i, lane] - stats[LOW, i, lane] if stats[JUDGED, i, lane] else 0.0


@kernel
def old_swing_of(stats: Array, i: int, lane: int) -> float:
    """In the window before."""
    return stats[OLD_HIGH, i, lane] - stats[OLD_LOW, i, lane]


@kernel
def is_sunk(stats: Array, i: int, lane: int) -> bool:
    """Whether the state still falls to the floor, whatever it does in between."""
    return stats[FLOORED, i, lane] != 0.0 and size_of(stats, i, lane) <= SUNK * stats[PEAK, i, lane]


@kernel
def copy_row(stats: Array, row: int, lane: int, out: Array) -> None:
    for i in range(stats.shape[1]):
        out[i] = stats[row, i, lane]


@kernel
def open_window(stats: Array, lane: int, state: Array) -> None:
    for i in range(stats.shape[1]):
        stats[OLD_LOW, i, lane], stats[OLD_HIGH, i, lane] = stats[LOW, i, lane], stats[HIGH, i, lane]
        stats[LOW, i, lane] = stats[HIGH, i, lane] = state[i]
        if not (np.isfinite(state[i]) or stats[JUDGED, i, lane]):  # as an output may be, for a moment
            stats[LOW, i, lane], stats[HIGH, i, lane] = np.inf, -np.inf
        stats[WINDOW_INTEGRAL, i, lane] = stats[WINDOW_DEFECT, i, lane] = 0.0


@kernel
def open_run(system: System, stats: Array, lane: int, state: Array) -> None:
    for i in range(stats.shape[1]):
        stats[LOW, i, lane] = stats[HIGH, i, lane] = np.nan  # there is no window before the first
        stats[PEAK, i, lane], stats[INTEGRAL, i, lane] = abs(state[i]), 0.0
        stats[JUDGED, i, lane], stats[IS_REAL, i, lane] = not system.states.counter[i], state[i] != 0.0
        if i >= system.first_output:
            stats[PEAK, i, lane], stats[IS_REAL, i, lane] = 0.0, True
        stats[ALLOWED, i, lane] = stats[FIRST_SIZE, i, lane] = stats[FLOORED, i, lane] = 0.0
        stats[LIMIT, i, lane] = np.inf if system.states.counter[i] else 0.0
        stats[LOWEST, i, lane] = -np.inf if system.states.counter[i] or state[i] < 0.0 else 0.0
        stats[HIGHEST, i, lane] = np.inf if system.states.counter[i] or state[i] > 0.0 else 0.0
    open_window(stats, lane, state)
