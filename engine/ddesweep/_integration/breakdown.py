"""Telling a solution that blows up from a step that is too long. Both end in overflow within a few steps."""

import numpy as np

from .._kernels.jit import Array, Record, call, copy, inlined, kernel
from .._kernels.lanes import Lanes, magnitude
from .block import STRETCH, Block
from .careful import TAPS, past

ROUGH = 0.25  # a defect of this share of the state's size: the step is about 1.5 over the rate
SMALL_STATE = 1e-6  # no state counts as smaller than this share of the largest
ROUNDING_STATE = 1e-12  # one that starts at zero and stays below this share of the largest is rounding
EXPLODED = 1e7  # growth, within HORIZON steps, that only a singularity gives
HORIZON = 8.0
ACCEPTED = 0.03  # the defect of a substep, relative to the state
FROZEN = 0.05  # within a shorter substep than this, delayed values are left as they were
MAX_SUBSTEPS = 400
SHORTEST_SUBSTEP = 1e-12
Y0, F0, Y1, F1, TOTAL = 6, 7, 8, 9, 3  # rows of the scratch array


@inlined
def defect(y0: Lanes, f0: Lanes, y1: Lanes, f1: Lanes, half_step: Lanes) -> Lanes:
    """How far a step is from the trapezoidal rule: about h^3 y'''/12 if it resolves the solution, large if not."""
    return magnitude(y1 - y0 - half_step * (f0 + f1))


@kernel
def first_rough_step(system: Record, b: Block, lane: int, peaks: Array) -> int:
    """In the last stretch, or STRETCH if there is none. `peaks` are the states' sizes before it, and are updated."""
    n, half_step = system.n_states, 0.5 * b.detail.lanes[lane].h
    for k in range(STRETCH):
        now, then, largest = b.trace[k], b.trace[k + 1], 0.0
        for i in range(n):
            peaks[i] = max(peaks[i], abs(now[i, lane]))
            largest = max(largest, peaks[i])
        for i in range(n):
            size = max(peaks[i], abs(then[i, lane])) + np.sqrt(SMALL_STATE) * largest
            gap = defect(now[i, lane], now[n + i, lane], then[i, lane], then[n + i, lane], half_step)
            if not gap <= ROUGH * size < np.inf:
                return k
    return STRETCH


@kernel
def blow_up(system: Record, b: Block, lane: int, k: int, peaks: Array) -> float:
    """Follow the solution from node k of the last stretch with adaptive substeps. Returns where it blows up, or NaN.

    The last state reached is left in the scratch row Y0.
    """
    n, d, state = system.n_states, b.detail, b.detail.lanes[lane]
    y0, f0, y1, f1, total, taps = (
        d.scratch[Y0],
        d.scratch[F0],
        d.scratch[Y1],
        d.scratch[F1],
        d.scratch[TOTAL],
        d.scratch[TAPS],
    )
    first, largest, steepest = float(state.node - STRETCH + k), 0.0, 0.0
    for i in range(n):
        y0[i] = b.trace[k, i, lane]
        largest, steepest = max(largest, peaks[i]), max(steepest, abs(b.trace[k, n + i, lane]))
    largest = max(largest, steepest * state.h)
    position, length, before = first, 0.5, 0.5
    for _ in range(MAX_SUBSTEPS):
        h, side = length * state.h, (position + 0.5 * length) * state.h
        for tap in range(system.n_taps):
            delay = d.delays[lane, system.tap_lag[tap]]
            if delay < 1.0:
                taps[tap] = y0[system.tap_state[tap]]
            elif length > FROZEN or position == first:
                taps[tap] = past(system, d, b.ring, lane, tap, min(position + 0.5 * length - delay, first), -1e-9)
        call(system.derivative, (position * state.h, side, y0, taps, d.constants[lane], f0))
        copy(f0, f1, n)
        copy(f0, total, n)
        for share, weight in ((0.5, 2.0), (0.5, 2.0), (1.0, 1.0)):
            for i in range(n):
                y1[i] = y0[i] + share * h * f1[i]
            call(system.derivative, (position * state.h + share * h, side, y1, taps, d.constants[lane], f1))
            for i in range(n):
                total[i] += weight * f1[i]
        worst, size, slope = 0.0, 0.0, 0.0
        for i in range(n):
            y1[i] = y0[i] + h / 6.0 * total[i]
            gap = defect(y0[i], f0[i], y1[i], f1[i], 0.5 * h) / (abs(y0[i]) + 1e-3 * peaks[i] + SMALL_STATE * largest)
            worst, size, slope = max(worst, gap if gap < np.inf else 1e3), max(size, abs(y1[i])), max(slope, abs(f0[i]))
        change = min(max(0.85 * np.sqrt(np.sqrt(ACCEPTED / worst)), 0.2), 2.0)
        if worst <= ACCEPTED:
            copy(y1, y0, n)
            position += length
            change, before = change * min(length / before, 1.0), length
            if size > EXPLODED * largest:
                return position
            if position > first + HORIZON:
                break
        length *= change
        if (
            length < SHORTEST_SUBSTEP
        ):  # a singularity at which the state stays moderate, or the edge of a function's domain
            return position if slope > np.sqrt(EXPLODED) * steepest else np.nan
    return np.nan
