"""Returns to a Poincaré section, and the extrema between them, interpolated within steps.

This costs a little for every oscillation, so it is done only for lanes that may be on a cycle.
"""

import numpy as np

from .._integration.block import STRETCH, hermite
from .._integration.breakdown import SMALL_STATE
from .._kernels.jit import Array, inlined, kernel
from .._kernels.lanes import bits, first_lane, less, load
from .records import HIGH, INTEGRAL, LOW, MAX_SEGMENTS, OLD_HIGH, OLD_LOW, PEAK, Section

NOISE = 1e-9  # a state that varies by less than this share of its size is not oscillating
STEADY = 0.97  # a swing that shrinks by this factor, or grows by its inverse, twice in a row is not yet worth following
ABRUPT = 0.7  # early in a run, one change by this factor is enough
PLENTY = 48  # segments; a window that has had this many can afford a new level


@inlined
def _slope(theta: float, y0: float, rise0: float, y1: float, rise1: float) -> tuple[float, float]:
    """The first two derivatives of `hermite`."""
    cubic = rise0 + rise1 - 2.0 * (y1 - y0)
    square = 0.5 * (rise1 - rise0) - 1.5 * cubic
    return rise0 + theta * (2.0 * square + 3.0 * cubic * theta), 2.0 * square + 6.0 * cubic * theta


@inlined
def _interval(trace: Array, k: int, i: int, lane: int, h: float) -> tuple[float, float, float, float]:
    n = trace.shape[1] // 2
    return trace[k, i, lane], h * trace[k, n + i, lane], trace[k + 1, i, lane], h * trace[k + 1, n + i, lane]


@inlined
def _within_step(theta: float, fallback: float) -> float:
    return theta if 0.0 <= theta <= 1.0 else fallback


@kernel
def record(trace: Array, lanes: Array, runs: Array, gauges: Array, s: Section) -> None:
    """Go through the last stretch for the watched lanes. `gauges` must not have absorbed it yet."""
    n, watched, levels = gauges.shape[1], s.watched[0], load(s.levels, 0)
    for i in range(n):
        s.references[i] = 0
    remaining = watched
    while remaining:
        lane = first_lane(remaining)
        remaining &= remaining - 1
        s.references[runs[lane].reference] |= 1 << lane
    for k in range(STRETCH):
        crossing = 0
        for i in range(n):
            if s.references[i]:
                crossing |= (
                    s.references[i] & bits(less(load(trace[k], i), levels)) & ~bits(less(load(trace[k + 1], i), levels))
                )
        remaining = crossing
        while remaining:
            lane = first_lane(remaining)
            remaining &= remaining - 1
            _cross(trace, k, lane, lanes[lane].node - STRETCH + k, runs, gauges, s.segments[lane])
        for i in range(n):
            falls, then_falls = bits(less(load(trace[k], n + i), 0.0)), bits(less(load(trace[k + 1], n + i), 0.0))
            remaining = watched & (falls ^ then_falls)
            while remaining:
                lane = first_lane(remaining)
                remaining &= remaining - 1
                run = runs[lane]
                y0, rise0, y1, rise1 = _interval(trace, k, i, lane, run.h)
                theta = rise0 / (rise0 - rise1)
                slope, bend = _slope(theta, y0, rise0, y1, rise1)
                theta = _within_step(theta - slope / bend, theta)
                position, value = lanes[lane].node - STRETCH + k + theta, hermite(theta, y0, rise0, y1, rise1)
                if not position <= run.end:
                    continue
                # The jump in the third derivative between two steps gives h^4 y''''/384, the error of the cubic.
                a, b, c, d = _interval(trace, k - 1 if k else 1, i, lane, run.h)
                jump = rise0 + rise1 - 2.0 * (y1 - y0) - (b + d - 2.0 * (c - a))
                s.noise[lane, i] = max(s.noise[lane, i], abs(jump) / 64.0)
                ended = run.segments > 0 and position < s.segments[lane, (run.segments - 1) % MAX_SEGMENTS, 0]
                segment = s.segments[lane, (run.segments - ended) % MAX_SEGMENTS]
                segment[1 + i], segment[1 + n + i] = min(segment[1 + i], value), max(segment[1 + n + i], value)
                gauges[LOW, i, lane], gauges[HIGH, i, lane] = (
                    min(gauges[LOW, i, lane], value),
                    max(gauges[HIGH, i, lane], value),
                )
                if i == run.peak_state and rise1 < 0.0:
                    s.maxima[lane, run.maxima % MAX_SEGMENTS, 0] = position
                    s.maxima[lane, run.maxima % MAX_SEGMENTS, 1] = value
                    run.maxima += 1


