"""Extremes and integrals of every state, gathered from each stretch as the run goes."""

import numpy as np

from .._integration.block import STRETCH
from .._integration.breakdown import ROUGH, ROUNDING_STATE, SMALL_STATE, defect
from .._kernels.jit import Array, kernel
from .._kernels.lanes import bits, equal, larger, less, load, magnitude, smaller, store
from .records import (
    DEFECT,
    HIGH,
    INTEGRAL,
    LOW,
    NEW_HIGH,
    NEW_INTEGRAL,
    NEW_LOW,
    OLD_HIGH,
    OLD_LOW,
    PEAK,
    WINDOW_INTEGRAL,
)

DEFECT_EVERY = 8  # steps; an instability that matters lasts longer


@kernel
def measure(trace: Array, clock: Array, gauges: Array) -> None:
    """Fill the rows of the last stretch. The integral is the trapezoidal rule with its end correction."""
    n, h = gauges.shape[1], load(clock, 0)
    half_step = 0.5 * h
    for i in range(n):
        y0, f0 = load(trace, i), load(trace, n + i)
        low, high, total, worst = y0, y0, 0.5 * y0 + h * f0 * (1.0 / 12.0), 0.0 * h
        for k in range(1, STRETCH + 1):
            y1 = load(trace, 2 * n * k + i)
            low, high, total = smaller(y1, low), larger(y1, high), total + y1
            if k % DEFECT_EVERY == 0 or k == 1:
                f0, f1 = load(trace, 2 * n * k - n + i), load(trace, 2 * n * k + n + i)
                worst = larger(defect(y0, f0, y1, f1, half_step), worst)
            y0 = y1
        store(gauges[NEW_LOW], i, low)
        store(gauges[NEW_HIGH], i, high)
        store(gauges[NEW_INTEGRAL], i, total - 0.5 * y0 - h * load(trace[STRETCH], n + i) * (1.0 / 12.0))
        store(gauges[DEFECT], i, worst)


@kernel
def measure_until(trace: Array, gauges: Array, lane: int, h: float, reach: float, last: Array) -> None:
    """The same for a lane whose run ends `reach` steps into the stretch, at the state `last`."""
    n, whole = gauges.shape[1], min(int(reach), STRETCH)
    for i in range(n):
        low = high = last[i]
        total = 0.5 * (reach - whole) * (trace[whole, i, lane] + last[i])
        total += h * (trace[0, n + i, lane] - trace[whole, n + i, lane]) / 12.0
        worst = 0.0
        for k in range(min(int(np.ceil(reach)), STRETCH)):
            y0, y1 = trace[k, i, lane], trace[k + 1, i, lane]
            low, high = min(low, y0), max(high, y0)
            total += 0.5 * (y0 + y1) if k < whole else 0.0
            worst = max(worst, defect(y0, trace[k, n + i, lane], y1, trace[k + 1, n + i, lane], 0.5 * h))
        gauges[NEW_LOW, i, lane], gauges[NEW_HIGH, i, lane] = low, high
        gauges[NEW_INTEGRAL, i, lane], gauges[DEFECT, i, lane] = total, worst


@kernel
def alarms(gauges: Array) -> tuple[int, int]:
    """A bit for each lane whose last stretch was rough or not finite, and one for each that fell below zero."""
    n = gauges.shape[1]
    largest = load(gauges[PEAK], 0)
    for i in range(n):
        largest = larger(load(gauges[PEAK], i), largest)
    rough = negative = 0
    for i in range(n):
        low = load(gauges[NEW_LOW], i)
        size = larger(larger(magnitude(low), magnitude(load(gauges[NEW_HIGH], i))), load(gauges[PEAK], i))
        rough |= bits(less(ROUGH * (size + SMALL_STATE * largest), load(gauges[DEFECT], i)))
        rough |= bits(1.0 - equal(0.0 * load(gauges[NEW_INTEGRAL], i), 0.0))
        negative |= bits(less(low, 0.0))
    return rough, negative


@kernel
def absorb(gauges: Array) -> None:
    """Add the last stretch to the window and to the run."""
    for i in range(gauges.shape[1]):
        low, high = load(gauges[NEW_LOW], i), load(gauges[NEW_HIGH], i)
        store(gauges[LOW], i, smaller(low, load(gauges[LOW], i)))
        store(gauges[HIGH], i, larger(high, load(gauges[HIGH], i)))
        store(gauges[PEAK], i, larger(larger(-low, high), load(gauges[PEAK], i)))
        for row in (INTEGRAL, WINDOW_INTEGRAL):
            store(gauges[row], i, load(gauges[row], i) + load(gauges[NEW_INTEGRAL], i))


@kernel
def beyond(gauges: Array, limits: Array) -> int:
    """A bit for each lane in which a state has passed its limit."""
    mask = 0
    for i in range(gauges.shape[1]):
        mask |= bits(less(load(limits, 0), load(gauges[PEAK], i)))
    return mask


@kernel
def largest_peak(gauges: Array, lane: int) -> float:
    largest = 0.0
    for i in range(gauges.shape[1]):
        largest = max(largest, gauges[PEAK, i, lane])
    return largest


@kernel
def depth(gauges: Array, lane: int) -> float:
    """The most negative value of the last stretch, relative to that state's size so far."""
    deepest, floor = 0.0, SMALL_STATE * largest_peak(gauges, lane)
    for i in range(gauges.shape[1]):
        if gauges[PEAK, i, lane] > ROUNDING_STATE / SMALL_STATE * floor:
            deepest = min(deepest, gauges[NEW_LOW, i, lane] / (gauges[PEAK, i, lane] + floor))
    return deepest


@kernel
def drop_rounding(gauges: Array, lane: int, begin: Array, state: Array) -> None:
    """Treat as absent the states that began at zero and hold only rounding, like a latent class without latency."""
    floor = ROUNDING_STATE * largest_peak(gauges, lane)
    for i in range(gauges.shape[1]):
        if begin[i] == 0.0 and gauges[PEAK, i, lane] <= floor:
            state[i] = gauges[PEAK, i, lane] = gauges[LOW, i, lane] = gauges[HIGH, i, lane] = 0.0


@kernel
def open_window(gauges: Array, lane: int, state: Array) -> None:
    for i in range(gauges.shape[1]):
        gauges[OLD_LOW, i, lane], gauges[OLD_HIGH, i, lane] = gauges[LOW, i, lane], gauges[HIGH, i, lane]
        gauges[LOW, i, lane] = gauges[HIGH, i, lane] = state[i]
        gauges[WINDOW_INTEGRAL, i, lane] = 0.0


@kernel
def open_run(gauges: Array, lane: int, state: Array) -> None:
    for i in range(gauges.shape[1]):
        gauges[LOW, i, lane] = gauges[HIGH, i, lane] = np.nan  # there is no window before the first
        gauges[PEAK, i, lane], gauges[INTEGRAL, i, lane] = abs(state[i]), 0.0
    open_window(gauges, lane, state)