@inlined
def _cross(trace: Array, k: int, lane: int, node: int, runs: Array, gauges: Array, segments: Array) -> None:
    n, run = gauges.shape[1], runs[lane]
    y0, rise0, y1, rise1 = _interval(trace, k, run.reference, lane, run.h)
    theta = (run.level - y0) / (y1 - y0)
    for _ in range(2):
        miss = hermite(theta, y0, rise0, y1, rise1) - run.level
        theta = _within_step(theta - miss / _slope(theta, y0, rise0, y1, rise1)[0], theta)
    if not node + theta <= run.end:
        return
    closed, opened = segments[run.segments % MAX_SEGMENTS], segments[(run.segments + 1) % MAX_SEGMENTS]
    closed[0] = node + theta
    run.segments += 1
    for i in range(n):
        y0, rise0, y1, rise1 = _interval(trace, k, i, lane, run.h)
        value = hermite(theta, y0, rise0, y1, rise1)
        integral = (
            gauges[INTEGRAL, i, lane] + 0.5 * (y0 - trace[0, i, lane]) + (run.h * trace[0, n + i, lane] - rise0) / 12.0
        )
        for before in range(k):
            integral += trace[before, i, lane]
        integral += theta / 6.0 * (y0 + 4.0 * hermite(0.5 * theta, y0, rise0, y1, rise1) + value)
        closed[1 + i], closed[1 + n + i] = min(closed[1 + i], value), max(closed[1 + n + i], value)
        closed[1 + 2 * n + i] = integral
        opened[1 + i] = opened[1 + n + i] = value


@kernel
def choose(runs: Array, gauges: Array, s: Section, lane: int, wanted: bool, late: bool) -> None:
    """At the end of a window, set the section for the next: through the middle of the state that swings the most.

    The lane is watched if that is `wanted` or the run is `late`, and the swing is not plainly on its way up or down.
    """
    run, n, reference, widest = runs[lane], gauges.shape[1], -1, NOISE
    for i in range(n):
        low, high = gauges[LOW, i, lane], gauges[HIGH, i, lane]
        swing = (high - low) / max(abs(low), abs(high), np.sqrt(SMALL_STATE) * gauges[PEAK, i, lane])
        if swing > widest * (1.5 if reference == run.reference else 1.0) / (1.5 if i == run.reference else 1.0):
            reference, widest = i, swing
        s.noise[lane, i] = 0.0
    was_watched, bit = s.watched[0] >> lane & 1, 1 << lane
    s.watched[0] &= ~bit
    had, run.segments_before = run.segments - run.segments_before, run.segments
    if reference >= 0:
        low, swing = gauges[LOW, reference, lane], gauges[HIGH, reference, lane] - gauges[LOW, reference, lane]
        trend, before = swing / (gauges[OLD_HIGH, reference, lane] - gauges[OLD_LOW, reference, lane]), run.trend
        run.trend = trend
        moving = (trend < STEADY and before < STEADY) or (trend * STEADY > 1.0 and before * STEADY > 1.0)
        if not moving and (late or (wanted and ABRUPT < trend < 1.0 / ABRUPT)):
            s.watched[0] |= bit
            if was_watched and reference == run.reference and had < PLENTY and 0.25 < (run.level - low) / swing < 0.75:
                return
            # Never quite the same level, in case one grazes a minor peak.
            run.level = s.levels[lane] = low + swing * (0.4 + 0.2 * (0.618 * run.window % 1.0))
            run.reference = reference
    run.segments = run.segments_before = run.maxima = 0
